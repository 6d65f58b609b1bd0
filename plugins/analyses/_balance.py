"""What else differs between the things compared: the recordings' quality, age, sex and site."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd

from core import Study
from core.stats import balance
from core.stats.covariates import SAME_AS_GROUP, encode, is_number, share_of_group
from core.stats.significance import ALPHA
from core.wording import folded, listed

from ._design import checks_are_on, compared_groups

# A measure that differs between groups in only some conditions is a second chance of an alarm.
INTERACTION_ALPHA = 0.01


class Nuisance(NamedTuple):
    """A measure's name in words, its remedy, and the share by which it must differ to matter."""

    label: str
    remedy: str
    unit: str = ""
    margin: float = 0.0


CLEAN = "clean the recordings (steps=[bad_channels,ica]) or leave out the worst"
EQUALISE = "set preprocess.equalize_trials=true"
MATCH = "compare subjects who are matched for {0}, or set statistics.covariates=[{0}]"
NUISANCES = {
    "noise_floor": Nuisance("the noise floor", CLEAN, "log10 µV²"),
    "mains_in_band": Nuisance(
        "mains near the band", "set preprocess.notch, or narrow the band", "dB"
    ),
    "mains": Nuisance("mains", "", "dB"),
    "muscle": Nuisance("muscle activity", CLEAN, "dB"),
    "noisy_channels": Nuisance("the noise of the worst channels", CLEAN, "dB"),
    "n_trials": Nuisance("the number of trials", EQUALISE, margin=0.1),
    "seconds": Nuisance("the length of the data", "use equal lengths of data", "s", 0.1),
    "share_kept": Nuisance("the share of data kept", CLEAN, margin=0.05),
    "n_interpolated": Nuisance(
        "the number of interpolated channels", "use only good channels (data.channels)"
    ),
    "sfreq": Nuisance("the original sampling rate", "compare recordings of one system", "Hz"),
}
# Mains that the transform cannot see is listed, but explains nothing.
ONLY_LISTED = {"mains"}
AGE = re.compile(
    r"age(at(eeg|scan|recording|test|testing|visit))?\W?(in)?(y|yrs?|years?|months?)?\W?"
)
CATEGORIES = re.compile(r"sex|gender|(recording|study)?(site|centre|center)(id)?")


@dataclass(frozen=True)
class Imbalance:
    """The measures that differ. It is false if there are none.

    `values` are subject × number, complete, for use as covariates. `changes` has each measure
    that differs between conditions, as subject × condition. `inseparable` measures all but
    equal the group, so that no model can allow for them.
    """

    names: list[str] = field(default_factory=list)
    values: pd.DataFrame = field(default_factory=pd.DataFrame)
    changes: dict[str, pd.DataFrame] = field(default_factory=dict)
    inseparable: bool = False

    def __bool__(self) -> bool:
        return bool(self.names)

    @property
    def what(self) -> str:
        return listed((describe(name).label for name in self.names), 3)

    @property
    def advice(self) -> str:
        remedies: dict[str, list[str]] = {}
        for name in self.names:
            remedies.setdefault(describe(name).remedy, []).append(describe(name).label)
        return " ".join(f"For {listed(labels)}, {remedy}." for remedy, labels in remedies.items())

    def beside(self, covariates: pd.DataFrame) -> pd.DataFrame:
        """Return the covariates that were asked for, and these."""
        return pd.concat([covariates, self.values.reindex(covariates.index)], axis=1)


def describe(name: str) -> Nuisance:
    if AGE.fullmatch(folded(name)) or CATEGORIES.fullmatch(folded(name)):
        return Nuisance(name.lower(), MATCH.format("_".join(re.findall(r"\w+", name.lower()))))
    other = Nuisance(name.replace("_", " "), "look at tables/quality.csv for the cause")
    return NUISANCES.get(name, other)


def demographics(study: Study) -> pd.DataFrame:
    """Return the age, sex and site of those who are used, as far as the table has them."""
    people, columns = study.participants.reindex(_subjects(study)), {}
    for name, column in people.items():
        if CATEGORIES.fullmatch(folded(str(name))):
            columns[name] = column.map(_category, na_action="ignore").astype(object)
        elif AGE.fullmatch(folded(str(name))):
            # "89+" is one missing age, but ranges such as "20-25" are categories.
            ages = pd.to_numeric(column, errors="coerce")
            columns[name] = ages if 2 * ages.count() >= column.count() else column
    return pd.DataFrame(columns, people.index).dropna(axis=1, how="all")


def quality_measures(study: Study) -> dict[str, pd.DataFrame]:
    """Return each measure of quality as subject × condition."""
    keys = ["subject", "condition"]
    table = study.quality.set_index(keys).select_dtypes("number")
    table = table.drop(columns=["group", "n_trials", "n_rejected"], errors="ignore")
    if not study.run.summary["data"].get("continuous"):
        # The trials that were used, which equalising may have made fewer than those kept.
        used = study.run.tables["recordings"].query("status == 'ok'").set_index(keys)
        table = table.drop(columns="seconds", errors="ignore").reindex(used.index)
        table["n_trials"] = used["n_trials"]
    return {
        str(name): column.unstack().reindex(index=_subjects(study), columns=study.conditions)
        for name, column in table.replace([np.inf, -np.inf], np.nan).items()
        if column.notna().any()
    }


