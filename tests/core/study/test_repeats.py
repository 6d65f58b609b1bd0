"""Equal trial counts and split halves."""

from pathlib import Path

import mne
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.model.recordings import Layout
from core.model.segments import Segments, Span
from core.model.subsets import split_in_halves, spread_subsets
from core.stages.cohort import Member
from core.stages.preprocess.stage import warn_of_unequal_counts
from tests.studies import write_subject

TRIALS = Layout(100, ["a"], {}, {}, 0, 10)
CONTINUOUS = Layout(100, ["a"], {}, {}, 0, 10, continuous=True)
PROBE = """
from core import Features, hookimpl

def probe(recording):
    microvolts = recording.epochs.astype(float) * 1e6
    return {"power": (microvolts**2).mean(), "count": len(microvolts)}

@hookimpl
def synchrostate_features():
    return [Features("probe", probe, needs=("epochs",))]
"""
PROBED = (
    *("plugins=[probe.py]", "features=probe", "connectivity=none", "clustering=none"),
    *("classifier=none", "preprocess.highpass=null", "preprocess.lowpass=null"),
    *("preprocess.reference=null", "preprocess.baseline=false"),
)


@given(st.integers(1, 60), st.integers(0, 200))
def test_subsets_are_equal_spread_out_and_cover_the_recording(count, more):
    total = count + more
    spans = tuple(Span(row, 0, TRIALS.samples, TRIALS.tmin) for row in range(total))
    subsets = spread_subsets(Segments(None, "", spans, TRIALS), count)
    rows = [[span.row for span in subset.spans] for subset in subsets]
    assert {len(set(each)) for each in rows} == {count}
    assert set().union(*rows) == set(range(total))
    assert max(np.diff([-1, *each, total]).max() for each in rows) <= total / count + 1


@given(st.lists(st.integers(2, 500), min_size=1, max_size=6))
def test_halves_of_continuous_eeg_share_no_sample_and_keep_their_times(lengths):
    firsts = np.cumsum([0, *lengths]).tolist()
    spans = tuple(Span(0, firsts[n], size, 100.0 * n) for n, size in enumerate(lengths))

    def times(segments):
        return {
            span.first + n: round(span.start + n / 100, 6)
            for span in segments.spans
            for n in range(span.samples)
        }

    whole = Segments(None, "", spans, CONTINUOUS)
    a, b = map(times, split_in_halves(whole))
    assert len(a) == len(b) == sum(lengths) // 2
    assert not a.keys() & b.keys()
    assert (a | b).items() <= times(whole).items()


def test_features_are_averaged_over_subsets_and_measured_on_halves(lab):
    Path("probe.py").write_text(PROBE)
    write_subject("eeg/s0-epo.fif", seed=0, trials=12)
    power = (mne.read_epochs("eeg/s0-epo.fif", verbose="error")["go"].get_data() ** 2) * 1e12
    run = lab(*PROBED, "preprocess.equalize_trials=true")
    row = run.tables["features"].set_index("subject").loc["s0"]
    assert row["count__go"] == 6
    assert row["power__go"] == pytest.approx(power.mean(), rel=1e-5)
    assert row["power__go"] != pytest.approx(power[:6].mean(), rel=1e-3)

    halves = lab(*PROBED).tables["feature_halves"].query("subject == 's0'")
    expected = [power[[0, 1, 2, 6, 7, 8]].mean(), power[[3, 4, 5, 9, 10, 11]].mean()]
    np.testing.assert_allclose(halves["power__go"], expected, rtol=1e-5)
    assert "feature_halves" not in lab(*PROBED, "checks.enabled=false").tables


@pytest.mark.filterwarnings("error")
def test_counts_that_are_reversed_between_groups_are_warned_of():
    groups = {f"s{n}": "ab"[n % 2] for n in range(10)}

    def members(reversal):
        return [
            Member(subject, condition, 30 + n // 2 + reversal * (-1) ** (n + place))
            for n, subject in enumerate(groups)
            for place, condition in enumerate(("go", "stop"))
        ]

    warn_of_unequal_counts(members(0), groups)
    with pytest.warns(UserWarning, match="differ by group × condition"):
        warn_of_unequal_counts(members(10), groups)
