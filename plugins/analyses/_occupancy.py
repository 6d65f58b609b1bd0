"""Occupancy over the epoch, and a cluster permutation test of its change from the baseline."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from core import Answer, Findings, Run, Study, SynchrostateError
from core.toolkits.reporting import counted, p_equals, percent
from core.toolkits.states import state_names
from core.toolkits.statistics import ALPHA

QUESTION = "Do the states follow the stimulus?"
# With fewer, no flip of signs can give a p of 0.05 or less.
FEWEST_SUBJECTS = 6
COLUMNS = ["condition", "state", "start", "end", "baseline", "occupancy", "mass", "p_corrected"]
Values = NDArray[np.floating]

# A flip that gives the observed mass again must count, whatever the rounding.
SLACK = 1e-9
BATCH = 2**19
# Where all subjects change alike, t is as large as rounding lets it be. This caps it.
LEAST_SPREAD = 1e-6


def analyse(study: Study, seed: int) -> Findings:
    if not (study.run.summary["data"].get("locked") and study.run.summary.get("states")):
        raise SynchrostateError("It needs states in trials that are cut around events.")
    times, shares = _shares(study.run, study.conditions)
    tables = {"occupancy": _curves(times, shares, study.conditions)}
    before, after = times < -_reach(study.run), times > 0
    if reason := _why_not(study.run, len(shares), before, after):
        answer = Answer("occupancy", "untested", reason, question=QUESTION, section="states")
        return Findings(tables=tables, answers=[answer])
    baseline = shares[..., before].mean(axis=-1, keepdims=True)
    signs = sign_flips(len(shares), study.config["statistics"]["permutations"], seed)
    changes = (shares[..., after] - baseline).reshape(len(shares), -1, after.sum())
    rows = []
    for curve, first, last, mass, p in cluster_test(changes, signs):
        condition, state = divmod(curve, shares.shape[2])
        span = np.flatnonzero(after)[first : last + 1]
        levels = baseline[:, condition, state], shares[:, condition, state, span]
        place = study.conditions[condition], state, *times[span[[0, -1]]]
        rows.append((*place, *map(np.nanmean, levels), mass, p))
    clusters = pd.DataFrame(rows, columns=COLUMNS).sort_values("mass", key=abs, ascending=False)
    found = clusters[clusters["p_corrected"] <= ALPHA]
    names = state_names(study.run.summary["states"]["shared"], shares.shape[2])
    summary = {"n_clusters": len(found), "permutations": len(signs)}
    return Findings(
        tables=tables | {"occupancy_clusters": clusters},
        summary={"occupancy": summary},
        answers=[_answer(clusters, len(found), len(study.conditions) > 1, names)],
    )


def _shares(run: Run, conditions: list[str]) -> tuple[Values, Values]:
    """Return the labelled times, and the share of trials as (subject, condition, state, time)."""
    first = run.states(*run.recordings[0])
    if "trial" not in first.dims or run.summary["states"]["scope"] != "cohort":
        raise SynchrostateError(
            "It needs single trials and shared states. Set connectivity.trials=each and "
            "clustering.scope=cohort."
        )
    subjects = list(dict.fromkeys(subject for subject, _ in run.recordings))
    times, states = first["time"].values, first["state"].values
    shares = np.full((len(subjects), len(conditions), len(states), len(times)), np.nan)
    labelled = np.ones(len(times), bool)
    for subject, condition in run.recordings:
        label = run.states(subject, condition)["label"].values
        place = subjects.index(subject), conditions.index(condition)
        shares[place] = (label == states[:, None, None]).mean(axis=1)
        labelled &= (label >= 0).all(axis=0)
    return times[labelled], shares[..., labelled]


def _reach(run: Run) -> float:
    """Return how far a frame's window reaches beyond its time, in seconds."""
    frames = run.config["connectivity"]
    windowed = "centroid" in run.states(*run.recordings[0]) and frames["window"] == "sliding"
    return frames["width"] / 2 if windowed else 0


def _why_not(run: Run, subjects: int, before: np.ndarray, after: np.ndarray) -> str:
    if not before.any():
        shorter = ", or shorten connectivity.width" * bool(_reach(run))
        return f"No frame lies wholly before the stimulus. Lower preprocess.tmin{shorter}."
    if not after.any():
        return "No frame lies after the stimulus. Raise preprocess.tmax."
    if subjects < FEWEST_SUBJECTS:
        return f"The test needs {FEWEST_SUBJECTS} subjects, and the study has {subjects}."
    return ""


