"""A run as its report sees it: who was recorded, and what each thing is called and coloured."""

import fnmatch
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from core.contract.records.measure import Measure
from core.errors import SynchrostateError, suggest
from core.files import read_json
from core.io.run.folder import Run
from core.report import palette
from core.report.head import Head, find_brain, find_head
from core.report.used import label_of
from core.wording import called, capital, joined

if TYPE_CHECKING:
    import pandas as pd

NO_GROUP = ""
MOST_CHOSEN = 60
LOBES = ("frontal", "central", "temporal", "parietal", "occipital")


class Member(NamedTuple):
    subject: str
    group: str
    condition: str


class View:
    """A run with the names, the order and the colours that its report gives to things.

    Parameters
    ----------
    run : Run
        The run. Its `summary`, `config` and `conditions` are attributes here too.

    Examples
    --------
    >>> view = View(run)
    >>> [(view.group_name(group), view.group_colour(group)) for group in view.groups]
    """

    def __init__(self, run: Run) -> None:
        self.run, self.summary, self.config = run, run.summary, run.config
        self.conditions: list[str] = run.summary["data"]["conditions"]

    def table(self, name: str) -> "pd.DataFrame":
        """Return one of the run's tables, in which a subject without a group has the group ""."""
        table = self.run.tables[name]
        if "group" in table:
            table["group"] = table["group"].astype(object).fillna(NO_GROUP)
        return table

    @cached_property
    def members(self) -> list[Member]:
        """The subject, group and condition of each recording that was used."""
        design = self.run.design[["subject", "group", "recording"]]
        return [Member(*row) for row in design.astype(object).fillna(NO_GROUP).to_numpy()]

    @cached_property
    def groups(self) -> list[str]:
        """The groups, with the positive one first and subjects without a group last."""
        positive = self.summary["data"]["positive"]
        present = {member.group for member in self.members}
        return sorted(present, key=lambda group: (group == NO_GROUP, group != positive, group))

    @cached_property
    def cells(self) -> dict[tuple[str, str], list[int]]:
        """The places in `members` of each group's recordings in each condition."""
        cells: dict[tuple[str, str], list[int]] = {
            (group, condition): [] for group in self.groups for condition in self.conditions
        }
        for place, member in enumerate(self.members):
            cells[member.group, member.condition].append(place)
        return {cell: places for cell, places in cells.items() if places}

    @cached_property
    def head(self) -> Head | None:
        """Where the channels lie on a head seen from above, or parcels in a brain, if known."""
        return find_brain(self.run.path / "sources.npz") or find_head(self.run.tables["channels"])

    @property
    def scalp(self) -> Head | None:
        """Where the electrodes lie, even if the run went on with parcels."""
        return find_head(self.run.tables.get("electrodes", self.run.tables["channels"]))

    @cached_property
    def lobes(self) -> dict[str, list[int]]:
        """The places of each lobe's channels, from the front of the head to the back."""
        named = self.run.tables["channels"]["lobe"].astype(object).fillna("").tolist()
        rest = "other" if any(named) else "channels"
        lobes = {
            lobe or rest: [place for place, own in enumerate(named) if own == lobe]
            for lobe in dict.fromkeys([*LOBES, *filter(None, named), ""])
        }
        return {lobe: places for lobe, places in lobes.items() if places}

    @property
    def measures(self) -> list[str]:
        """The names of the run's measures of connectivity."""
        section = self.config["connectivity"]
        return [section["name"], *section.get("others", ())] * (section["name"] != "none")

    @property
    def measure(self) -> str:
        """The first of those, in words."""
        return label_of(self.run, Measure, self.config["connectivity"]["name"])

    @cached_property
    def measure_label(self) -> str:
        """The first measure with its unit, for an axis."""
        folder = self.run.group_folder("connectivity", *self.run.recordings[0])
        unit = read_json(folder / "connectivity" / "zarr.json")["attributes"]["units"]
        return capital(self.measure) + (f" ({unit})" if unit else "")

    @property
    def bands(self) -> dict[str, tuple[float, float]]:
        """Each band's edges in Hz, by name."""
        band = self.config["band"]
        return band.get("each") or {band["name"]: (band["low"], band["high"])}

    @property
    def band(self) -> str:
        """The band's edges in words, or each band's name and edges if there are several."""
        edges = {name: f"{low:g}–{high:g}\u00a0Hz" for name, (low, high) in self.bands.items()}
        named = len(edges) > 1
        return joined(
            f"{n} ({own})" if named and n[0].isalpha() else own for n, own in edges.items()
        )

    @property
    def question(self) -> str:
        """The key of the one answer to show, while a figure is drawn for the first screen."""
        return palette.plot_options().question

    def group_name(self, group: str) -> str:
        """Return what the report calls a group."""
        if group == NO_GROUP:
            return "no group" if len(self.groups) > 1 else "all subjects"
        return called("group", group)

    def group_colour(self, group: str) -> str:
        """Return a group's colour."""
        if group == NO_GROUP or group not in self.groups:
            return palette.MUTED
        usual = palette.nth(palette.GROUPS, self.groups.index(group))
        return palette.plot_options().colours.get(group, usual)

    def condition_name(self, condition: str) -> str:
        """Return what the report calls a condition."""
        return called("condition", condition)

    def condition_colour(self, condition: str) -> str:
        """Return a condition's colour."""
        usual = palette.series_colour(self.conditions.index(condition))
        return palette.plot_options().colours.get(condition, usual)

    def chosen(self, tests: "pd.DataFrame", count: int | None = None) -> "pd.DataFrame":
        """Return the tests that a figure shows, from a table with `feature` and `p`.

        These are the features that the reader gave to `core.plot`. If there are none, they are
        those named in advance and then those with the smallest p, `count` in all.
        """
        tests, options = (
            tests.dropna(subset="p").sort_values("p", kind="stable"),
            palette.plot_options(),
        )
        if self.question and "term" in tests:
            tests = tests[tests["term"] == self.question]
        if not options.features or tests.empty:
            if "planned" in tests:
                tests = tests.sort_values("planned", ascending=False, kind="stable")
            return tests if count is None else tests.head(count)
        options.heeded = True
        bare = self.run.describe(tests["feature"])["feature"].loc[tests["feature"]]
        rows: list[int] = []
        for wanted in options.features:
            names = enumerate(zip(tests["feature"], bare, strict=True))
            own = [row for row, both in names if wanted in both or fnmatch.filter(both, wanted)]
            if not own:
                raise SynchrostateError(
                    f"This figure has no test of the feature {wanted}. {suggest(wanted, set(bare))}"
                )
            rows += own
        if count is not None and len(set(rows)) > MOST_CHOSEN:
            raise SynchrostateError(
                f"The features that you chose have {len(set(rows)):,} tests, and this figure shows "
                f"at most {MOST_CHOSEN}. Name fewer, or draw several figures."
            )
        return tests.iloc[list(dict.fromkeys(rows))]

    def feature_name(self, feature: str) -> str:
        """Return a feature's label, with its band, measure and condition where those vary."""
        return self.run.describe([feature])["words"].iloc[0]

    def feature_setting(self, about: "pd.Series") -> str:
        """Return what tells a row of `Run.describe` from other features with the same label."""
        return about["words"].removeprefix(about["label"]).removeprefix(", ")


def count_names(view: View) -> dict[str, str]:
    """Return what the counts in tables/recordings.csv are counts of."""
    if view.summary["data"].get("continuous"):
        return {"n_trials": "Clean stretches", "n_rejected": "Parts cut out"}
    return {"n_trials": "Trials used", "n_rejected": "Trials rejected"}
