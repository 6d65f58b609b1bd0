"""Connected sets of edges that differ between groups, or between conditions."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core import Findings, Matrix, Study
from core.report.view import View
from core.report.wording import ALPHA, probability
from core.stats.design import Design, make_design
from core.stats.effects import ConditionEffect, Effect, GroupEffect
from core.stats.groups import without_covariates
from core.stats.mixed import repeated, stack_changes
from core.stats.samples import describe
from core.stats.subnetworks import Component, find_components

from .._balance import Imbalance, condition_imbalance, group_imbalance
from .._design import compared_groups, compares_conditions, covariates_of
from .._edges import Ends, edge_ends
from .reporting import Columns, as_text, settings_of

COLUMNS = ["contrast", "condition", "highest", "size", "n_channels", "p_corrected"]
COLUMNS += ["p_adjusted_corrected", "edges"]
MOST_ROWS = 6


class Network(NamedTuple):
    """An effect in edges, their columns' names, and each level's mean as (level, edge)."""

    effect: Effect
    columns: list[str]
    levels: list[str]
    means: Matrix


def analyse(study: Study, seed: int) -> Findings:
    ends = edge_ends(study.run)
    rows: list[dict[str, Any]] = []
    if compared_groups(study) is not None:
        rows += _rows(study, "groups", ends, group_imbalance(study), seed)
    if compares_conditions(study.run):
        rows += _rows(study, "conditions", ends, condition_imbalance(study), seed)
    table = pd.DataFrame(rows, columns=COLUMNS)
    found = table[table["p_corrected"] <= ALPHA]
    return Findings(
        tables={"subnetworks": table},
        summary={"subnetworks": {"components": len(table), "significant_corrected": len(found)}},
        shown={"Subnetworks": _shown(View(study.run), found)} if len(found) else {},
    )


def _rows(
    study: Study, contrast: str, ends: dict[str, Ends], imbalance: Imbalance, seed: int
) -> Iterator[dict[str, Any]]:
    settings, covariates = settings_of(study.run), covariates_of(study)
    edges = study.table[[column for column in study.table if column.partition("__")[0] in ends]]

    def search(allowed: Imbalance) -> tuple[Network | None, list[Component]]:
        design = make_design(edges.index, compared_groups(study), allowed.beside(covariates))
        network = (
            _between_groups(edges, design, settings.variances)
            if contrast == "groups"
            else _between_conditions(edges, design, allowed)
        )
        if network is None or settings.edge_threshold is None:
            return None, []
        names, _, conditions = zip(*(each.partition("__") for each in network.columns), strict=True)
        nodes = np.array([ends[name][:2] for name in names])
        nodes += (nodes.max() + 1) * pd.factorize(np.array(conditions))[0][:, None]
        threshold, count = settings.edge_threshold, settings.permutations
        return network, find_components(network.effect, nodes, threshold, count, seed)

    network, components = search(Imbalance())
    adjustable = components and imbalance and not imbalance.inseparable
    adjusted = search(imbalance)[1] if adjustable else []
    seen = set()
    for places, p in components:
        assert network
        names = [network.columns[place].partition("__")[0] for place in places]
        condition = network.columns[places[0]].partition("__")[2]
        # Where "A leads B" mirrors "B leads A", every component is found twice.
        pairs = frozenset(frozenset(ends[name][:2]) for name in names)
        if (condition, pairs) in seen:
            continue
        seen.add((condition, pairs))
        left = [other.p for other in adjusted if np.isin(other.edges, places).any()]
        yield {
            "contrast": contrast,
            "condition": condition or None,
            "highest": network.levels[np.nan_to_num(network.means[:, places]).sum(axis=1).argmax()],
            "size": len(places),
            "n_channels": len(frozenset().union(*pairs)),
            "p_corrected": p,
            "p_adjusted_corrected": min(left, default=1.0) if adjustable else np.nan,
            "edges": "; ".join(names),
        }


def _between_groups(edges: pd.DataFrame, design: Design, variances: str) -> Network:
    design.require_groups()
    values = design.values(edges)
    adjusted = without_covariates(values, design)
    means = [describe(adjusted[member > 0]).mean for member in design.members.T]
    effect = GroupEffect(values, design, variances)
    return Network(effect, list(edges), design.groups, np.array(means) - describe(adjusted).mean)


def _between_conditions(edges: pd.DataFrame, design: Design, allowed: Imbalance) -> Network | None:
    if not (blocks := repeated(edges, design)):
        return None
    names, conditions, values = max(blocks, key=lambda block: len(block.features))
    effect = ConditionEffect(values, design, stack_changes(allowed.changes, design, conditions))
    changes = values - values.mean(axis=1, keepdims=True)
    return Network(effect, names, list(conditions), describe(changes).mean)


def _shown(view: View, found: pd.DataFrame) -> pd.DataFrame:
    best = found.nsmallest(MOST_ROWS, "p_corrected")
    namers = {"groups": view.group_name, "conditions": view.condition_name}
    best["highest"] = [namers[row.contrast](row.highest) for row in best.itertuples()]
    columns: Columns = {
        "contrast": ("Between", str),
        "highest": ("Highest in", str),
        "size": ("Edges", str),
        "n_channels": ("Channels", str),
        "p_corrected": ("Corrected p", probability),
        "p_adjusted_corrected": ("Adjusted p", probability),
    }
    note = "Each p belongs to a whole subnetwork, and not to any of its edges."
    return as_text(best, columns, f"{note} See tables/subnetworks.csv.", 2)
