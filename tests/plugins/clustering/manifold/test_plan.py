import re
import tracemalloc
from types import SimpleNamespace

import psutil
import pytest

from core import SynchrostateError
from synchrostate_plugins.clustering._manifold.plan import Workload
from synchrostate_plugins.clustering.geodesic_mst import check_size, geodesic_mst
from tests.plugins.clustering.manifold import plain


@pytest.fixture(autouse=True)
def eight_gigabytes(monkeypatch):
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=8e9))


@pytest.mark.parametrize(
    ("given", "advice"),
    [
        ({}, {"prototypes": "spanning"}),
        ({"prototypes": "center", "landmarks": None}, {"landmarks": 1000}),
        ({"prototypes": "spanning", "neighbors": 5000}, {"neighbors": 60}),
        ({"landmarks": 50_000}, {"prototypes": "spanning", "landmarks": 1000}),
    ],
)
def test_too_much_is_refused_with_settings_that_fit(given, advice):
    with pytest.raises(SynchrostateError, match=r"156,000 frames .* 8\.0 GB") as refusal:
        check_size(156_000, 561, **given)
    named = re.findall(r"clustering\.(\w+)=(\w+)", str(refusal.value).split("Set ")[1])
    assert dict(named) == {key: str(value) for key, value in advice.items()}
    check_size(156_000, 561, **given | advice)


def test_when_no_setting_fits_the_advice_is_fewer_frames():
    with pytest.raises(SynchrostateError, match=r"connectivity\.step"):
        check_size(10_000_000, 561, prototypes="spanning")


def test_more_prototypes_than_candidates_are_refused():
    with pytest.raises(SynchrostateError, match=r"clustering\.landmarks=null"):
        check_size(15_600, 561, prototypes="center", n_prototypes=14_690)
    check_size(15_600, 561, prototypes="center", n_prototypes=14_690, landmarks=None)


@pytest.mark.parametrize("selector", ["all", "spanning"])
def test_the_estimate_is_just_above_the_memory_used(selector):
    frames = plain.drifting(2000, pairs=171)
    geodesic_mst(frames[:200], neighbors=10)  # Compiling takes memory too.
    tracemalloc.start()
    geodesic_mst(frames, prototypes=selector)
    used = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert used < Workload(2000, 171, 60, selector, 1000, 1, 1000).peak_bytes < 2 * used
