"""A study as an analysis sees it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from core.contract.binding import Bound, bind
from core.contract.records.classifier import Classifier
from core.errors import SynchrostateError
from core.io.run.folder import Run, run_in_memory
from core.model.features import by_subject, column_name, info_table, spellable
from core.stats.settings import StatisticsSettings

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


@dataclass(frozen=True)
class Study:
    """The features and the design of a study. Everything loads on first use.

    Attributes
    ----------
    run : Run
        The run so far, with its config, its tables and its lazy arrays.
    """

    run: Run

    @classmethod
    def from_tables(
        cls, features: Any, design: pd.DataFrame, *, seed: int = 0, **statistics: Any
    ) -> Study:
        """Make a study in memory, for a test or a notebook.

        Parameters
        ----------
        features : DataFrame or mapping
            Each feature's values, with one for each row of `design`. A mapping's keys may be
            `Feature`s.
        design : DataFrame
            A row for each recording. It needs `subject`, and may have any other column of
            tables/design.csv, such as `group`, `condition`, `age` or `noise_floor`.
        seed : int
            Seeds the permutations.
        **statistics
            The settings under `statistics.`, such as `covariates`.

        Returns
        -------
        Study
            Its `run` has tables, but no arrays and no folder.

        Examples
        --------
        >>> design = pd.DataFrame({"subject": list("abcd"), "group": ["x", "x", "y", "y"]})
        >>> Study.from_tables({"alpha": [0.3, 0.4, 0.6, 0.7]}, design).values.shape
        (4, 1)
        """
        import pandas as pd

        from core.model.design import completed, tables_of

        design = completed(design)
        values = pd.DataFrame({spellable(str(name)): list(each) for name, each in features.items()})
        if len(values) != len(design):
            raise SynchrostateError(
                f"features has {len(values)} rows, and design {len(design)}. Give both a row for "
                "each recording."
            )
        wide = values.set_axis(pd.MultiIndex.from_frame(design[["subject", "recording"]])).unstack()
        recordings = list(design["recording"].unique())
        columns = {column_name(f, each): (f, each) for each in recordings for f in values}
        wide = wide[list(columns.values())].set_axis(list(columns), axis=1).copy()
        known = {spellable(str(name)): getattr(name, "coordinates", {}) for name in features}
        tables = tables_of(design) | {"feature_info": info_table(known)}
        tables["features"] = wide.reindex(design["subject"].unique()).reset_index()
        sizes = design.drop_duplicates("subject")["group"].value_counts().sort_index().to_dict()
        data = {"conditions": recordings, "groups": sizes, "positive": min(sizes, default=None)}
        config = {
            "statistics": StatisticsSettings.model_validate(statistics).model_dump(),
            "checks": {"enabled": True},
            "clustering": {"name": "none"},
            "seed": seed,
            "plugins": [],
        }
        summary = {"data": data | {"continuous": "seconds" in design}}
        return cls(run_in_memory(Path(), summary=summary, config=config, tables=tables))

    @property
    def design(self) -> pd.DataFrame:
        """A row for each recording, as in tables/design.csv."""
        return self.run.design

    @property
    def values(self) -> xr.DataArray:
        """The features as (recording, feature), with coordinates that say what each is."""
        return self.run.features

    @property
    def config(self) -> Mapping[str, Any]:
        """The settings."""
        return self.run.config

    @property
    def conditions(self) -> list[str]:
        """The conditions' names."""
        return self.run.summary["data"]["conditions"]

    @cached_property
    def groups(self) -> pd.Series[str]:
        """The group of each subject who is used, and has one."""
        return self.design.drop_duplicates("subject").set_index("subject")["group"].dropna()

    @property
    def positive(self) -> str | None:
        """The group that sensitivity, and the sign of a difference, refer to."""
        positive = self.run.summary["data"]["positive"]
        return positive if positive in set(self.groups) else None

    @cached_property
    def table(self) -> pd.DataFrame:
        """The features as subject × `<feature>__<condition>`, with NaN where missing."""
        return by_subject(self.run.tables["features"])

    @cached_property
    def features(self) -> xr.DataArray:
        """The features as (subject, condition, feature), with NaN where missing."""
        import xarray as xr

        names = self.values["feature"].to_numpy().tolist()
        columns = [column_name(name, each) for each in self.conditions for name in names]
        values = self.table.reindex(columns=columns).to_numpy(float)
        coords = {"subject": list(self.table.index), "condition": self.conditions, "feature": names}
        return xr.DataArray(values.reshape(len(values), -1, len(names)), coords, tuple(coords))

    @cached_property
    def participants(self) -> pd.DataFrame:
        """Every column of the participants table, numbers and categories, by subject."""
        return self._by_subject("participants")

    @cached_property
    def scores(self) -> pd.DataFrame:
        """The numeric columns of the participants table, by subject."""
        return self._by_subject("scores")

    @cached_property
    def covariates(self) -> pd.DataFrame:
        """`statistics.covariates` as numbers, for the subjects who have them all."""
        from core.stats.covariates import covariate_matrix

        people = self.participants.reindex(self.design["subject"].unique())
        return covariate_matrix(people, self.statistics.covariates, self.groups)

    @property
    def statistics(self) -> StatisticsSettings:
        """The settings under `statistics.`, as attributes."""
        # Before there was a choice of variances, they were taken to be equal.
        return StatisticsSettings(**{"variances": "equal", **self.config["statistics"]})

    @cached_property
    def quality(self) -> pd.DataFrame:
        """tables/quality.csv, with a row for each recording. Empty if the checks were off."""
        import pandas as pd

        return self.run.tables.get("quality", pd.DataFrame(columns=["subject", "condition"]))

    @cached_property
    def halves(self) -> list[pd.DataFrame]:
        """`table` again from each half of every recording; nothing if that was not done."""
        return [by_subject(rows) for rows in self._parts("feature_halves", "half")]

    @cached_property
    def without_states(self) -> pd.DataFrame:
        """The features that come from states, computed without them. It may have no columns."""
        rows = self.run.tables.get("feature_baseline")
        return self.table.iloc[:, :0] if rows is None else by_subject(rows)

    @cached_property
    def refits(self) -> list[tuple[list[str], pd.DataFrame]]:
        """For each fold, its held-out subjects, and `table` from states found without them."""
        return [
            (rows.loc[rows["held_out"], "subject"].tolist(), by_subject(rows))
            for rows in self._parts("feature_refits", "fold")
        ]

    @property
    def subsets(self) -> dict[str, list[str]]:
        """The columns of `table` in each subset that the features plugins name."""
        return self.run.summary.get("feature_subsets", {})

    @cached_property
    def classifier(self) -> Bound[Classifier] | None:
        """The chosen classifier with its parameters, if there is one."""
        given = dict(self.config["classifier"])
        name = given.pop("name")
        return None if name == "none" else bind(self.run.registry.get(Classifier, name), given)

    @cached_property
    def rivals(self) -> list[Bound[Classifier]]:
        """The other classifiers in `validation.compare`."""
        chosen, names = self.config["classifier"]["name"], self.config["validation"]["compare"]
        return [bind(self.run.registry.get(Classifier, name)) for name in names if name != chosen]

    def _by_subject(self, name: str) -> pd.DataFrame:
        import pandas as pd

        if name in self.run.tables:
            return self.run.tables[name].set_index("subject")
        return pd.DataFrame(index=pd.Index(self.design["subject"].unique(), name="subject"))

    def _parts(self, name: str, column: str) -> list[pd.DataFrame]:
        if name not in self.run.tables:
            return []
        return [rows for _, rows in self.run.tables[name].groupby(column)]
