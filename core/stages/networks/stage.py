"""The networks stage: a job for each recording's states, and for each group's."""

from core.contract.binding import Choice
from core.contract.records.features import Features
from core.engine.cache import Entry
from core.errors import SynchrostateError
from core.io.run.names import safe_name
from core.plan import Plan
from core.stages.cohort import Cell, Member
from core.stages.connectivity.method import chosen_framing, chosen_transform
from core.stages.networks import tasks
from core.stages.stage import Context, Stage, Work
from core.transforms.applying import edge_seconds


def _of_recording(context: Context, member: Member) -> Work | None:
    if not context.plan.network:
        return None
    return tasks.networks, {
        "trials": context.segments[member],
        "states": context.jobs["states"][member],
        "network": _method(context.plan),
    }


def _of_group(context: Context, cell: Cell) -> Work | None:
    if not (context.plan.network and context.jobs["group_states"]):
        return None
    method = _method(context.plan)
    same = method.transform == method.frames_transform
    return tasks.group_networks, {
        "phases": context.jobs["group_connectivity"].get(cell) if same else None,
        "members": [context.segments[member] for member in context.cohort.cells()[cell]],
        "states": context.jobs["group_states"][cell],
        "network": method,
        "features": _describing_groups(context.plan),
        "seed": context.plan.settings.seed,
    }


def _method(plan: Plan) -> tasks.NetworkMethod:
    assert plan.network
    of_frames = plan.settings.connectivity.transform
    transform = chosen_transform(plan, plan.settings.network.transform or of_frames)
    return tasks.NetworkMethod(
        plan.network, transform, plan.band, chosen_framing(plan), chosen_transform(plan, of_frames)
    )


def _describing_groups(plan: Plan) -> list[Choice[Features]]:
    directed = plan.network and plan.network.plugin.directed
    return [
        plan.choose(Features, name, plan.settings.features.get(name), f"features.{name}")
        for name, each in plan.registry.all(Features).items()
        if each.describes_groups and not (directed and each.undirected)
    ]


def _check(plan: Plan) -> None:
    if not plan.network:
        return
    edge_seconds(_method(plan).transform.load(), plan.band)  # This checks its parameters.
    for features in plan.features if plan.network.plugin.directed else ():
        if features.plugin.undirected:
            raise SynchrostateError(
                f"features={features.name} is defined for undirected networks, and "
                f"network={plan.network.name} is directed. Choose another network, or other "
                "features."
            )


def _graph_files(cell: Cell, entry: Entry) -> dict[str, str]:
    group, condition = map(safe_name, cell)
    names = [path.name for path in entry.folder.glob("*.graphml")]
    return {name: f"networks/{group}/{condition}_{name}" for name in names}


STAGES = (
    Stage("networks", "recording", _of_recording, needs=("states",), check=_check, store="states"),
    Stage(
        "group_networks",
        "cell",
        _of_group,
        needs=("group_connectivity", "group_states"),
        store="group_states",
        files=_graph_files,
    ),
)
