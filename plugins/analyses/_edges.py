"""Which features are edges, and which channels each one joins."""

from typing import NamedTuple

from core import Features, Run


class Ends(NamedTuple):
    """The places of an edge's two channels. If it is directed, it is high when `a` leads."""

    a: int
    b: int
    directed: bool


def edge_ends(run: Run) -> dict[str, Ends]:
    """Return the ends of each feature that is an edge, by its name without a condition."""
    known = run.registry.all(Features)
    listers = [known[name].edges for name in run.config["features"] if name in known]
    if "features" not in run.tables or not any(listers):
        return {}
    names = {column.partition("__")[0] for column in run.tables["features"]}
    places = {channel: place for place, channel in enumerate(run.tables["channels"]["channel"])}
    return {
        name: Ends(places[edge.a], places[edge.b], edge.directed)
        for lister in filter(None, listers)
        for name, edge in lister(list(places)).items()
        if name in names
    }
