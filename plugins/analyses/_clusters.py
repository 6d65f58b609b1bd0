"""From the recordings' maps to tables/clusters.csv, and the evidence on each question."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from core import Answer, Evidence, Findings, Matrix, Measure, Run, Study, SynchrostateError
from core.toolkits import statistics as stats
from core.toolkits.reporting import capital, joined, number, p_equals, probability
from core.toolkits.statistics import ALPHA

ADJUSTED = "p_adjusted_corrected"
QUANTITIES = {"connectivity": "connectivity", "power": "power", "itc": "inter-trial coherence"}
EXTENT = ["time_start", "time_end", "freq_low", "freq_high"]
COLUMNS = ["contrast", "quantity", "where", "highest", *EXTENT, "p_corrected"]
COLUMNS += ["lowest", "time_peak", "freq_peak", "difference", "mass"]
# The effect whose size a "no" gives lasts so long, and is an octave wide.
BRIEF_SECONDS = 0.2
FEWEST_SUBJECTS = 6
MOST_ROWS = 3
UNSURE = "The finding is not shown to be false: these data cannot tell the explanations apart."
CLEANER = "A stronger rhythm is measured more cleanly, so its coupling looks stronger too."
DISTORTED = "Its peak lies where the transform reaches past the epoch. Longer epochs would help."
EDGES = (
    "A cluster's p says that there is an effect. Its edges, in time, frequency and place, are not "
    "significant in themselves."
)


class Contrast(NamedTuple):
    """A question about some `rows` of the design, by which of its `columns` they differ.

    `differences` maps covariates to what `cluster_test` takes, by each difference's two sides.
    """

    name: str
    columns: tuple[str, ...]
    rows: pd.Index
    units: np.ndarray
    differences: Callable[[pd.DataFrame], dict[tuple[str, str], tuple[Matrix, Matrix]]]


def maps_of(run: Run) -> xr.Dataset:
    """Return the maps with a `recording` for each row of the design."""
    if "_maps" not in vars(run):
        each = [run.maps(*owner).drop_vars("networks") for owner in run.recordings]
        stacked = {
            name: (("recording", *each[0][name].dims), np.stack([own[name] for own in each]))
            for name in QUANTITIES
        }
        vars(run)["_maps"] = each[0].assign(stacked)
    return vars(run)["_maps"]


def from_baseline(maps: xr.Dataset, quantity: str) -> xr.DataArray:
    """Subtract the baseline's mean. A frequency that has no baseline becomes NaN."""
    return maps[quantity] - maps[quantity].weighted(maps["baseline"]).mean("time")


def analyse(study: Study, seed: int) -> Findings:
    maps, evidence, answers = maps_of(study.run), [], []
    tables: list[pd.DataFrame] = []
    cells: list[tuple[int, float, float, float]] = []
    start, asked = study.config["maps"]["start"], {}
    if not study.statistics.permutations or start > maps["time"].max():
        raise SynchrostateError(
            "They need statistics.permutations above 0, and frames after maps.start."
        )
    for name, key, make in _questions(study, maps):
        # The features answer the usual questions, and two chances would double the false answers.
        key += "_over_time" * ("features" in study.run.tables and name != "baseline")
        try:
            contrast = make()
            table, labels, own = examine(study, maps, contrast, key, seed)
        except SynchrostateError as error:
            question = _question(name, key)
            answers.append(
                Answer(key, "untested", str(error), question=question, section="statistics")
            )
            continue
        cells += _runs(maps, labels, sum(map(len, tables)))
        tables.append(table)
        evidence.append(own)
        asked[name] = list(contrast.columns)
    if not tables:
        return Findings(answers=answers)
    table = pd.concat(tables, ignore_index=True)
    found = table[table["p_corrected"] <= ALPHA]
    extents = pd.DataFrame(cells, columns=["cluster", "freq", "time_start", "time_end"])
    return Findings(
        tables={"clusters": table.assign(cluster=table.index), "cluster_extents": extents},
        summary={"clusters": {"significant_corrected": len(found), "contrasts": asked}},
        evidence=evidence,
        answers=answers,
        shown={"Clusters": _shown(study.run, found)} if len(found) else {},
    )


