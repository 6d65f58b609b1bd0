"""Do the features follow the participants' scores?"""

import pandas as pd

from core import Answer, Findings, Run, Study, SynchrostateError
from core.errors import collecting
from core.report.view import View
from core.report.wording import counted, p_equals
from core.stats.correlations import correlate_scores
from core.stats.significance import false_discovery_rate
from core.wording import folded

from .._balance import Imbalance, score_imbalance
from .._design import checks_are_on, compared_groups, covariates_of
from . import verdicts
from .reporting import (
    P_COLUMNS,
    Columns,
    allowing_for,
    counts,
    fixed,
    least_p,
    ranked,
    settings_of,
)


def analyse(study: Study) -> Findings:
    settings, view = settings_of(study.run), View(study.run)
    groups, covariates, scores = compared_groups(study), covariates_of(study), _scores(study)
    table = correlate_scores(study.table, scores, settings, groups=groups, covariates=covariates)
    imbalances = {str(name): score_imbalance(study, score) for name, score in scores.items()}
    if checks_are_on(study.run):
        adjusted = _adjusted(study, table, covariates, imbalances)
        table = verdicts.beside(table, adjusted if any(imbalances.values()) else None)
    table = verdicts.with_reliability(study, table)
    columns: Columns = {"feature": ("Feature", view.feature_name), "score": ("Score", str)}
    columns |= {"n": ("n", str), "r": ("r", fixed), "r_pooled": ("Pooled r", fixed), **P_COLUMNS}
    return Findings(
        tables={"correlations": table},
        summary={"correlations": counts(table, "fdr")},
        answers=[_answer(study, view, table, imbalances)],
        shown=ranked("Correlations with scores", "correlations", table, columns, 2),
    )


def methods(run: Run) -> str:
    table = run.tables["correlations"]
    within = " within groups" * ("r_pooled" in table)
    family = "all features and scores" if "df" in table else "the features of each score"
    return (
        f"Features were related to scores by Pearson's r{within}{allowing_for(run)}, and p was "
        f"corrected over {family} by false discovery rate."
    )


def _scores(study: Study) -> pd.DataFrame:
    asked = {folded(name) for name in settings_of(study.run).covariates}
    scores = study.scores[[name for name in study.scores if folded(name) not in asked]]
    if scores.columns.empty and not study.scores.columns.empty:
        raise SynchrostateError(
            "Every numeric column of the participants table is a covariate, so no score is left "
            "to correlate with. Add one, or set statistics.correlations=false."
        )
    return scores


def _adjusted(
    study: Study, table: pd.DataFrame, covariates: pd.DataFrame, imbalances: dict[str, Imbalance]
) -> pd.DataFrame:
    """Correlate each score again, allowing for whatever goes with that score."""
    adjusted, settings = table[["p"]].copy(), settings_of(study.run)
    for name, imbalance in imbalances.items():
        if imbalance:
            with collecting():  # these tests would only repeat the notes of the first
                again = correlate_scores(
                    study.table,
                    study.scores[[name]],
                    settings,
                    groups=compared_groups(study),
                    covariates=imbalance.beside(covariates),
                )
            adjusted.loc[table["score"] == name, "p"] = again["p"].to_numpy()
    return adjusted.assign(p_corrected=false_discovery_rate(adjusted["p"].to_numpy()))


def _answer(
    study: Study, view: View, table: pd.DataFrame, imbalances: dict[str, Imbalance]
) -> Answer:
    if not (total := table["p"].count()):
        reason = "No feature and score vary together in enough subjects."
        return Answer("scores", "untested", reason, section="statistics")
    best = least_p(table).iloc[0]
    details = [
        f"The strongest of {counted(total, 'correlation')} was between "
        f"“{view.feature_name(best['feature'])}” and “{best['score']}”: r = {fixed(best['r'])}"
        f"{' within groups' * ('r_pooled' in table)}{allowing_for(study.run)}, corrected "
        f"{p_equals(best['p_corrected'])}.",
        verdicts.reliability_of(table),
    ]
    found = verdicts.survivors(table)["score"].unique()
    names = list(dict.fromkeys(name for score in found for name in imbalances[score].names))
    subject = f"“{found[0]}” also goes" if len(found) == 1 else "the scores also go"
    evidence = verdicts.weigh(study, table, "correlation")
    return verdicts.answer(
        "scores",
        evidence,
        Imbalance(names),
        details,
        claim="A relation shows",
        relation=f"{subject} with",
        strongest=f"“{view.feature_name(best['feature'])}” with “{best['score']}” "
        f"(r\u00a0=\u00a0{fixed(best['r'])})",
    )
