"""The evidence on groups, conditions and scores, and the tables that show it."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from core import Evidence, Findings, Study
from core.toolkits import statistics as stats
from core.toolkits.reporting import counted, number, probability
from core.toolkits.statistics import ALPHA, POOR, adjusted

from ._tables import MOST_ROWS, Columns, as_text, fixed, least_p, ranked

MOST_SUBNETWORKS = 6
# Beyond this many SDs, to name the effect that a cohort would have found says nothing.
HUGE = 5
SIZES = ["hedges_g", "hedges_g_low", "hedges_g_high"]


def of_groups(study: Study) -> Findings:
    stats.require_unbiased_features(study)
    test = partial(stats.group_tests, study)
    table = adjusted(study, Evidence("groups", test(study.covariates), test))
    tables, details = (
        {"statistics": table},
        [_over_conditions(study), _unequal_spreads(study, table)],
    )
    if len((stateless := study.without_states).columns):
        tables["statistics_baseline"] = again = test(study.covariates, stateless)
        found = int((again["p_corrected"] <= ALPHA).sum())
        details.append(
            f"Without states, {found or 'none'} of {counted(len(again), 'feature')} survived "
            f"correction{', so a difference shows without them' * bool(found)}."
        )
    shown = _group_table(study, table)
    if study.groups.nunique() > 2 and "follow_ups" not in study.run.tables:
        tables["follow_ups"] = stats.follow_up_tests(study, conditions=False)
        shown |= _pair_table(study, tables["follow_ups"])
    evidence = Evidence(
        "groups",
        table,
        rules_out=rules_out(study, table, "a difference of g = {}", _between(study)),
        details=details,
        networks=_subnetworks(study, "groups"),
        figure="group_differences",
    )
    summary = {"statistics": counts(table, study.statistics.correction)}
    return Findings(tables=tables, summary=summary, evidence=[evidence], shown=shown)


def of_conditions(study: Study) -> Findings:
    stats.require_unbiased_features(study)
    pairs, anova = stats.follow_up_tests(study), stats.condition_tests(study, study.covariates)
    test, within = partial(stats.condition_tests, study), anova["effect"] == "condition"
    # Each effect allows for what differs between the things that it compares.
    parts = [
        adjusted(study, Evidence("", anova, test, contrast=contrast))[rows]
        for contrast, rows in (("conditions", within), ("groups", ~within))
        if rows.any()
    ]
    anova = pd.concat(parts).sort_index()
    changes = anova[within].merge(_clearest_pairs(study, pairs), "left", on="feature")
    effect = "a change of {} SDs of the paired differences"
    evidence = [
        Evidence(
            "conditions",
            changes,
            contrast="conditions",
            rules_out=rules_out(study, changes, effect, 1 / max(changes["n"].max(), 1)),
            networks=_subnetworks(study, "conditions"),
            figure="condition_differences",
        )
    ]
    if (crossed := anova[anova["effect"] == "interaction"])["p"].count():
        effect = "a difference of g = {} between their changes"
        evidence.append(
            Evidence(
                "interaction",
                crossed,
                question="Do the groups respond differently to the conditions?",
                claim="The groups change differently",
                rules_out=rules_out(study, crossed, effect, _between(study)),
                figure="interactions",
            )
        )
    columns: Columns = {"effect": ("Effect", str), "F": ("F", fixed)}
    columns |= {"epsilon": ("ε", fixed)} if (anova["epsilon"] != 1).any() else {}
    columns["partial_eta_squared"] = "Partial η²", fixed
    columns["p_permutation"] = "Permutation p", probability
    title = "Effects of condition" if within.all() else "Effects of group and condition"
    return Findings(
        tables={"mixed_anova": anova, "follow_ups": pairs},
        summary={"mixed_anova": counts(anova, study.statistics.correction)},
        evidence=evidence,
        shown=ranked(study, title, "mixed_anova", anova, columns, 2) | _pair_table(study, pairs),
    )


def of_scores(study: Study) -> Findings:
    stats.require_unbiased_features(study)
    table = stats.score_tests(study)
    found = table.loc[table["p_corrected"] <= ALPHA, "score"]
    df = table["df"].max()
    t = stats.detectable(study, table, df)
    evidence = Evidence(
        "scores",
        table,
        contrast=tuple(found.unique()),
        noun="correlation",
        claim="A relation shows",
        rules_out=f"r = {fixed(t / np.hypot(t, df**0.5))} in any one" if np.isfinite(t) else "",
        details=["The correlations are within groups."] * ("r_pooled" in table),
        figure="correlations",
    )
    columns: Columns = {"score": ("Score", str), "n": ("n", str), "r": ("r", fixed)}
    columns["r_pooled"] = "Pooled r", fixed
    return Findings(
        tables={"correlations": table},
        summary={
            "correlations": counts(table, study.statistics.correction.replace("max_stat", "fdr"))
        },
        evidence=[evidence],
        shown=ranked(study, "Correlations with scores", "correlations", table, columns, 2),
    )


def of_subnetworks(study: Study, contrasts: Sequence[str]) -> Findings:
    stats.require_unbiased_features(study)
    return subnetwork_findings(study, [stats.subnetwork_tests(study, each) for each in contrasts])


def subnetwork_findings(study: Study, parts: list[pd.DataFrame]) -> Findings:
    table = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True)
    found = table[table["p_corrected"] <= ALPHA]
    best = found.nsmallest(MOST_SUBNETWORKS, "p_corrected") if len(found) else found
    highest = [
        study.run.word_for(row.contrast.removesuffix("s"), row.highest) for row in best.itertuples()
    ]
    columns: Columns = {
        "contrast": ("Between", str),
        "highest": ("Highest in", str),
        **{
            name: (name.capitalize(), str)
            for name in ("band", "measure")
            if table[name].nunique() > 1
        },
        "size": ("Edges", str),
        "n_channels": ("Channels", str),
        "p_corrected": ("Corrected p", probability),
        "p_adjusted_corrected": ("Adjusted p", probability),
    }
    note = "Each p belongs to a whole subnetwork, not to its edges. See tables/subnetworks.csv."
    return Findings(
        tables={"subnetworks": table},
        summary={"subnetworks": {"components": len(table), "significant_corrected": len(found)}},
        shown={"Subnetworks": as_text(best.assign(highest=highest), columns, note, 2)}
        if len(best)
        else {},
    )


def of_halves(study: Study) -> Findings:
    tables = stats.reliability_tests(study)
    known = {name: table.dropna(subset="reliability") for name, table in tables.items()}
    own = known["reliability"]["reliability"]
    stateless = known.get("reliability_baseline", own[:0].to_frame())["reliability"]
    summary = {
        "features": len(own),
        "poor": int((own < POOR).sum()),
        "median": float(own.median()) if len(own) else None,
        "median_without_states": float(stateless.median()) if len(stateless) else None,
    }
    rows = []
    for name, table in known.items():
        info = study.run.describe(table["feature"])
        kind = study.run.describe(info["feature"])["words"].loc[info["feature"]]
        if kind.nunique() > 2 * MOST_ROWS:
            kind = (
                info[["band", "measure", "family"]].agg(" ".join, axis=1).str.split().str.join(" ")
            )
        kinds = kind.to_numpy() + " (without states)" * (name != "reliability")
        rows.append(table.groupby(kinds, sort=False)["reliability"].describe())
    columns: Columns = {"index": ("Measure", str), "count": ("Features", number)}
    columns |= {"50%": ("Median", fixed), "min": ("Least", fixed), "max": ("Most", fixed)}
    note = f"Under {POOR} is poor. See tables/reliability.csv, which has each feature's interval."
    shown = {"Split-half reliability": as_text(pd.concat(rows).reset_index(), columns, note)}
    return Findings(
        tables=tables, summary={"reliability": summary}, shown=shown if len(own) else {}
    )


def counts(table: pd.DataFrame, correction: str) -> dict[str, Any]:
    return {
        "tests": int(table["p"].count()),
        "significant_raw": int((table["p"] <= ALPHA).sum()),
        "significant_corrected": int((table["p_corrected"] <= ALPHA).sum()),
        "correction": correction,
    }


def _subnetworks(study: Study, contrast: str) -> pd.DataFrame | None:
    table = study.run.tables.get("subnetworks")
    return None if table is None else table[table["contrast"] == contrast]


def _between(study: Study) -> float:
    """Return the variance of the difference of the two smallest groups' means, at an SD of 1."""
    return float(
        (1 / study.groups.reindex(study.covariates.index).value_counts()).nlargest(2).sum()
    )


