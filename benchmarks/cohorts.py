"""Simulated feature tables, and the analyses' verdicts on them, without a run folder."""

from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from core import Analysis, Answer, Feature, Study, run_analysis
from core.contract.registry import load_registry
from core.errors import collecting
from core.model.features import column_name, split_columns

CHANNELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
ENDS = np.array(list(combinations(range(len(CHANNELS)), 2)))
EDGES = [Feature(f"edge_{a}-{b}", pair=(a, b)) for a, b in combinations(CHANNELS, 2)]
ANALYSES = ("balance", "reliability", "subnetworks", "mixed_anova", "statistics", "correlations")


def edge_noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Return (..., edge) noise of unit variance, shared within a subject and by neighbours."""
    channels = rng.normal(size=(*shape, len(CHANNELS)))
    own, level = rng.normal(size=(*shape, len(ENDS))), rng.normal(size=(*shape, 1))
    return np.sqrt(0.5) * own + np.sqrt(0.15) * channels[..., ENDS].sum(-1) + np.sqrt(0.2) * level


def edge_table(values: np.ndarray) -> pd.DataFrame:
    """Return a table by subject, as features.csv is, from (subject, condition, edge) values."""
    columns = [column_name(edge, f"c{n}") for n in range(values.shape[1]) for edge in EDGES]
    subjects = pd.Index([f"s{n:03}" for n in range(len(values))], name="subject")
    return pd.DataFrame(values.reshape(len(values), -1), subjects, columns)


def make_study(
    table: pd.DataFrame,
    groups: Any = None,
    *,
    people: Mapping[str, Any] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    checks: bool = True,
    **statistics: Any,
) -> Study:
    """Return a study in memory. `groups` and the columns of `people` follow the table's rows.

    Of the further `tables`, the columns of `quality` go into the design.
    """
    names, tables = split_columns(table), dict(tables or {})
    conditions, features = names["recording"].unique(), names["feature"].unique()
    design = pd.DataFrame({"subject": table.index, "group": groups, **(people or {})})
    design = design.merge(pd.DataFrame({"condition": conditions}), how="cross")
    if "quality" in tables:
        quality = tables["quality"].drop(
            columns=["group", "outlier", "n_rejected"], errors="ignore"
        )
        design = design.merge(quality.drop(columns="seconds", errors="ignore"), "left")
    columns = [column_name(name, condition) for condition in conditions for name in features]
    values = table.reindex(columns=columns).to_numpy().reshape(len(design), -1)
    edges = dict(zip(EDGES, EDGES, strict=True))
    named = {edges.get(name, name): each for name, each in zip(features, values.T, strict=True)}
    study = Study.from_tables(named, design, **statistics)
    study.run.config["checks"]["enabled"] = checks
    vars(study.run)["tables"].update(tables)
    return study


def answers(study: Study, names: tuple[str, ...] = ANALYSES, seed: int = 0) -> dict[str, Answer]:
    """Run those of the analyses that apply, in order, and add their tables to the study."""
    found: dict[str, Answer] = {}
    study.run.config["seed"] = seed
    known = load_registry().all(Analysis)
    for analysis in (known[name] for name in names):
        if analysis.applies and analysis.applies(study.run):
            with collecting():
                findings = run_analysis(analysis, study)
            vars(study.run)["tables"].update(findings.tables)
            vars(study.run)["summary"].update(findings.summary)
            found |= {answer.key: answer for answer in findings.answers}
    return found
