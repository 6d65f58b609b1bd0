"""Simulated feature tables, and the analyses' verdicts on them, without a run folder."""

from collections.abc import Mapping
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from core import Analysis, Answer, Run, Study
from core.contract.binding import bind
from core.contract.registry import load_registry
from core.errors import collecting
from core.stats.settings import StatisticsSettings

CHANNELS = "Fp1 Fp2 F7 F3 Fz F4 F8 T7 C3 Cz C4 T8 P7 P3 Pz P4 P8 O1 O2".split()  # noqa: SIM905
ENDS = np.array(list(combinations(range(len(CHANNELS)), 2)))
EDGES = [f"edge_{CHANNELS[a]}-{CHANNELS[b]}" for a, b in ENDS]
ANALYSES = ("balance", "reliability", "subnetworks", "mixed_anova", "statistics", "correlations")


class Copies(dict[str, pd.DataFrame]):
    """Tables that a reader may change, as those of a run folder are."""

    def __getitem__(self, name: str) -> pd.DataFrame:
        return super().__getitem__(name).copy()


def edge_noise(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Return (..., edge) noise of unit variance, shared within a subject and by neighbours."""
    channels = rng.normal(size=(*shape, len(CHANNELS)))
    own, level = rng.normal(size=(*shape, len(ENDS))), rng.normal(size=(*shape, 1))
    return np.sqrt(0.5) * own + np.sqrt(0.15) * channels[..., ENDS].sum(-1) + np.sqrt(0.2) * level


def edge_table(values: np.ndarray) -> pd.DataFrame:
    """Return subject × `<edge>__<condition>`, from (subject, condition, edge) values."""
    columns = [f"{edge}__c{n}" for n in range(values.shape[1]) for edge in EDGES]
    subjects = pd.Index([f"s{n:03}" for n in range(len(values))], name="subject")
    return pd.DataFrame(values.reshape(len(values), -1), subjects, columns)


def make_study(
    features: pd.DataFrame,
    groups: Any = None,
    *,
    people: Mapping[str, Any] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
    checks: bool = True,
    **statistics: Any,
) -> Study:
    """Return a study in memory. `groups` and the columns of `people` follow the features' rows."""
    conditions = list(dict.fromkeys(column.partition("__")[2] for column in features))
    named = pd.DataFrame({"subject": features.index, "group": groups})
    participants = pd.DataFrame({"subject": features.index, **(people or {})})
    recordings = named.merge(pd.DataFrame({"condition": conditions}), how="cross")
    sizes = named["group"].value_counts().sort_index().to_dict()
    run = Run(Path("in-memory"))
    vars(run).update(
        summary={
            "data": {
                "conditions": conditions,
                "groups": sizes,
                "positive": min(sizes, default=None),
            }
        },
        config={
            "statistics": StatisticsSettings(**statistics).model_dump(),
            "checks": {"enabled": checks},
            "plugins": [],
            "features": {"edges": {}},
            "clustering": {"name": "none"},
        },
        tables=Copies(
            recordings=recordings.assign(status="ok", n_trials=20),
            features=named.join(features, on="subject"),
            participants=participants,
            scores=participants[["subject", *participants.select_dtypes("number")]],
            channels=pd.DataFrame({"channel": CHANNELS}),
        ),
    )
    vars(run)["tables"].update(tables or {})
    return Study(run)


def answers(study: Study, names: tuple[str, ...] = ANALYSES, seed: int = 0) -> dict[str, Answer]:
    """Run those of the analyses that apply, in order, and add their results to the study."""
    found: dict[str, Answer] = {}
    known = load_registry().all(Analysis)
    for analysis in (known[name] for name in names):
        if analysis.applies and analysis.applies(study.run):
            with collecting():
                findings = bind(analysis)(study, seed=seed)
            vars(study.run)["tables"].update(findings.tables)
            vars(study.run)["summary"].update(findings.summary)
            found |= {answer.key: answer for answer in findings.answers}
    return found