def rules_out(study: Study, tests: pd.DataFrame, effect: str, variance: float) -> str:
    if (known := tests.dropna(subset="p")).empty:
        return ""
    t = stats.detectable(study, tests, known["df2"].median(), known["df1"].max())
    return in_sds(t * np.sqrt(variance), effect)


def in_sds(size: float, effect: str) -> str:
    if not size < HUGE:
        return f"no effect under {HUGE} SDs"
    return effect.replace(" = ", "\u00a0=\u00a0").format(f"{size:.2g}") + " in any one"


def _over_conditions(study: Study) -> str:
    if "mixed_anova" not in study.run.tables:
        return ""
    found = len(
        study.run.tables["mixed_anova"].query(f"effect == 'group' and p_corrected <= {ALPHA}")
    )
    said = f"Averaged over the conditions, the groups differ in {counted(found, 'feature')}."
    return said * bool(found)


def _unequal_spreads(study: Study, table: pd.DataFrame) -> str:
    """Say when the groups are too few, and too unlike in spread, for p to be quite right."""
    sds = table[[f"sd_{group}" for group in study.groups.unique() if f"sd_{group}" in table]]
    ratio = sds.div(sds.mean(axis=1), axis=0).dropna().median()
    if study.groups.value_counts().min() >= 15 or not ratio.max() > 2 * ratio.min():
        return ""
    return (
        "One group varies more than twice as much as another. In groups this small, that makes a "
        "false finding up to twice as likely, so confirm any with statistics.formula=group."
    ) * bool((table["p_corrected"] <= ALPHA).any())