def _questions(study: Study, maps: xr.Dataset) -> Iterator[tuple[str, str, Callable[[], Contrast]]]:
    """Yield each contrast's name, the key of its verdict, and how to make it."""
    by = "recording" if study.design["session"].notna().any() else "condition"
    groups, conditions = study.groups.nunique() > 1, len(study.conditions) > 1
    usual = [
        (groups, "groups", "groups", "group" + f" + {by}" * conditions, "group"),
        (conditions, "conditions", "conditions", by, by),
        (groups and conditions, f"group:{by}", "interaction", f"group * {by}", f"group:{by}"),
    ]
    if formula := study.statistics.formula:
        usual = [(True, term, term, formula, term) for term in stats.StudyModel(study).terms]
    for applies, name, key, formula, term in usual:
        if applies:
            yield name, key, partial(_of_term, study, name, formula, term)
    yield "baseline", "baseline", partial(_of_baseline, study, maps)


def _of_term(study: Study, name: str, formula: str, term: str) -> Contrast:
    if (count := study.design["subject"].nunique()) < FEWEST_SUBJECTS:
        raise SynchrostateError(
            f"The test needs {FEWEST_SUBJECTS} subjects, and there are {count}."
        )
    model = stats.StudyModel(study, formula)
    if reason := model.too_few(term):
        raise SynchrostateError(reason)
    columns = model.terms.get(term, (term,))
    return Contrast(
        name, columns, model.design.index, model.units, partial(model.differences, term)
    )


def _of_baseline(study: Study, maps: xr.Dataset) -> Contrast:
    if not maps["baseline"].any():
        raise SynchrostateError(
            "No frame is clear of both the stimulus and the start of the epoch, so there is no "
            "baseline. Lower preprocess.tmin, if the recordings allow."
        )
    design, cluster = study.design, study.statistics.cluster
    cells = pd.get_dummies(design["recording"], dtype=float)
    differences = {
        (name, "baseline"): (cells[[name]].to_numpy(), cells.drop(columns=name).to_numpy())
        for name in cells
    }
    units = design.get(cluster, design["subject"]).astype(object).fillna(design["subject"])
    return Contrast("baseline", (), design.index, pd.factorize(units)[0], lambda _: differences)


def examine(
    study: Study, maps: xr.Dataset, contrast: Contrast, key: str, seed: int
) -> tuple[pd.DataFrame, list[np.ndarray | None], Evidence]:
    """Return a contrast's clusters, the (freq, time) cells of each finding, and its evidence."""
    first = int(np.searchsorted(maps["time"], study.config["maps"]["start"]))

    def test(quantity: str, covariates: pd.DataFrame, without: Any = False) -> Any:
        values = maps[quantity]
        if contrast.name == "baseline":
            values = from_baseline(maps, quantity).where(maps["distorted"] == 0)
        tested = np.where(without, np.nan, values.to_numpy()[contrast.rows, ..., first:])
        differences = list(contrast.differences(covariates).values())
        count = study.statistics.permutations
        return stats.cluster_test(tested, differences, contrast.units, count, seed)

    results = {quantity: test(quantity, study.covariates) for quantity in QUANTITIES}
    sides, later = list(contrast.differences(study.covariates)), maps.isel(time=slice(first, None))
    tables = {name: _table(later, contrast, name, sides, each) for name, each in results.items()}
    differing = {
        name: np.isin(each.labels, 1 + np.flatnonzero(each.p <= ALPHA)).any(axis=(0, 1))
        for name, each in results.items()
    }
    beside = [
        name for name in ("itc", "power") if (differing[name] & differing["connectivity"]).any()
    ]
    rivals, own, tests = _rivals(study, beside), results["connectivity"], tables["connectivity"]

    def repeat(covariates: pd.DataFrame) -> pd.DataFrame:
        """Give each cluster the least p of what is left of it, away from the rivals' clusters."""
        least = np.full(len(own.p) + 1, np.nan)
        if differing["connectivity"].any():
            again = test("connectivity", covariates, np.any([differing[n] for n in rivals], axis=0))
            tables["left"] = _table(later, contrast, "connectivity", sides, again)
            shared, least[:] = (own.t * again.t > 0) & (again.labels > 0), 1
            np.minimum.at(least, own.labels[shared], again.p[again.labels[shared] - 1])
        return pd.DataFrame({"p_corrected": least[tests.index + 1]})

    evidence = Evidence(
        key,
        tests,
        repeat,
        contrast=contrast.columns,
        question=_question(contrast.name, key),
        rivals=dict(rivals.values()),
        figure=f"{figure_of(contrast.name)}_clusters",
    )
    tables["connectivity"] = checked = stats.adjusted(study, evidence)
    times, freqs = maps["time"].to_numpy(), maps["freq"].to_numpy()
    brief = (times < times[0] + BRIEF_SECONDS).sum() * (freqs < 2 * freqs[0]).sum()
    words = partial(_words, study, evidence, tables, beside, own.detectable(brief))
    cells = [
        np.pad((results[name].labels == n + 1).any(axis=(0, 1)), [(0, 0), (first, 0)])
        if p <= ALPHA
        else None
        for name in QUANTITIES
        for n, p in tables[name]["p_corrected"].items()
    ]
    table = pd.concat(map(tables.get, QUANTITIES), ignore_index=True).drop(
        columns="p_adjusted", errors="ignore"
    )
    return table, cells, replace(evidence, tests=checked, words=words)


