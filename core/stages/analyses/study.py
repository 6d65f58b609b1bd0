"""A study as an analysis sees it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any

from core.contract.binding import Bound, bind
from core.contract.records.classifier import Classifier
from core.io.run.folder import Run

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
        used = self.run.tables["recordings"].query("status == 'ok'")
        return used.drop_duplicates("subject").set_index("subject")["group"].dropna()

    @property
    def positive(self) -> str | None:
        """The group that sensitivity, and the sign of a difference, refer to."""
        positive = self.run.summary["data"]["positive"]
        return positive if positive in set(self.groups) else None

    @cached_property
    def table(self) -> pd.DataFrame:
        """The features as subject × `<feature>__<condition>`, with NaN where missing."""
        return self._wide(self.run.tables["features"])

    @cached_property
    def features(self) -> xr.DataArray:
        """The features as (subject, condition, feature), with NaN where missing."""
        import xarray as xr

        names = list(dict.fromkeys(column.partition("__")[0] for column in self.table))
        columns = [f"{name}__{condition}" for condition in self.conditions for name in names]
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
    def quality(self) -> pd.DataFrame:
        """tables/quality.csv, with a row for each recording. Empty if the checks were off."""
        import pandas as pd

        return self.run.tables.get("quality", pd.DataFrame(columns=["subject", "condition"]))

    @cached_property
    def halves(self) -> list[pd.DataFrame]:
        """`table` again from each half of every recording; nothing if that was not done."""
        return [self._wide(rows) for rows in self._parts("feature_halves", "half")]

    @cached_property
    def refits(self) -> list[tuple[list[str], pd.DataFrame]]:
        """For each fold, its held-out subjects, and `table` from states found without them."""
        return [
            (rows.loc[rows["held_out"], "subject"].tolist(), self._wide(rows))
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
        subjects = dict.fromkeys(subject for subject, _ in self.run.recordings)
        return pd.DataFrame(index=pd.Index(subjects, name="subject"))

    def _parts(self, name: str, column: str) -> list[pd.DataFrame]:
        if name not in self.run.tables:
            return []
        return [rows for _, rows in self.run.tables[name].groupby(column)]

    @staticmethod
    def _wide(rows: pd.DataFrame) -> pd.DataFrame:
        return rows.set_index("subject").filter(like="__").astype(float)