def _clearest_pairs(study: Study, pairs: pd.DataFrame) -> pd.DataFrame:
    """Return, for each feature, the size and direction of its clearest pair of conditions."""
    best = pairs[pairs["contrast"] == "conditions"].sort_values("p").drop_duplicates("feature")
    words = {name: study.run.word_for("condition", name) for name in study.conditions}
    rising = best["t"] > 0
    higher, lower = (best[a].where(rising, best[b]).map(words) for a, b in ("ab", "ba"))
    sizes = best[SIZES].where(rising, -best[[SIZES[0], SIZES[2], SIZES[1]]].to_numpy(), axis=0)
    return sizes.assign(
        feature=best["feature"], direction="higher in " + higher + " than in " + lower
    )


def _group_table(study: Study, table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    groups = sorted(study.groups.unique(), key=lambda group: (group != study.positive, group))
    groups, best = [group for group in groups if f"mean_{group}" in table], least_p(table)
    cells = {
        f"mean_{group}": best[f"mean_{group}"].combine(
            best[f"sd_{group}"], lambda mean, sd: f"{number(mean)} ± {number(sd)}"
        )
        for group in groups
    }
    columns: Columns = {f"mean_{each}": (study.run.word_for("group", each), str) for each in groups}
    sizes: Columns = {"hedges_g": ("g", fixed), "interval": ("95 % interval", str)}
    columns |= sizes if len(groups) == 2 else {"eta_squared": ("η²", fixed)}
    title = "Features by group (mean ± SD)"
    return ranked(study, title, "statistics", table.assign(**cells), columns)


def _pair_table(study: Study, pairs: pd.DataFrame) -> dict[str, pd.DataFrame]:
    def contrast(row: Any) -> str:
        kinds = ["group", "condition"][:: -1 if row.contrast.startswith("conditions") else 1]
        a, b = (study.run.word_for(kinds[0], name) for name in (row.a, row.b))
        return f"{a} − {b}" + f", in {study.run.word_for(kinds[1], row.within)}" * (
            "_in_" in row.contrast
        )

    named = pd.Series({row.Index: contrast(row) for row in least_p(pairs).itertuples()})
    columns: Columns = {"contrast": ("Contrast", str), "difference": ("Difference", number)}
    columns |= {"hedges_g": ("g", fixed), "interval": ("95 % interval", str)}
    shown = ranked(study, "Follow-up tests", "follow_ups", pairs.assign(contrast=named), columns, 2)
    for table in shown.values():
        table.attrs["note"] += " These tests are corrected apart, and do not decide the verdict."
    return shown
