"""A run as its report sees it: who was recorded, and what each is called and coloured."""

from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from core.contract.records.measure import Measure
from core.errors import SynchrostateError, suggest
from core.io.run.folder import Run
from core.report import palette
from core.report.used import label_of
from core.wording import called

if TYPE_CHECKING:
    import pandas as pd

NO_GROUP = ""
LOBES = ("frontal", "central", "temporal", "parietal", "occipital")


class Member(NamedTuple):
    subject: str
    group: str
    condition: str


class View:
    """`subject` and `condition` choose the recording that figures of just one show."""

    def __init__(self, run: Run, subject: str | None = None, condition: str | None = None) -> None:
        self.run, self.summary, self.config = run, run.summary, run.config
        self.conditions: list[str] = run.summary["data"]["conditions"]
        self._wanted = {"subject": subject, "condition": condition}

    def table(self, name: str) -> "pd.DataFrame":
        table = self.run.tables[name]
        if "group" in table:
            table["group"] = table["group"].astype(object).fillna(NO_GROUP)
        return table

    @cached_property
    def used(self) -> "pd.DataFrame":
        recordings = self.table("recordings")
        return recordings[recordings["status"] == "ok"]

    @cached_property
    def members(self) -> list[Member]:
        return [Member(*row) for row in self.used[list(Member._fields)].to_numpy()]

    @cached_property
    def groups(self) -> list[str]:
        """The positive group comes first, and subjects without a group last."""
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
    def lobes(self) -> dict[str, list[int]]:
        """The places of each lobe's channels, from the front of the head to the back."""
        named = [lobe if lobe in LOBES else None for lobe in self.run.tables["channels"]["lobe"]]
        rest = "other" if any(named) else "channels"
        lobes = {
            lobe or rest: [place for place, own in enumerate(named) if own == lobe]
            for lobe in (*LOBES, None)
        }
        return {lobe: places for lobe, places in lobes.items() if places}

    @cached_property
    def example(self) -> Member:
        """The recording that was asked for, or else the most typical one."""
        members = self.members
        for field, name in self._wanted.items():
            known = {getattr(member, field) for member in members}
            if name is not None and str(name) not in known:
                raise SynchrostateError(
                    f"No recording that was used has the {field} {name}. "
                    f"{suggest(str(name), known)}"
                )
            members = [
                each for each in members if name is None or getattr(each, field) == str(name)
            ]
        typical = self.run.tables["state_details"]["reference"][0]
        return max(members, key=lambda each: f"{each.subject}/{each.condition}" == typical)

    @property
    def scope(self) -> str | None:
        return self.summary["states"]["scope"] if self.summary["states"] else None

    @property
    def measure(self) -> str:
        return label_of(self.run, Measure, self.config["connectivity"]["name"])

    @property
    def band(self) -> str:
        return "{low:g}–{high:g}\u00a0Hz".format(**self.config["band"])

    @property
    def count_names(self) -> dict[str, str]:
        """What the counts in tables/recordings.csv are counts of."""
        if self.summary["data"].get("continuous"):
            return {"n_trials": "Clean stretches", "n_rejected": "Parts cut out"}
        return {"n_trials": "Trials used", "n_rejected": "Trials rejected"}

    def group_name(self, group: str) -> str:
        if group == NO_GROUP:
            return "no group" if len(self.groups) > 1 else "all subjects"
        return called("group", group)

    def group_colour(self, group: str) -> str:
        if group == NO_GROUP or group not in self.groups:
            return palette.MUTED
        return palette.nth(palette.GROUPS, self.groups.index(group))

    def condition_name(self, condition: str) -> str:
        return called("condition", condition)

    def feature_name(self, feature: str) -> str:
        name, _, condition = feature.partition("__")
        words = name.replace("_", " ")
        several = condition and len(self.conditions) > 1
        return f"{words}, {self.condition_name(condition)}" if several else words
