"""Show how the published phase difference finds states in a simulated rhythm that has none.

python examples/phase_forms.py phase_forms.png
"""

import sys

import mne
import numpy as np
from matplotlib.figure import Figure

import core

SFREQ, RHYTHM, TRIALS, CHANNELS = 250, 38, 40, 32
SHOWN = slice(0.4, 0.6)
COLOURS = {"published": "#D55E00", "circular": "#0072B2"}


def steady_rhythm() -> mne.EpochsArray:
    """Every channel keeps its lag behind the stimulus, at all times and in all trials."""
    rng = np.random.default_rng(0)
    lags = rng.uniform(0, 2 * np.pi, (CHANNELS, 1))
    rhythm = np.cos(2 * np.pi * RHYTHM * np.arange(SFREQ) / SFREQ + lags)
    signals = rhythm + rng.normal(size=(TRIALS, CHANNELS, SFREQ))
    return mne.EpochsArray(signals, mne.create_info(CHANNELS, SFREQ, "eeg"), verbose="error")


def draw(epochs: mne.EpochsArray) -> Figure:
    figure = Figure(figsize=(9, 4.4), layout="constrained")
    figure.suptitle(f"Simulated: one steady {RHYTHM} Hz rhythm in noise, with no states")
    rows = figure.subplots(2, 3, sharex="col", sharey="col", width_ratios=[3, 2, 3])
    for (pair, cost, course), (form, colour) in zip(rows, COLOURS.items(), strict=True):
        frames = core.compute_connectivity(
            epochs, "phase_difference", "gamma", form=form, freqs="mean", trim_edges=True
        )
        states = core.find_states(frames)
        staying = core.measure_dynamics(states["label"], step=1 / SFREQ).self_transition
        one, label = frames[0, 1, 0].sel(time=SHOWN), states["label"].sel(time=SHOWN)
        pair.plot(one["time"], one, color=colour)
        pair.set(title=f"form={form}: one pair", ylabel="Phase difference (rad)", ylim=(0, 5))
        cost.plot(states["k"], states["cost"] / states["cost"][0], "o-", color=colour, ms=4)
        cost.set(title=f"Chosen k = {states.sizes['state']}", ylabel="Relative cost")
        cost.set(xticks=states["k"], ylim=(0, 1.05))
        course.step(label["time"], label, color=colour, where="mid")
        course.set(title=f"Self-transition {staying:.2f}", ylabel="State")
        course.yaxis.get_major_locator().set_params(integer=True)
    for ax, name in zip(rows[-1], ("Time (s)", "Number of states, k", "Time (s)"), strict=True):
        ax.set_xlabel(name)
    return figure


if __name__ == "__main__":
    draw(steady_rhythm()).savefig(sys.argv[1], dpi=110)
