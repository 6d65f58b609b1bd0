"""The words of an answer: what was found, where, how large, and what makes it doubtful."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import pandas as pd

from core.inference.confounds import CONTRASTS, Imbalance
from core.inference.study import Study
from core.model.design import FACT
from core.model.features import FAMILY
from core.model.findings import ALPHA, Evidence
from core.stats.correlations import POOR
from core.wording import capital, counted, listed, number, p_equals, probability

# The columns of an effect and its interval, and its symbol. An estimate is in the feature's unit.
EFFECTS = {
    ("hedges_g", "hedges_g_low", "hedges_g_high"): "g",
    ("r", "r_low", "r_high"): "r",
    ("estimate", "low", "high"): "",
}
MOST_FAMILIES = 3
# Under this many subjects, a size that passed a threshold is likely to be overstated.
FEW_SUBJECTS = 30


def findings(study: Study, tests: pd.DataFrame, found: pd.DataFrame, noun: str) -> str:
    """Count the findings, by family if there are several, and the clearest family first."""
    if found.empty:
        return ""
    families = _families(study, tests)
    if families.nunique() < 2:
        return f"{len(found):,} of {counted(len(tests), noun)}"
    counts, totals = Counter(families[found.index]), Counter(families)
    parts = [f"{name} ({n:,} of {totals[name]:,})" for name, n in counts.items()]
    if len(parts) > MOST_FAMILIES:
        parts[MOST_FAMILIES - 1 :] = [f"{len(parts) - MOST_FAMILIES + 1} more families"]
    return listed(parts)


def subnetwork(study: Study, networks: pd.DataFrame) -> str:
    """Describe the largest subnetwork."""
    if networks.empty:
        return ""
    best, word = networks.loc[networks["size"].idxmax()].dropna(), study.run.word_for
    about = [word(name, best[name]) for name in ("band", "measure") if best.get(name)]
    if best.get("condition") and len(study.conditions) > 1:
        about.append(word("condition", best["condition"]))
    if best.get("highest"):
        about.append(
            f"highest in {word(best.get('contrast', '').removesuffix('s'), best['highest'])}"
        )
    return f"a subnetwork of {counted(best['size'], 'edge')}" + f" ({', '.join(about)})" * bool(
        about
    )


def clearest(study: Study, best: pd.Series, region: str = "") -> str:
    if "feature" not in best:
        return ""
    about = "; ".join(
        filter(None, [_direction(study, best), _size(effect(study, best), best.get("difference"))])
    )
    if region:
        return f", most strongly {region} ({about}, at its peak)"
    return f", most clearly {_name(study, best)}" + f" ({about})" * bool(about)


def effect(study: Study, test: pd.Series) -> dict[str, Any] | None:
    """Return a test's effect and its interval, as an `Answer` holds them."""
    for columns, symbol in EFFECTS.items():
        if "feature" in test and test.reindex(columns).notna().all():
            info = study.run.describe([test["feature"]]).iloc[0]
            ends = dict(
                zip(("estimate", "low", "high"), map(float, test[list(columns)]), strict=True)
            )
            return {
                "feature": test["feature"],
                "label": info["words"],
                **ends,
                "unit": symbol or info["unit"],
            }
    return None


def nothing(evidence: Evidence, tested: int, planned: bool) -> str:
    what = counted(tested, evidence.noun) + " named in advance" * planned
    line = f"None of {what} survives correction" if tested else f"No {evidence.noun} was found"
    but = "and" if evidence.rules_out.startswith("no ") else "though"
    limit = f", {but} {evidence.rules_out} would have been found four times in five"
    return line + limit * bool(evidence.rules_out)


def confounded(claim: str, evidence: Evidence, imbalance: Imbalance) -> list[str]:
    them = _them(imbalance)
    outcome = f"nothing is left after allowing for {them}"
    if imbalance.inseparable:
        outcome = f"so strongly that no test can allow for {them}"
    elif evidence.repeat is None and evidence.tests["p_adjusted_corrected"].isna().all():
        outcome = f"this analysis cannot allow for {them}"
    line, advice = f"{claim}, but {_also(evidence, imbalance)}, and {outcome}", imbalance.advice
    if any(name.startswith(FACT) for name in imbalance.nuisances):
        line, advice = f"{line}. {advice}", ""
    caveat = (
        "The finding is not shown to be false: these data cannot tell the two explanations apart."
    )
    return [line, advice, caveat]


def holds(evidence: Evidence, imbalance: Imbalance, left: str) -> str:
    held = f"the finding holds{f' in {left}' * bool(left)} after allowing for {_them(imbalance)}"
    return f". {capital(_also(evidence, imbalance))}, but {held}" * bool(imbalance)


def details(
    study: Study, every: pd.DataFrame, tests: pd.DataFrame, found: pd.DataFrame, noun: str
) -> Iterator[str]:
    """`tests` are those of `every` test that decide, the strongest first."""
    if "feature" not in tests or "p" not in tests:
        return
    best, chance = tests.iloc[0], ALPHA * len(tests)
    yield (
        f"{(tests['p'] <= ALPHA).sum():,} of {counted(len(tests), noun)} reached p ≤ 0.05, where "
        f"chance would give about {number(round(chance, 1 if chance < 10 else 0))}; "
        f"{len(found) or 'none'} survived correction."
    )
    about = ", ".join(filter(None, [_name(study, best), _direction(study, best)]))
    corrected = probability(best["p_corrected"])
    yield f"The strongest was {about}: {p_equals(best['p'])}, corrected {corrected}."
    if len(found):
        yield from _where(study, tests, found)
        yield _reliability(found)
        if study.design["subject"].nunique() < FEW_SUBJECTS and (size := effect(study, best)):
            yield (
                f"With so few subjects its size is unsure: anything from {number(size['low'])} to "
                f"{number(size['high'])} fits, and the strongest of many tends to be too large."
            )
    if "planned" in every and len(others := every[~every["planned"].astype(bool)]):
        count = int((others["p_corrected"] <= ALPHA).sum())
        yield (
            f"Of the other {counted(others['p'].count(), noun)}, {count or 'none'} survived a "
            "correction of their own. These tests are exploratory, and do not decide the verdict."
        )


