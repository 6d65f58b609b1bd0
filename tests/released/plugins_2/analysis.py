"""An analysis with a table, a line in the answer and a figure."""

from typing import Any

from core import Analysis, Answer, Figure, Findings, Run, Study, hookimpl


def spread(study: Study, *, alpha: float = 0.05) -> Findings:
    """Test whether the groups differ in variance, by the Brown-Forsythe test."""
    from scipy import stats

    features = study.table.dropna(axis=1)
    features = features.loc[:, features.groupby(study.groups).var().gt(0).all()]
    p = stats.levene(*(rows for _, rows in features.groupby(study.groups))).pvalue
    table = features.columns.to_frame(name="feature").assign(p=p).dropna()
    table["p_corrected"] = stats.false_discovery_control(table["p"])
    found = int((table["p_corrected"] <= alpha).sum())
    sentence = f"The variance differs in {found} of {len(table)} features"
    answer = Answer("spread", "yes" if found else "no", sentence, question="Do variances differ?")
    return Findings(tables={"spread": table}, summary={"spread": found}, answers=[answer])


def spread_p(run: Run) -> Any:
    import matplotlib.figure

    figure = matplotlib.figure.Figure(figsize=(5, 3), layout="constrained")
    axes = figure.add_subplot(xlabel="p", ylabel="Features")
    axes.hist(run.tables["spread"]["p"], range=(0, 1))
    return figure


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    figure = Figure("spread_p", spread_p, title="Tests of equal variance")
    methods = "Variances were compared by the Brown-Forsythe test."
    return [Analysis("spread", spread, methods=methods, figures=(figure,))]
