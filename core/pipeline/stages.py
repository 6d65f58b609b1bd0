"""The stages from trials to features. Each makes jobs from the plan, and runs them."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from core.config.plan import Plan
from core.errors import SynchrostateError, warn
from core.pipeline.cohort import Cohort, Member, Results
from core.pipeline.jobs import Job, StandIn, Task
from core.pipeline.runner import Runner
from core.pipeline.tasks import connectivity, features, networks, states, surrogate
from core.pipeline.tasks.networks import NetworkMethod
from core.storage.cache import Entry
from core.storage.run import open_run

Cell = tuple[str, str]
"""A group and a condition."""


@dataclass(frozen=True)
class Stages:
    """`prefix` keeps the stages of a refit apart from the study's own, in the log and cache."""

    plan: Plan
    cohort: Cohort
    runner: Runner
    prefix: str = ""

    def connectivity(self) -> Results:
        settings = self.plan.settings
        if not self.plan.measure:
            return {}
        shared = {
            "band": settings.band,
            "connectivity": self.plan.measure,
            "framing": settings.connectivity.framing,
            "freqs": settings.store.freqs,
        }
        return self._each(connectivity.connectivity, lambda m: shared | {"trials": m.trials})

    def surrogates(self) -> Results:
        settings = self.plan.settings
        if not (self.plan.finder and settings.surrogate.enabled):
            return {}
        shared = {
            "band": settings.band,
            "wavelet": settings.connectivity.wavelet,
            "shifts": settings.surrogate.shifts,
            "pairs": settings.surrogate.pairs,
            "seed": settings.seed,
        }
        return self._each(surrogate.surrogate, lambda member: shared | {"trials": member.trials})

    def states(self, frames: Results) -> Results:
        if not self.plan.finder:
            return {}
        if self.plan.scope == "cohort":
            return self.shared_states(frames)
        if self.plan.scope == "group":
            return self._states_of_own_group(frames)
        shared = self._finder | {"scope": "recording"}
        return self._each(states.own_states, lambda m: shared | {"frames": [frames[m]]}, "states")

    def shared_states(self, frames: Results, held_out: Collection[str] = ()) -> Results:
        """Find states in all but the `held_out` subjects, and give every recording its share."""
        saved = self.plan.settings.clustering.saved
        pool = [member for member in self.cohort.used if member.subject not in held_out]
        job = self._saved_job(Path(saved)) if saved else self._pooled_job([frames[m] for m in pool])
        (found,) = self.runner.require([job])
        # In a refit all are labelled alike, by the nearest state, whether held out or not.
        places = {} if saved or held_out else {member: n for n, member in enumerate(pool)}
        return self._each(
            states.share_of_states,
            lambda m: {"frames": frames[m], "shared": found, "place": places.get(m)},
            "states",
        )

    def networks(self, found: Results) -> Results:
        if not self.plan.network:
            return {}
        shared = {"network": self._network_method}
        return self._each(
            networks.networks, lambda m: shared | {"trials": m.trials, "states": found[m]}
        )

    def features(self, frames: Results, found: Results, nets: Results) -> Results:
        plan, needs = self.plan, self.plan.needs
        if not plan.features:
            return {}
        band, shared = plan.settings.band, {"features": plan.features, "seed": plan.settings.seed}

        def recording(member: Member) -> features.StoredRecording:
            return features.StoredRecording(
                self.cohort.layout,
                (band.low, band.high),
                trials=member.trials if "epochs" in needs else None,
                frames=frames[member] if "connectivity" in needs else None,
                found=found[member] if needs - {"epochs", "connectivity"} else None,
                networks=nets[member] if "network" in needs else None,
            )

        return self._each(features.features, lambda m: shared | {"recording": recording(m)})

    def group_states(self, frames: Results) -> dict[Cell, Entry]:
        shared = self._finder | {"scope": "group"}
        arguments = {
            cell: shared | {"frames": [frames[member] for member in members]}
            for cell, members in self.cohort.cells().items()
        }
        return self._each_cell(states.own_states, arguments, "group_states")

    def group_networks(self, found: dict[Cell, Entry]) -> dict[Cell, Entry]:
        if not self.plan.network:
            return {}
        shared = {"network": self._network_method, "seed": self.plan.settings.seed}
        arguments = {
            cell: shared | {"members": [member.trials for member in members], "states": found[cell]}
            for cell, members in self.cohort.cells().items()
        }
        return self._each_cell(networks.group_networks, arguments)

    def group_surrogates(self, tested: Results) -> dict[Cell, Entry]:
        shared = {"shifts": self.plan.settings.surrogate.shifts, "seed": self.plan.settings.seed}
        arguments = {
            cell: shared | {"members": [tested[member] for member in members]}
            for cell, members in (self.cohort.cells() if tested else {}).items()
        }
        return self._each_cell(surrogate.group_surrogate, arguments)

    def _states_of_own_group(self, frames: Results) -> Results:
        if not self.cohort.groups:
            raise SynchrostateError(
                "clustering.scope=group needs groups, and no subject has one. Give a table with "
                "data.participants, or set clustering.scope=recording."
            )
        for member in self.cohort.used:
            if member.subject not in self.cohort.study.groups:
                self.cohort.exclude(member, "It has no group, which clustering.scope=group needs.")
        found = self.group_states(frames)
        return {m: found[cell] for cell, members in self.cohort.cells().items() for m in members}

    def _pooled_job(self, frames: list[Entry]) -> Job:
        arguments = self._finder | {"frames": frames}
        return Job(f"{self.prefix}shared_states", "", states.shared_states, arguments)

    def _saved_job(self, saved: Path) -> Job:
        earlier = open_run(saved)
        seen = set(earlier.provenance["inputs"].values())
        if self.plan.classifier and seen & set(self.cohort.inputs.values()):
            warn(
                "The saved states were found in some of these same files, so they have seen the "
                "subjects that the classifier holds out. Use clustering.scope=cohort instead."
            )
        identity = StandIn(saved, inputs=earlier.provenance["results"])
        arguments = {"saved": identity, "channels": self.cohort.layout.channels}
        return Job("shared_states", "", states.saved_states, arguments)

    @property
    def _finder(self) -> dict[str, Any]:
        return {"clustering": self.plan.finder, "seed": self.plan.settings.seed}

    @property
    def _network_method(self) -> NetworkMethod:
        assert self.plan.network
        settings = self.plan.settings
        framing = settings.connectivity.framing
        transform = settings.network.transform or framing.transform
        return NetworkMethod(self.plan.network, transform, settings.band, framing)

    def _each(
        self, task: Task, arguments: Callable[[Member], dict[str, Any]], stage: str = ""
    ) -> Results:
        name = self.prefix + (stage or task.__name__)
        return self.cohort.run_each(self.runner, lambda m: Job(name, m.label, task, arguments(m)))

    def _each_cell(
        self, task: Task, arguments: dict[Cell, dict[str, Any]], stage: str = ""
    ) -> dict[Cell, Entry]:
        name = stage or task.__name__
        jobs = [Job(name, "/".join(cell), task, each) for cell, each in arguments.items()]
        return dict(zip(arguments, self.runner.require(jobs), strict=True))
