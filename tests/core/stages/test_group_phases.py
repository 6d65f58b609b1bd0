import numpy as np
import pytest

from core import SynchrostateError
from core.stages.connectivity.coefficients import as_source, mean_phases
from core.stages.connectivity.frames import segment_blocks
from tests.core.transforms import plain
from tests.core.transforms.plain import estimator, framing, measure, noise


def test_phases_are_averaged_before_they_are_compared_and_subjects_weigh_alike():
    subjects = [noise(trials, 3, 200, seed=trials) for trials in (2, 7)]
    method = estimator((20, 22), framing(), measure("phase_difference", form="published"))
    source, one = as_source(mean_phases(subjects, 200, method)), [(0, subjects[0][:1])]
    ours = np.concatenate(list(segment_blocks(one, 200, method, "mean", source=source)))
    each = [np.angle(plain.morlet(signals, 200, [20, 21, 22])).mean(axis=1) for signals in subjects]
    phase = np.mean(each, axis=0)
    expected = np.abs(phase[..., :, None] - phase[..., None, :]).mean(axis=0)
    np.testing.assert_allclose(ours[:, 0], expected, atol=1e-3)


def test_a_measure_across_trials_cannot_use_mean_phases(lab):
    with pytest.raises(SynchrostateError, match="group_mean=frames"):
        lab("connectivity=plv", "connectivity.group_mean=phases")
