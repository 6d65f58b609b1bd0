"""What else differs between the things compared: age, sex, site, quality and recording facts."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from core.errors import PluginError, SynchrostateError, collecting, suggest
from core.inference.study import Study
from core.model.design import FACT, NAMES, NEVER, QUALITY, Nuisance
from core.model.findings import ALPHA, Evidence
from core.stats import balance
from core.stats.covariates import SAME_AS_GROUP, encode, is_number, share_of_group
from core.wording import folded, listed

log = logging.getLogger("synchrostate")

ADJUSTED = "p_adjusted_corrected"
# A measure that differs between groups in only some conditions is a second chance of an alarm.
INTERACTION_ALPHA = 0.01
# Where a fact explains this share of a group, an adjustment would rest on a subject or two.
FACT_AS_GROUP = 0.75
AGE = re.compile(
    r"age(at(eeg|scan|recording|test|testing|visit))?\W?(in)?(y|yrs?|years?|months?)?\W?"
)
CATEGORIES = re.compile(r"sex|gender|(recording|study)?(site|centre|center)(id)?")
MATCH = "compare subjects who are matched for {0}, or set statistics.covariates=[{0}]"
CONTRASTS = {"groups": "group", "conditions": "recording"}
BY_RECORDING = ["subject", "recording"]


@dataclass(frozen=True)
class Imbalance:
    """What else differs between the things that are compared. It is false if nothing does.

    Attributes
    ----------
    nuisances : dict
        By column of the design, its `label`, `remedy` and `unit`.
    values : DataFrame
        Those columns as complete numbers, by subject or by subject and recording.
    inseparable : bool
        Whether they all but equal what is compared, so that no test can allow for them.
    """

    nuisances: dict[str, Nuisance] = field(default_factory=dict)
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    inseparable: bool = False

    def __bool__(self) -> bool:
        return bool(self.nuisances)

    @property
    def what(self) -> str:
        """What differs, in words."""
        return listed((each.label for each in self.nuisances.values()), 3)

    @property
    def advice(self) -> str:
        """Sentences that give the remedies."""
        remedies: dict[str, list[str]] = {}
        for each in self.nuisances.values():
            remedies.setdefault(each.remedy.removesuffix("."), []).append(each.label)
        return " ".join(f"For {listed(labels)}, {remedy}." for remedy, labels in remedies.items())


def imbalance_of(study: Study, contrast: str | tuple[str, ...]) -> Imbalance:
    """Find what goes with a contrast, and is not yet allowed for.

    Parameters
    ----------
    study : Study
        The study.
    contrast : str or tuple of str
        "groups", "conditions", or columns of the design.

    Returns
    -------
    Imbalance
        Nothing, if the checks are off.
    """
    if not checks_are_on(study):
        return Imbalance()
    known = vars(study).setdefault("_imbalances", {})
    names = [contrast] if isinstance(contrast, str) else contrast
    for name in set(names) - known.keys():
        known[name] = _imbalance(study, CONTRASTS.get(name, name))
    parts = [known[name] for name in names if known[name]]
    return Imbalance(
        {name: each for part in parts for name, each in part.nuisances.items()},
        joined_covariates(study, *(part.values for part in parts)),
        any(part.inseparable for part in parts),
    )


def adjusted(study: Study, evidence: Evidence) -> pd.DataFrame:
    """Repeat some tests, allowing for whatever else differs.

    This is done for all evidence. Call it yourself only to show the result, and then give the
    result as the evidence's `tests`.

    Parameters
    ----------
    study : Study
        The study.
    evidence : Evidence
        The tests, and how to repeat them.

    Returns
    -------
    DataFrame
        The tests with `p_adjusted` and `p_adjusted_corrected`, unless the checks are off. These
        are empty if nothing else differs, or if no test can allow for it.
    """
    tests = evidence.tests
    if ADJUSTED in tests or not checks_are_on(study):
        return tests
    again = pd.DataFrame(np.nan, tests.index, ["p", "p_corrected"])
    imbalance = doubts(study, evidence)
    if evidence.repeat and imbalance and not imbalance.inseparable:
        covariates = joined_covariates(study, study.covariates, imbalance.values)
        with collecting():  # these tests would only repeat the notes of the first
            try:
                again = evidence.repeat(covariates).reindex(columns=again.columns)
            except SynchrostateError as error:  # such as too many covariates for these subjects
                log.info(f"The tests could not be repeated with the confounds. {error}")
            except Exception as error:
                raise PluginError(f"failed to repeat its tests ({error!r})") from error
        if len(again) != len(tests):
            raise PluginError(f"repeated {len(again)} of its {len(tests)} tests")
    if "bridges" in imbalance.nuisances and "feature" in tests:
        again = again.mask(np.c_[(_on_bridges(study, tests["feature"]),) * 2])
    return tests.assign(p_adjusted=again["p"].values, **{ADJUSTED: again["p_corrected"].values})


def _on_bridges(study: Study, features: pd.Series) -> np.ndarray:
    """Mark the features of bridged electrodes, which no covariate can make trustworthy."""
    bridged = (study.run.summary.get("facts") or {}).get("bridges", {}).get("channels", [])
    ends = study.run.describe(features)[["channel", "channel_a", "channel_b"]]
    return features.map(ends.isin(bridged).any(axis=1)).to_numpy(bool)


def doubts(study: Study, evidence: Evidence) -> Imbalance:
    found = imbalance_of(study, evidence.contrast)
    rivals = {label: Nuisance(label, remedy) for label, remedy in evidence.rivals.items()}
    return replace(found, nuisances=found.nuisances | rivals) if checks_are_on(study) else found


def joined_covariates(study: Study, *tables: pd.DataFrame) -> pd.DataFrame:
    """Join numbers by subject or by recording, for the subjects who are tested."""
    index = measures(study).index
    if not any(table.index.nlevels > 1 for table in tables):
        index = index.unique("subject")
    parts = [
        table.reindex(index if table.index.nlevels > 1 else index.get_level_values("subject"))
        for table in tables
    ]
    joined = pd.concat([pd.DataFrame(index=index), *(p.set_axis(index) for p in parts)], axis=1)
    return joined.loc[:, ~joined.columns.duplicated()]


def nuisance(study: Study, name: str) -> Nuisance:
    """Say what a column of the design is called, and what to do if it differs.

    Parameters
    ----------
    study : Study
        The study.
    name : str
        The column.

    Returns
    -------
    tuple
        With the fields `label`, `remedy` and `unit`.
    """
    facts = study.run.summary.get("facts") or {}
    told = name == "sfreq" and f"{FACT}rate" in study.design  # that fact is judged in its place
    if told or (name in QUALITY and not facts.get(name, {}).get("matters", True)):
        return QUALITY[name]._replace(margin=NEVER)
    if name.startswith(FACT):
        fact = facts.get(name, {})
        label = fact.get("label", "the " + name.removeprefix(FACT).replace("_", " "))
        remedy = fact.get("remedy") or "compare recordings that were made alike"
        return Nuisance(label, remedy, margin=0 if fact.get("matters", True) else NEVER)
    if _is_demographic(name):
        return Nuisance(name.lower(), MATCH.format("_".join(re.findall(r"\w+", name.lower()))))
    other = Nuisance(name.replace("_", " "), "look at tables/quality.csv for the cause")
    return QUALITY.get(name, other)


def measures(study: Study) -> pd.DataFrame:
    """Return all that could confound a finding, for the recordings of the subjects who are tested.

    Parameters
    ----------
    study : Study
        The study.

    Returns
    -------
    DataFrame
        Age, sex, site, the measures of quality and the recording facts, by subject and recording.
    """
    if "_measures" in vars(study):
        return vars(study)["_measures"]
    design, columns = study.design.set_index(BY_RECORDING), {}
    unused = {"n_trials" if study.run.summary["data"].get("continuous") else "seconds"}
    for name, column in design.drop(columns=[*NAMES, *unused], errors="ignore").items():
        if CATEGORIES.fullmatch(folded(name)) or name.startswith(FACT):
            columns[name] = column.map(_category, na_action="ignore").astype(object)
        elif AGE.fullmatch(folded(name)):
            # "89+" is one missing age, but ranges such as "20-25" are categories.
            ages = pd.to_numeric(column, errors="coerce")
            columns[name] = ages if 2 * ages.count() >= column.count() else column
        elif (name in QUALITY or name in study.quality) and is_number(column):
            columns[name] = column.replace([np.inf, -np.inf], np.nan)
    table = pd.DataFrame(columns, design.index).dropna(axis=1, how="all")
    with collecting():  # the tests say who is left out, and why
        try:
            table = table[table.index.isin(study.covariates.index, "subject")]
        except SynchrostateError:
            table = table.copy()
    return vars(study).setdefault("_measures", table)


def by_subjects(table: pd.DataFrame) -> pd.DataFrame:
    """Reduce `measures` to a row for each subject.

    Parameters
    ----------
    table : DataFrame
        By subject and recording.

    Returns
    -------
    DataFrame
        A number's mean, which a missing condition does not shift, and a category's first value.
    """
    subjects = table.groupby("subject", sort=False).first()
    for name, column in table.items():
        if is_number(column) and not _is_demographic(name):
            wide = column.unstack()
            subjects[name] = (wide - wide.mean()).mean(axis=1) + wide.mean().mean()
    return subjects


def balance_tests(study: Study) -> pd.DataFrame:
    """Test each of the `measures` between the groups, and between the conditions.

    Parameters
    ----------
    study : Study
        The study.

    Returns
    -------
    DataFrame
        As tables/balance.csv. The `unbalanced` rows can confound a finding.
    """
    rows = [
        {"variable": row["variable"], "contrast": contrast} | row
        for contrast, test in (("groups", _between), ("conditions", _within))
        for row in test(study, CONTRASTS[contrast])
    ]
    columns = ["variable", "contrast", "n", "p", "p_interaction", "unbalanced"]
    return pd.DataFrame(rows, columns=columns).astype({"unbalanced": bool})


def checks_are_on(study: Study) -> bool:
    """Runs from before there were checks had none."""
    return bool(study.config.get("checks", {}).get("enabled"))


def compared_groups(study: Study) -> pd.Series | None:
    return study.groups if study.groups.nunique() > 1 else None


def _imbalance(study: Study, column: str) -> Imbalance:
    design, table = study.design, measures(study)
    if column not in design and column not in study.scores:
        raise SynchrostateError(f"The design has no column {column}. {suggest(column, design)}")
    allowed = {folded(name) for name in [column, *study.statistics.allowed_for]}
    score = study.scores.get(column)
    within = score is None and design.groupby("subject")[column].nunique().max() > 1
    test = _within if within else _between if score is None else _with_score
    rows = [
        r for r in test(study, column) if r["unbalanced"] and folded(r["variable"]) not in allowed
    ]
    if not (nuisances := {row["variable"]: nuisance(study, row["variable"]) for row in rows}):
        return Imbalance()
    if within:
        numbers = encode(table[list(nuisances)]).add_prefix("change in ")
        changes = numbers - numbers.groupby("subject").transform("mean")
        return Imbalance(nuisances, changes.fillna(0))
    subjects = by_subjects(table)
    columns: dict[str, pd.Series] = {}
    for row in rows:
        name = row["variable"]
        if row.get("p_interaction", 1) <= INTERACTION_ALPHA:
            columns |= dict(table[name].unstack().add_prefix(f"{name} in ").items())
        else:
            unsaid = name.startswith(FACT)  # what a file does not say is a level, and no average
            columns[name] = subjects[name].fillna("unknown") if unsaid else subjects[name]
    numbers = encode(pd.DataFrame(columns))
    numbers = numbers.fillna(numbers.mean())  # so that the check loses no subject
    most = FACT_AS_GROUP if any(name.startswith(FACT) for name in nuisances) else SAME_AS_GROUP
    inseparable = score is None and share_of_group(numbers, _levels(study, column)) >= most
    return Imbalance(nuisances, numbers, inseparable)


def _between(study: Study, column: str) -> Iterator[dict[str, Any]]:
    groups, table = _levels(study, column), measures(study)
    if groups.nunique() < 2:
        return
    for name, values in by_subjects(table).reindex(groups.index).items():
        p, crossed, reaches = balance.between_groups(values, groups), np.nan, True
        if name.startswith(FACT):
            if values.nunique() < 2:
                continue
            # In a tiny cohort, even a fact that equals the group can be no rarer than chance.
            numbers = encode(values.dropna().to_frame())
            same = share_of_group(numbers, groups[numbers.index]) >= SAME_AS_GROUP
            differs, reaches = p <= ALPHA or same, _matters(study, name, values)
        elif _is_demographic(name):
            differs = p <= ALPHA
        else:
            wide = table[name].unstack()
            crossed = balance.between_conditions(wide, groups)[1]
            differs = p <= ALPHA or crossed <= INTERACTION_ALPHA
            reaches = any(_matters(study, name, c) for _, c in wide.groupby(groups).mean().items())
        row = {"variable": name, "n": values.count(), "p": p, "p_interaction": crossed}
        yield row | {"unbalanced": differs and reaches}


def _within(study: Study, column: str) -> Iterator[dict[str, Any]]:
    table = measures(study)
    levels = study.design.set_index(BY_RECORDING, drop=False)[column].reindex(table.index)
    if levels.nunique() < 2:
        return
    cells = [table.index.get_level_values("subject"), levels.to_numpy()]
    for name, values in table.items():
        if _is_demographic(name) or (name.startswith(FACT) and values.nunique() < 2):
            continue
        numbers = values.to_frame() if is_number(values) else encode(values.to_frame())
        wides = [each.groupby(cells).mean().unstack() for _, each in numbers.items()]
        tests = pd.Series([balance.between_conditions(w, compared_groups(study))[0] for w in wides])
        p = min(tests.min() * len(tests), 1)
        reaches = _matters(study, name, wides[0].mean() if is_number(values) else values)
        row = {"variable": name, "n": len(wides[0].dropna()), "p": p}
        yield row | {"unbalanced": p <= ALPHA and reaches}


def _with_score(study: Study, column: str) -> Iterator[dict[str, Any]]:
    subjects = by_subjects(measures(study))
    score = study.scores[column].reindex(subjects.index)
    for name, values in subjects.items():
        p = balance.with_score(values, score, compared_groups(study))
        yield {"variable": name, "unbalanced": p <= ALPHA and _matters(study, name, values)}


def _levels(study: Study, column: str) -> pd.Series:
    """Return the level of each tested subject who has one."""
    levels = study.design.groupby("subject", sort=False)[column].first()
    return levels[measures(study).index.unique("subject")].dropna()


def _matters(study: Study, name: str, levels: pd.Series) -> bool:
    margin = nuisance(study, name).margin
    if margin == NEVER or not is_number(levels):
        return margin != NEVER
    return bool(levels.max() - levels.min() > margin * levels.abs().max())


def _is_demographic(name: str) -> bool:
    return bool(AGE.fullmatch(folded(name)) or CATEGORIES.fullmatch(folded(name)))


def _category(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