def _where(study: Study, tests: pd.DataFrame, found: pd.DataFrame) -> Iterator[str]:
    """Say where on the head each family's findings lie, and what shows none."""
    info = study.run.describe(tests["feature"]).loc[tests["feature"]].set_axis(tests.index)
    channels = study.run.tables.get("channels", pd.DataFrame(columns=["channel", "lobe"]))
    lobes = channels.set_index("channel")["lobe"].dropna()
    for name, rows in list(found.groupby(_families(study, tests), sort=False))[: 2 * MOST_FAMILIES]:
        ways = Counter(filter(None, (_direction(study, row) for _, row in rows[:200].iterrows())))
        ends = info.loc[rows.index, ["channel", "channel_a", "channel_b"]].to_numpy().ravel()
        hits = pd.Series(ends).map(lobes).value_counts()
        # A lobe with many channels has many findings by its size alone.
        usual = lobes.value_counts(normalize=True)[hits.index]
        mostly = hits.index[hits / hits.sum() >= 1.25 * usual][:2]
        parts = [f"{'all' if len(ways) == 1 else 'mostly'} {way}" for way, _ in ways.most_common(1)]
        if hits.sum() > 2:
            parts.append(f"mostly {listed(mostly)}" if len(mostly) else "spread over the head")
        if parts and len(rows) > 1:
            place = f" in {name}" * bool(name)
            yield f"The {len(rows):,} findings{place} are {', and '.join(parts)}."
    for column in ("measure", "band"):
        known = [name for name in info.sort_index()[column].unique() if name]
        none = [
            study.run.word_for(column, n)
            for n in known
            if n not in set(info.loc[found.index, column])
        ]
        if none and len(known) > 1:
            yield f"No finding shows in {listed(none)}."


def _families(study: Study, tests: pd.DataFrame) -> pd.Series:
    """Return each test's family in words, such as "alpha PLV edges"."""
    if "feature" not in tests:
        return pd.Series("", tests.index)
    info = study.run.describe(tests["feature"]).loc[tests["feature"], FAMILY]
    rows = list(info.itertuples(index=False))
    words = {
        row: " ".join(
            [
                study.run.word_for(c, getattr(row, c))
                for c in ("window", "band", "measure")
                if getattr(row, c)
            ]
            + [row.family.replace("_", " ") + " features" * (not row.family.endswith("s"))]
            * bool(row.family)
        )
        for row in set(rows)
    }
    return pd.Series([words[row] for row in rows], tests.index)


def _name(study: Study, test: pd.Series) -> str:
    words = study.run.describe([test["feature"]])["words"].iloc[0]
    return f"“{words}”" + (f" with “{test['score']}”" if "score" in test else "")


def _direction(study: Study, test: pd.Series) -> str:
    if "direction" in test:
        return test["direction"] if isinstance(test["direction"], str) else ""
    means = {
        group: test.get(f"adjusted_mean_{group}", test[f"mean_{group}"])
        for group in study.groups.unique()
        if pd.notna(test.get(f"mean_{group}"))
    }
    if len(means) < 2:
        return ""
    highest = study.run.word_for("group", max(means, key=means.__getitem__))
    return f"{'higher' if len(means) == 2 else 'highest'} in {highest}"


def _size(size: dict[str, Any] | None, of: Any) -> str:
    if not size:
        return ""
    unit = size["unit"]
    name = of if isinstance(of, str) else "estimate"
    standard = unit in EFFECTS.values() and bool(unit)
    estimate, low, high = (
        f"{size[key]:.2f}".replace("-", "−") if standard else number(size[key])
        for key in ("estimate", "low", "high")
    )
    value = f"{unit}\u00a0=\u00a0{estimate}" if standard else f"{name} = {estimate} {unit}".strip()
    return f"{value}, 95\u00a0% interval {low} to {high}"


def _reliability(found: pd.DataFrame) -> str:
    if not len(known := found.get("reliability", pd.Series()).dropna()):
        return ""
    said = f"The findings' median split-half reliability is {number(round(known.median(), 2))}"
    if known.median() < POOR:
        return f"{said}, which is poor: they say little about any one subject."
    if known.iloc[0] < POOR:
        return f"{said}, but that of the strongest is poor ({number(round(known.iloc[0], 2))})."
    return f"{said}."


def _also(evidence: Evidence, imbalance: Imbalance) -> str:
    names = [evidence.contrast] if isinstance(evidence.contrast, str) else evidence.contrast
    if set(names) <= {*CONTRASTS, "group", "condition", "session"}:
        return f"they also differ in {imbalance.what}"
    who = listed(f"“{name}”" for name in names)
    return f"{who} also {'go' if names[1:] else 'goes'} with {imbalance.what}"


def _them(imbalance: Imbalance) -> str:
    return "these" if len(imbalance.nuisances) > 1 else "that"
