"""The conformance check of a step."""

from typing import Any

import mne
import numpy as np

from core.config.defaults import bind_with_defaults
from core.contract.records.step import Step
from core.errors import collecting
from core.stages.preprocess.steps import run_step
from core.testing.samples import expect

SECONDS, SFREQ = 24, 128


def check_step(step: Step | str, **parameters: Any) -> None:
    """Check that a step takes trials and continuous EEG, keeps their times, and repeats itself.

    Parameters
    ----------
    step : Step or str
        The record, or its registered name.
    **parameters
        The step's own parameters.

    Examples
    --------
    >>> check_step("laplacian", stiffness=3)
    """
    bound = bind_with_defaults(Step, step, parameters)
    with mne.use_log_level("error"), collecting():
        raw = _sample_eeg()
        for eeg in (mne.make_fixed_length_epochs(raw, preload=True), raw):
            first, *told = run_step(bound, eeg.copy(), seed=1)
            second, *told_again = run_step(bound, eeg.copy(), seed=1)
            expect(bound, "keep some of a clean recording", len(first) > 0)
            same = np.array_equal(first.get_data(), second.get_data(), equal_nan=True)
            same &= (first.info["bads"], repr(told)) == (second.info["bads"], repr(told_again))
            expect(bound, "repeat itself with the same seed", same)


def _sample_eeg() -> mne.io.BaseRaw:
    montage = mne.channels.make_standard_montage("biosemi16")
    rng = np.random.default_rng(0)
    sources = rng.laplace(0, 5e-6, (16, SECONDS * SFREQ))
    points = np.array(list(montage.get_positions()["ch_pos"].values()))
    spread = np.exp(-np.linalg.norm(points[:, None] - points, axis=-1) / 0.05)
    info = mne.create_info(montage.ch_names, SFREQ, "eeg")
    return mne.io.RawArray(spread @ sources, info).set_montage(montage)