def figure_of(contrast: str) -> str:
    """Return which of the figures of maps shows a contrast."""
    own = contrast.removesuffix("s")
    return own if own in ("condition", "group", "baseline") else "term"


def _table(
    maps: xr.Dataset, contrast: Contrast, quantity: str, sides: list[tuple[str, str]], found: Any
) -> pd.DataFrame:
    """Return a row for each cluster, with its number as the index.

    The least p comes first. Among equal ones the largest effect does, since t grows as well with a
    region's number of channels.
    """
    pair, place, freq, time = inside = np.nonzero(found.labels)
    cells = pd.DataFrame({"pair": pair, "size": np.abs(found.estimate[inside])})
    cells["where"] = maps[maps[quantity].dims[1]].to_numpy()[place].tolist()
    cells["freq"], cells["time"] = maps["freq"].values[freq].round(4), maps["time"].values[time]
    by_cluster = cells.groupby(found.labels[inside] - 1)
    peaks = cells.loc[by_cluster["size"].idxmax()].reset_index(drop=True)
    prefix = f"{contrast.columns[0]} " if len(contrast.columns) == 1 else ""
    names = [
        (a.removeprefix(prefix), b.removeprefix(prefix)) if b else (f"high {a}", f"low {a}")
        for a, b in sides
    ]
    falls = (found.mass < 0).astype(int)
    table = peaks.rename(columns={"time": "time_peak", "freq": "freq_peak"}).assign(
        contrast=contrast.name,
        quantity=quantity,
        highest=np.array(names)[peaks["pair"], falls],
        lowest=np.array(names)[peaks["pair"], 1 - falls],
        time_start=by_cluster["time"].min(),
        time_end=by_cluster["time"].max(),
        freq_low=by_cluster["freq"].min(),
        freq_high=by_cluster["freq"].max(),
        difference=by_cluster["size"].mean(),
        total=-by_cluster["size"].sum(),
        mass=np.abs(found.mass),
        p_corrected=found.p,
    )
    return table.sort_values(["p_corrected", "total"])[COLUMNS]


def _runs(
    maps: xr.Dataset, labels: list[np.ndarray | None], first: int
) -> Iterator[tuple[int, float, float, float]]:
    """Yield each finding's number, and each stretch of time that it covers at a frequency."""
    times, freqs = maps["time"].to_numpy(), maps["freq"].to_numpy()
    for cluster, cells in enumerate(labels, first):
        if cells is not None:
            rows, edges = np.nonzero(np.diff(cells, prepend=False, append=False))
            for row, start, stop in zip(rows[::2], edges[::2], edges[1::2], strict=True):
                yield cluster, freqs[row], times[start], times[stop - 1]


def _rivals(study: Study, beside: list[str]) -> dict[str, tuple[str, str]]:
    """Return the label and the remedy of each quantity that could pass for coupling."""
    frames = study.config["connectivity"]
    remedy = "set connectivity.subtract_evoked=true"
    if frames["subtract_evoked"]:
        remedy = (
            "report it beside connectivity: its changes from trial to trial cannot be subtracted"
        )
    rivals = {"itc": ("the evoked response", remedy)}
    if not study.run.registry.get(Measure, frames["name"]).lagged:
        rivals["power"] = "power", "choose a measure that one source cannot raise, such as wpli"
    return {name: rivals[name] for name in beside if name in rivals}


def _question(name: str, key: str) -> str:
    if name == "baseline":
        return "Does connectivity change after the stimulus?"
    if key.startswith("interaction"):
        return (
            "Do the groups respond differently to the conditions"
            + " at some moment" * (key != "interaction")
            + "?"
        )
    if figure_of(name) == "term":
        return f"Does {name} show at some moment?"
    return f"Do the {figure_of(name)}s differ{' at some moment' * (key != name)}?"


