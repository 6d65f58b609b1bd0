"""The tests of groups, conditions and scores, and the checks that stand beside them."""

from core import Analysis, Findings, Run, Study, hookimpl

from ._figures import figures

CORRECTIONS = {
    "fdr": "false discovery rate",
    "families": "false discovery rate in two levels, first over families of features and then "
    "within those selected [@Benjamini and Bogomolov (2014), Journal of the Royal Statistical "
    "Society B 76, 297-318]",
    "max_stat": "max-statistic permutation",
}


def balance(study: Study) -> Findings:
    """Compare age, sex, site, and how and how well the EEG was recorded."""
    from ._table_one import table_one

    return table_one(study)


def reliability(study: Study) -> Findings:
    """Correlate the features of two halves of every recording."""
    from ._inference import of_halves

    return of_halves(study)


def subnetworks(study: Study) -> Findings:
    """Apply the network-based statistic to groups and to conditions."""
    from ._inference import of_subnetworks

    contrasts = {
        "groups": study.groups.nunique() > 1,
        "conditions": _compares_conditions(study.run),
    }
    return of_subnetworks(study, [name for name, compared in contrasts.items() if compared])


def mixed_anova(study: Study) -> Findings:
    """Test each feature for effects of condition, of group, and of their interaction."""
    from ._inference import of_conditions

    return of_conditions(study)


def statistics(study: Study) -> Findings:
    """Test each feature for a difference between the groups."""
    from ._inference import of_groups

    return of_groups(study)


def model(study: Study) -> Findings:
    """Test each term of `statistics.formula` in each feature."""
    from ._model import of_terms

    wanted = _has_edges(study.run) and "subnetworks" not in study.config.get("skip", ())
    return of_terms(study, with_subnetworks=wanted)


def correlations(study: Study) -> Findings:
    """Correlate each feature with each score, within groups."""
    from ._inference import of_scores

    return of_scores(study)


def has_only_conditions(run: Run) -> bool:
    """One group in several conditions is a whole design, so it draws no warning about groups."""
    data = run.summary["data"]
    return len(data["groups"]) < 2 and len(data["conditions"]) > 1 and _compares_conditions(run)


def _compares_conditions(run: Run) -> bool:
    asked = run.config["statistics"]["mixed"]
    return len(run.summary["data"]["conditions"]) > 1 if asked == "auto" else asked


def _is_checked(run: Run) -> bool:
    return bool(run.config.get("checks", {}).get("enabled"))


def _is_tested(run: Run) -> bool:
    """A formula takes the place of the usual tests."""
    return "features" in run.tables and not Study(run).statistics.formula


def _has_edges(run: Run) -> bool:
    study = Study(run)
    if not (study.statistics.edge_threshold and study.statistics.permutations):
        return False
    info = run.describe(study.table)  # `run.features` would import xarray and Dask for this alone.
    return info.loc[info["channel_a"] != "", "feature"].nunique() > 1


def _has_subnetworks(run: Run) -> bool:
    compared = len(run.summary["data"]["groups"]) > 1 or _compares_conditions(run)
    return compared and _is_tested(run) and _has_edges(run)


def _has_scores(run: Run) -> bool:
    settings = Study(run).statistics
    return "features" in run.tables and bool(settings.correlations or settings.scores)


def _allowing_for(run: Run) -> str:
    from core.toolkits.reporting import joined

    names = Study(run).statistics.covariates
    return f", with {joined(names)} as {'covariates' if names[1:] else 'a covariate'}" * bool(names)


def _corrected(run: Run, over: str = "features", shuffled: bool = True) -> str:

    settings = Study(run).statistics
    how = "fdr" if settings.correction == "max_stat" and not shuffled else settings.correction
    shuffles = f" ({settings.permutations:,} Freedman-Lane permutations)" * (how == "max_stat")
    return f"corrected over {over} by {CORRECTIONS[how]}{shuffles}.{_planned(run)}"


def _planned(run: Run) -> str:
    from core.toolkits.reporting import joined

    names = Study(run).statistics.hypotheses
    return (
        f" The features {joined(names)} were named in advance, and were corrected among "
        "themselves; all other tests were exploratory."
    ) * bool(names)


def _of_balance(run: Run) -> str:
    from core.toolkits.reporting import joined

    if (table := run.tables["balance"]).empty:
        return ""
    tests = (run.tables[name] for name in run.tables if not name.startswith("feature"))
    repeated = any(each["p_adjusted"].count() for each in tests if "p_adjusted" in each)
    known = [name for name in ("age", "sex", "site") if name in set(table["variable"].str.lower())]
    people = f" and the subjects' {joined(known)} were" if known else " was"
    again = " The tests were repeated with those that differed (p ≤ 0.05) as covariates."
    return (
        f"The recordings' quality{people} compared "
        f"between {' and between '.join(table['contrast'].unique())}.{again * repeated}"
    )


def _of_subnetworks(run: Run) -> str:
    settings = Study(run).statistics
    return (
        "Subnetworks were tested by the network-based statistic: edges with t beyond "
        f"{settings.edge_threshold:g} formed components, whose sizes were compared with the "
        f"largest of either sign in each of {settings.permutations:,} permutations."
    )


