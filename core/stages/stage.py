"""What a stage declares, and what it is given to make its jobs."""

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, TypeAlias

from core.engine.cache import Entry
from core.engine.jobs import Job, Task
from core.model.segments import Segments
from core.plan import Plan
from core.stages.cohort import Cohort, Member

if TYPE_CHECKING:
    import pandas as pd


Results: TypeAlias = Mapping[str, Mapping[Any, Entry]]
"""Each stage's entries by owner: a `Member`, a (group, condition), or None for the cohort."""


@dataclass(frozen=True)
class Context:
    """One pass of the cohort through the stages: the study's own, or a repeat of part of it.

    `jobs` holds those of the stages that are needed, by owner, and is empty for one that is off.
    A repeat may use other `segments`, leave the `held_out` subjects out of all that is shared,
    or put every frame in `one_state`. It fits shared states to each recording by their model.
    """

    plan: Plan
    cohort: Cohort
    segments: Mapping[Member, Segments]
    jobs: Mapping[str, Mapping[Any, Job]] = field(default_factory=dict)
    repeat: bool = False
    held_out: tuple[str, ...] = ()
    one_state: bool = False


Work: TypeAlias = tuple[Task, dict[str, Any]]
"""A task and its arguments, among which jobs stand for their results."""


@dataclass(frozen=True)
class Stage:
    """One step of the pipeline.

    `work(context, owner)` returns what is to be done for a recording, for a cell (a group in a
    condition) or for the cohort, as `per` says; or None for nothing. It sees the jobs of the
    stages in `needs`. `check` refuses a plan before any data is read. `store` names the Zarr store
    of the run folder into which each entry's group goes; `files` maps an entry's other files to
    their places there. `tables` and `summary` add to the run folder, if the stage had any job.
    """

    name: str
    per: Literal["recording", "cell", "cohort"]
    work: Callable[[Context, Any], Work | None]
    _: KW_ONLY
    needs: tuple[str, ...] = ()
    check: Callable[[Plan], None] | None = None
    store: str = ""
    files: Callable[[Any, Entry], Mapping[str, str]] | None = None
    tables: "Callable[[Plan, Cohort, Results], Mapping[str, pd.DataFrame]] | None" = None
    summary: "Callable[[Plan, Cohort, Results, Mapping[str, pd.DataFrame]], dict] | None" = None