def _words(
    study: Study,
    evidence: Evidence,
    tables: dict[str, pd.DataFrame],
    beside: list[str],
    detectable: float,
    verdict: str,
) -> list[str]:
    """`tables` has each quantity's clusters, and under "left" those after the check."""
    run, tests = study.run, tables["connectivity"]
    measure = capital(run.word_for("measure", study.config["connectivity"]["name"]))
    others = [
        f"{capital(QUANTITIES[name])} {_finding(run, tables[name].iloc[0])}."
        for name in ("power", "itc")
        if (tables[name]["p_corrected"] <= ALPHA).any()
    ]
    if verdict == "no":
        least = f" (smallest {p_equals(tests['p_corrected'].min())})" * (len(tests) > 0)
        line = (
            f"No cluster of connectivity survives correction{least}, though an effect of about "
            f"{number(float(f'{detectable:.1g}'))} between two regions, over {BRIEF_SECONDS:g} s "
            "and an octave, would have been found four times in five"
        )
        return [line, *others]
    imbalance, best = stats.imbalance_of(study, evidence.contrast), tests.iloc[0]
    doubts = joined([*evidence.rivals, *(each.label for each in imbalance.nuisances.values())])
    advice = [f"For {label}, {remedy}." for label, remedy in evidence.rivals.items()]
    line, said = f"{measure} {_finding(run, best)}", []
    if verdict == "confounded":
        line, said = f"{line}, but {doubts} could explain that", [*advice, imbalance.advice, UNSURE]
    elif "left" in tables and (evidence.rivals or best[ADJUSTED] > ALPHA):
        said, best = [f"Before that check: {line}.", *advice], tables["left"].iloc[0]
        line = f"{measure} {_finding(run, best)}, after allowing for {doubts}"
    elif "left" in tables:
        said = [f"They also differ in {doubts}, but the finding holds after allowing for that."]
    if "power" in beside and "power" not in evidence.rivals:
        line += "; power differs at some of the same moments" * (verdict == "yes")
        said.append(CLEANER)
    peak = {"freq": best["freq_peak"], "time": best["time_peak"]}
    distorted = bool(maps_of(run)["distorted"].sel(peak, method="nearest"))
    return [line, *said, DISTORTED * distorted, EDGES, *others]


def _finding(run: Run, row: Any) -> str:
    higher, lower = (side_name(run, row["contrast"], row[end]) for end in ("highest", "lowest"))
    return (
        f"is higher in {higher} than in {lower} at about {extent_name(row)}, most of all "
        f"{place_name(row['where'], row['quantity'])} ({p_equals(row['p_corrected'])})"
    )


def side_name(run: Run, contrast: str, side: Any) -> str:
    if side == contrast == "baseline":
        return "the baseline"
    column = {"term": contrast, "group": "group"}.get(figure_of(contrast), "condition")
    return run.word_for(column, str(side))


def extent_name(row: Any) -> str:
    start, end, low, high = row[EXTENT]
    return f"{start:.2f}–{end:.2f}\u00a0s and {low:.2g}–{high:.2g}\u00a0Hz".replace("-", "−")


def place_name(where: str, quantity: str = "connectivity") -> str:
    if where == "all":
        return "over the whole head"
    return (
        f"in {where.replace('_to_', ' to ')}" + " pairs"
        if quantity == "connectivity"
        else f"at {where} channels"
    )


def _shown(run: Run, found: pd.DataFrame) -> pd.DataFrame:
    best = found.groupby(["contrast", "quantity"], sort=False).head(MOST_ROWS)
    table = pd.DataFrame(
        {
            "Contrast": best["contrast"],
            "Of": best["quantity"].map(QUANTITIES),
            "Where": best["where"],
            "Higher in": [side_name(run, row.contrast, row.highest) for row in best.itertuples()],
            "About": best.apply(extent_name, axis=1),
            "Corrected p": best["p_corrected"].map(probability),
        }
    )
    if ADJUSTED in best and best[ADJUSTED].count():
        table["Adjusted p"] = best[ADJUSTED].map(probability)
    note = "The largest of each kind. Only connectivity decides a verdict. See tables/clusters.csv."
    table.attrs.update(note=note, text_columns=5)
    return table