def balance_table(study: Study) -> pd.DataFrame:
    """Return a row for each variable and contrast. `unbalanced` ones can confound a finding."""
    groups, rows = compared_groups(study), []
    if groups is not None:
        for name, column in demographics(study).items():
            p = balance.between_groups(column, groups)
            rows.append((name, "groups", column[groups.index].count(), p, np.nan, p <= ALPHA))
    for name, table in quality_measures(study).items():
        p, crossed = balance.between_conditions(table, groups)
        if len(study.conditions) > 1:
            differs = p <= ALPHA and _matters(name, table.mean())
            rows.append((name, "conditions", len(table.dropna()), p, np.nan, differs))
        if groups is not None:
            mean, cells = subject_means(table), table.groupby(groups).mean()
            p = balance.between_groups(mean, groups)
            differs = (p <= ALPHA or crossed <= INTERACTION_ALPHA) and any(
                _matters(name, cells[condition]) for condition in cells
            )
            rows.append((name, "groups", mean[groups.index].count(), p, crossed, differs))
    columns = ["variable", "contrast", "n", "p", "p_interaction", "unbalanced"]
    table = pd.DataFrame(rows, columns=columns).astype({"unbalanced": bool})
    return table.sort_values("contrast", ascending=False, kind="stable", ignore_index=True)


def group_imbalance(study: Study) -> Imbalance:
    """Return what differs between the groups, and is not yet among the covariates."""
    if not len(rows := _unbalanced(study, "groups")):
        return Imbalance()
    people, measures, columns = demographics(study), quality_measures(study), {}
    for row in rows.itertuples():
        if row.variable in people:
            columns[row.variable] = people[row.variable]
        elif row.p_interaction <= INTERACTION_ALPHA:
            columns |= dict(measures[row.variable].add_prefix(f"{row.variable}__").items())
        else:
            columns[row.variable] = subject_means(measures[row.variable])
    values = _filled(pd.DataFrame(columns))
    inseparable = share_of_group(values, study.groups) >= SAME_AS_GROUP
    return Imbalance(list(rows["variable"]), values, inseparable=inseparable)


def condition_imbalance(study: Study) -> Imbalance:
    """Return the measures of quality that differ between the conditions."""
    if not (names := list(_unbalanced(study, "conditions")["variable"])):
        return Imbalance()
    measures = quality_measures(study)
    return Imbalance(names, changes={name: measures[name] for name in names})


def score_imbalance(study: Study, score: pd.Series) -> Imbalance:
    """Return the measures that go with a score within the groups."""
    if not checks_are_on(study.run):
        return Imbalance()
    table, groups = subject_measures(study), compared_groups(study)
    names = [
        name
        for name in _not_covariates(study, table)
        if name != score.name
        and balance.with_score(table[name], score, groups) <= ALPHA
        and (not is_number(table[name]) or _matters(name, table[name]))
    ]
    return Imbalance(names, _filled(table[names]))


def _unbalanced(study: Study, contrast: str) -> pd.DataFrame:
    if not checks_are_on(study.run):
        return pd.DataFrame(columns=["variable"])
    tables = study.run.tables
    table = tables["balance"] if "balance" in tables else balance_table(study)
    table = table[table["unbalanced"].astype(bool) & (table["contrast"] == contrast)]
    return table[table["variable"].isin(_not_covariates(study, table["variable"]))]


def _not_covariates(study: Study, names: Iterable[str]) -> list[str]:
    asked = {folded(name) for name in study.config["statistics"].get("covariates", [])}
    return [name for name in names if folded(name) not in asked]


def _matters(name: str, levels: pd.Series) -> bool:
    reach = levels.max() - levels.min()
    return name not in ONLY_LISTED and bool(reach > describe(name).margin * levels.abs().max())


def subject_measures(study: Study) -> pd.DataFrame:
    """Return each subject's age, sex, site and mean quality of data."""
    means = {name: subject_means(table) for name, table in quality_measures(study).items()}
    return demographics(study).assign(**means)


def subject_means(table: pd.DataFrame) -> pd.Series:
    """Average over conditions, so that a missing one does not shift the subject's mean."""
    return (table - table.mean()).mean(axis=1) + table.mean().mean()


def _filled(table: pd.DataFrame) -> pd.DataFrame:
    """Return numbers, with the mean for a missing one, so that the check loses no subject."""
    numbers = encode(table)
    return numbers.fillna(numbers.mean())


def _subjects(study: Study) -> pd.Index:
    return pd.Index(dict.fromkeys(subject for subject, _ in study.run.recordings), name="subject")


def _category(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)