def _of_conditions(run: Run) -> str:
    settings = Study(run).statistics
    test = "Conditions were compared in each feature by repeated-measures ANOVA"
    if len(run.summary["data"]["groups"]) > 1:
        welch = " (Welch's form between groups)" * (settings.variances != "equal")
        test = (
            f"Effects of group, condition and their interaction were tested by mixed ANOVA{welch}"
        )
    check = f" They were checked by {settings.permutations:,} permutations."
    return (
        f"{test}{_allowing_for(run)}. Its p-values had the Greenhouse-Geisser correction, and were "
        f"{_corrected(run)}{check * bool(settings.permutations)}"
    )


def _of_groups(run: Run) -> str:
    test = "one-way ANOVA"
    if (variances := Study(run).statistics.variances) != "equal":
        sizes = run.summary["data"]["groups"].values()
        unequal = variances == "unequal" and max(sizes) > 1.5 * min(sizes)
        reduced = unequal and "hedges_g_low" in run.tables["statistics"]  # not in earlier releases
        test = "Welch's ANOVA" + " (with fewer degrees of freedom for the unequal sizes)" * reduced
    return (
        f"Groups were compared in each feature by {test}{_allowing_for(run)}, and p was "
        f"{_corrected(run)}"
    )


def _of_model(run: Run) -> str:
    from core.toolkits.reporting import joined

    settings, terms = Study(run).statistics, run.tables["terms"].dropna(subset="p")["term"].unique()
    two_levels = f", within families and then by {CORRECTIONS['fdr']} over them"
    edges = (
        _of_subnetworks(run).replace("permutations", "rounds")
        if "subnetworks" in run.tables
        else ""
    )
    return (
        f"Each feature was fitted by least squares to the model {settings.formula}"
        f"{_allowing_for(run)}, with categories coded to sum to zero and numbers centred. Standard "
        f"errors were robust to dependence within each {settings.cluster} [@Bell and "
        f"McCaffrey (2002), Survey Methodology 28, 169-181]. "
        f"We tested {joined(terms) or 'no term'} on the normal scores of each feature's ranks, by "
        "a wild cluster bootstrap of at least "
        f"{settings.permutations:,} rounds, and p was corrected over features by the largest "
        f"statistic of each round{two_levels * (settings.correction == 'families')}."
        f"{_planned(run)} {edges}"
    ).strip()


def _of_scores(run: Run) -> str:
    table = run.tables["correlations"]
    over = "all features and scores" if "df" in table else "the features of each score"
    return (
        f"Features were related to scores by Pearson's r{' within groups' * ('r_pooled' in table)}"
        f"{_allowing_for(run)}, and p was {_corrected(run, over, shuffled=False)}"
    )


@hookimpl
def synchrostate_analyses() -> list[Analysis]:
    reads = ("statistics",)
    return [
        Analysis(
            "balance",
            balance,
            label="the check of balance",
            applies=_is_checked,
            reads=reads,
            methods=_of_balance,
        ),
        Analysis(
            "reliability",
            reliability,
            label="the check of reliability",
            applies=lambda run: _is_checked(run) and "feature_halves" in run.tables,
            reads=(),
            methods="Reliability was the correlation, within groups, between the features "
            "of two halves of each recording, stepped up by the Spearman-Brown formula.",
            figures=figures(reliability="Reliability of the features"),
        ),
        Analysis(
            "subnetworks",
            subnetworks,
            label="the network-based statistic",
            applies=_has_subnetworks,
            reads=reads,
            methods=_of_subnetworks,
            figures=figures(subnetworks="Subnetworks"),
            citation="Zalesky, Fornito and Bullmore (2010), NeuroImage 53, 1197-1207",
        ),
        Analysis(
            "mixed_anova",
            mixed_anova,
            label="the tests of conditions",
            applies=lambda run: _is_tested(run) and _compares_conditions(run),
            reads=reads,
            after=("reliability", "subnetworks"),
            questions=("conditions",),
            methods=_of_conditions,
            figures=figures(
                condition_overview="Changes by band and family",
                condition_spectra="The conditions' spectra",
                condition_topographies="The conditions across the head",
                condition_differences="The largest changes between conditions",
                interactions="Group × condition",
            ),
        ),
        Analysis(
            "statistics",
            statistics,
            label="the group tests",
            applies=lambda run: _is_tested(run) and not has_only_conditions(run),
            reads=reads,
            after=("reliability", "subnetworks", "mixed_anova"),
            questions=("groups",),
            methods=_of_groups,
            headline=lambda run: {
                "significant_features": run.summary["statistics"]["significant_corrected"]
            },
            figures=figures(
                group_overview="Effects by band and family",
                group_spectra="The groups' spectra",
                group_topographies="The groups across the head",
                effect_sizes="Effect sizes",
                group_differences="The largest differences",
                edge_differences="Pairs that differ",
                edges_by_lobe="Pairs that differ, by lobe",
                feature_roc="ROC curves of single features",
            ),
        ),
        Analysis(
            "model",
            model,
            label="the model",
            applies=lambda run: "features" in run.tables and not _is_tested(run),
            reads=reads,
            after=("reliability",),
            methods=_of_model,
            figures=figures(
                terms="Terms of the model",
                term_overview="Effects by band and family",
                group_spectra="The groups' spectra",
                subnetworks="Subnetworks",
            ),
        ),
        Analysis(
            "correlations",
            correlations,
            label="the correlations",
            applies=_has_scores,
            reads=reads,
            after=("reliability",),
            questions=("scores",),
            methods=_of_scores,
            figures=figures(correlations="Correlations with scores"),
        ),
    ]
