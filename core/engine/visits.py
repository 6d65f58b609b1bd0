"""Join the calls on one recording into a task, so that one worker reuses what it has in memory."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from graphlib import TopologicalSorter
from typing import Any

from core.engine.jobs import Call, Outcome

Outcomes = dict[str, Outcome]


@dataclass(frozen=True)
class Node:
    """A call, the names of the nodes whose results it takes, and whom it concerns, if anyone."""

    call: Call
    inputs: tuple[str, ...]
    owner: str = ""


def as_dask_graph(graph: Mapping[str, Node], token: str = "") -> dict[str, Any]:
    """Return a Dask graph of visits. Each gives the outcomes of its nodes, by name.

    A visit holds all of an owner's nodes that can be done before it must wait for someone else's.
    """
    waits: dict[str, int] = {}
    visits: dict[tuple[str, int], dict[str, Node]] = defaultdict(dict)
    for name in TopologicalSorter({n: node.inputs for n, node in graph.items()}).static_order():
        node = graph[name]
        passes = (waits[n] + (not node.owner or graph[n].owner != node.owner) for n in node.inputs)
        waits[name] = max(passes, default=0)
        visits[node.owner or name, waits[name]][name] = node
    keys = {name: next(iter(nodes)) + token for nodes in visits.values() for name in nodes}
    tasks = {}
    for nodes in visits.values():
        before = (keys[n] for node in nodes.values() for n in node.inputs if n not in nodes)
        tasks[keys[next(iter(nodes))]] = (partial(_visit, nodes), *dict.fromkeys(before))
    return tasks


def _visit(nodes: Mapping[str, Node], *before: Outcomes) -> Outcomes:
    known = {name: outcome for each in before for name, outcome in each.items()}
    for name, node in nodes.items():
        known[name] = node.call({each: known[each].result for each in node.inputs})
    return {name: known[name] for name in nodes}
