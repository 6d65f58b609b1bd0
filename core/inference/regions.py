"""Tell findings in source space as regions, since one true effect lights up its neighbours."""

import numpy as np
import pandas as pd

from core.inference.study import Study
from core.wording import listed

ENDS = ["channel", "channel_a", "channel_b"]
NEARLY, MOST_NAMED = 0.85, 4
BLUR = (
    "The inverse blurs each source over several centimetres, so one true effect makes many "
    "neighbouring parcels and edges significant. Read the regions, and not the count."
)


def peak_region(study: Study, found: pd.DataFrame) -> tuple[pd.Series, str] | None:
    """Return the test at the peak of the clearest finding in parcels, and where that peak is.

    The peak is where the feature differs most. Leakage spreads a small p as far as it reaches,
    but the size of an effect falls off with the distance from its source.
    """
    if not study.run.summary.get("sources") or "feature" not in found or found.empty:
        return None
    info = study.run.describe(found["feature"]).loc[found["feature"]].set_axis(found.index)
    info = info[info[ENDS].isin({*study.run.tables["channels"]["channel"]}).any(axis=1)]
    if info.empty:
        return None
    if (edges := info["channel"] == "").any():  # They name both ends of what a node's sum shows.
        same = (info[["band", "measure"]] == info[["band", "measure"]].iloc[0]).all(axis=1)
        info = info[edges & same] if (edges & same).any() else info
    alike = ["family", "meaning", "band", "measure", "window", "recording"]
    info = info[(info[alike] == info[alike].iloc[0]).all(axis=1)]
    sizes = _sizes(study, found.loc[info.index], info).sort_values(ascending=False)
    near = info.loc[sizes.index[sizes >= NEARLY * sizes.iloc[0]]]
    peak, test = near.iloc[0], found.loc[near.index[0]]
    if peak["channel"]:
        return test, f"in “{peak['words']}”, and around {listed(near['channel'][:MOST_NAMED])}"
    pairs = near[["channel_a", "channel_b"]].to_numpy()
    if not peak["directed"]:
        pairs = np.stack([pairs, pairs[:, ::-1]], axis=1).reshape(-1, 2)
    a = ", ".join(pairs[pairs[:, 1] == peak["channel_b"], 0][:MOST_NAMED])
    b = ", ".join(pairs[pairs[:, 0] == peak["channel_a"], 1][:MOST_NAMED])
    setting = peak["words"].removeprefix(peak["label"])  # its band and the like, if they vary
    way = "from {} to {}" if peak["directed"] else "between {} and {}"
    return test, way.format(f"one region ({a})", f"another ({b})") + setting


def _sizes(study: Study, tests: pd.DataFrame, info: pd.DataFrame) -> pd.Series:
    """Return each effect in its feature's unit: as estimated, or as the spread that it explains."""
    if "estimate" in tests and tests["estimate"].notna().all():
        return tests["estimate"].abs()
    spread = study.run.features.sel(feature=info["feature"].tolist()).std("recording").to_numpy()
    shares = tests.filter(like="eta_squared")
    return spread * np.sqrt(shares.iloc[:, 0] if shares.size else pd.Series(1.0, tests.index))