def _curves(times: Values, shares: Values, conditions: list[str]) -> pd.DataFrame:
    levels = [conditions, range(shares.shape[2]), times]
    index = pd.MultiIndex.from_product(levels, names=["condition", "state", "time"])
    each = pd.DataFrame(shares.reshape(len(shares), -1), columns=index)
    table = pd.DataFrame({"occupancy": each.mean(), "sem": each.sem(), "n": each.count()})
    return table[table["n"] > 0].reset_index()


def _answer(clusters: pd.DataFrame, found: int, several: bool, names: list[str]) -> Answer:
    if not found:
        least = f" (smallest {p_equals(clusters['p_corrected'].min())})" if len(clusters) else ""
        sentence = f"No state's occupancy departs from its baseline{least}."
        return Answer("occupancy", "no", sentence, question=QUESTION, section="states")
    top = clusters.iloc[0]
    sentence = (
        f"State {names[top['state']]} {'rises' if top['mass'] > 0 else 'falls'} from "
        f"{percent(top['baseline'])} to {percent(top['occupancy'])} of trials, from about "
        f"{top['start']:.2f} to {top['end']:.2f} s{f' in {top.condition}' * several} "
        f"({p_equals(top['p_corrected'])}; {counted(found, 'cluster')} in all)."
    )
    details = [
        "A cluster's p says that occupancy changes, but not when the change starts or ends.",
        "Shares add up to 1, so one state's rise is also a fall in the others. An evoked response "
        "is enough to change them.",
    ]
    return Answer(
        "occupancy",
        "yes",
        sentence,
        question=QUESTION,
        details=details,
        section="states",
        figure="occupancy_over_time",
    )


class TimeCluster(NamedTuple):
    """The frames from `first` to `last` of one curve, their summed t, and its corrected p."""

    curve: int
    first: int
    last: int
    mass: float
    p: float


def sign_flips(subjects: int, permutations: int, seed: int) -> Values:
    """Return (flip, subject) signs with the observed ones first; all there are, if so few."""
    if 2 ** (subjects - 1) <= permutations + 1:
        # Turning every sign changes nothing in a two-sided test, so the last one stays.
        return 1.0 - 2 * (np.arange(2 ** (subjects - 1))[:, None] >> np.arange(subjects) & 1)
    drawn = np.random.default_rng(seed).choice([-1.0, 1.0], (permutations, subjects))
    return np.vstack([np.ones(subjects), drawn])


def cluster_test(changes: Values, signs: Values) -> list[TimeCluster]:
    """Test (subject, curve, time) changes against 0. NaN marks a curve that a subject lacks.

    Each p is against the largest mass in any curve, of either sign, in each flip.
    """
    # A last frame of zeros keeps a cluster from running on into the next curve.
    padded = np.pad(changes, ((0, 0), (0, 0), (0, 1))).reshape(len(changes), -1)
    count, values = np.isfinite(padded).sum(axis=0), np.nan_to_num(padded)
    squares, freedom = np.square(values).sum(axis=0), np.maximum(count - 1, 1)
    threshold = np.where(count > 1, -special.stdtrit(freedom, ALPHA / 2), np.inf)

    def beyond(flips: Values) -> Values:
        mean = flips @ values / np.maximum(count, 1)
        variance = np.maximum(squares - count * mean**2, LEAST_SPREAD * squares + 1e-30) / freedom
        t = mean * np.sqrt(count / variance)
        return np.where(abs(t) > threshold, t, 0).ravel()

    largest, rows = np.zeros(len(signs)), max(BATCH // values.shape[1], 1)
    for at in range(0, len(signs), rows):
        firsts, _, masses = _runs(beyond(signs[at : at + rows]))
        np.maximum.at(largest, at + firsts // values.shape[1], abs(masses))
    frames = changes.shape[2] + 1
    return [
        TimeCluster(
            first // frames,
            first % frames,
            last % frames,
            mass,
            np.mean(largest >= abs(mass) - SLACK),
        )
        for first, last, mass in zip(*_runs(beyond(signs[:1])), strict=True)
    ]


def _runs(t: Values) -> tuple[NDArray[np.intp], NDArray[np.intp], Values]:
    """Return the first place, the last place and the sum of each run of one sign."""
    firsts = np.flatnonzero(np.diff(np.sign(t), prepend=np.nan))
    lasts, sums = np.append(firsts[1:], len(t)) - 1, np.add.reduceat(t, firsts)
    return firsts[sums != 0], lasts[sums != 0], sums[sums != 0]
