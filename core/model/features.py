"""What a feature is, and how a table spells one. No other module takes a feature's name apart."""

import re
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any, Self

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

# The columns of tables/feature_info.csv after `feature`. All are text, but for `directed`.
COORDINATES = (
    *("family", "band", "measure", "window", "channel", "channel_a", "channel_b", "directed"),
    *("label", "unit", "meaning"),
)
# Features that agree in these are corrected together, and then against the other families.
FAMILY = ["family", "band", "measure", "window"]
_BEFORE_CONDITION = "__"


class Feature(str):
    """A feature's name that also says what the feature is. Use it as a key in place of plain text.

    Parameters
    ----------
    name : str
        Its name in the tables.
    label : str
        What the report calls it, such as "relative power at Oz".
    unit : str
        Its unit, if it has one.
    meaning : str
        One line that tells a reader what it measures.
    family : str
        The set of features with which it is corrected. By default, its plugin's name.
    channel : str
        The channel or region that it belongs to, if there is just one.
    pair : (str, str), optional
        The two channels of an edge.
    directed : bool
        Whether the edge is high when its first channel leads.

    Examples
    --------
    >>> {Feature("peak_Oz", label="alpha peak at Oz", unit="Hz", channel="Oz"): 10.2}
    {'peak_Oz': 10.2}
    """

    coordinates: dict[str, Any]

    def __new__(
        cls,
        name: str,
        *,
        label: str = "",
        unit: str = "",
        meaning: str = "",
        family: str = "",
        channel: str = "",
        pair: tuple[str, str] | None = None,
        directed: bool = False,
    ) -> Self:
        feature, (a, b) = super().__new__(cls, name), pair or ("", "")
        given = {"label": label, "unit": unit, "meaning": meaning, "family": family}
        where = {"channel": channel, "channel_a": a, "channel_b": b, "directed": directed}
        feature.coordinates = {key: value for key, value in (given | where).items() if value}
        return feature


def spellable(name: str) -> str:
    """Return a name that cannot be mistaken for a feature in a condition."""
    return re.sub("__+", "_", name).rstrip("_")


def column_name(feature: str, recording: str) -> str:
    """Return the column of tables/features.csv for a feature in one of a subject's recordings."""
    return f"{feature}{_BEFORE_CONDITION}{recording}"


def split_columns(columns: Iterable[str]) -> "pd.DataFrame":
    """Return each column's `feature` and `recording`, which is empty for a feature's bare name."""
    import pandas as pd

    names = columns.tolist() if hasattr(columns, "tolist") else columns  # quicker than iterating
    parts = {name: str(name).partition(_BEFORE_CONDITION)[::2] for name in names}
    index = pd.Index(list(parts), dtype=object)
    return pd.DataFrame(list(parts.values()), index, ["feature", "recording"], dtype=object)


def by_subject(rows: "pd.DataFrame") -> "pd.DataFrame":
    """Return only the features of a table such as features.csv, indexed by subject."""
    return rows.set_index("subject").filter(like=_BEFORE_CONDITION).astype(float)


def info_table(coordinates: Mapping[str, Mapping[str, Any]]) -> "pd.DataFrame":
    """Return tables/feature_info.csv from what is known of each feature."""
    import pandas as pd

    unknown = dict.fromkeys(COORDINATES, "") | {"directed": False}
    rows = [
        {"feature": str(name), **unknown, "label": name.replace("_", " "), **known}
        for name, known in coordinates.items()
    ]
    return pd.DataFrame(rows, columns=["feature", *COORDINATES])


def labelled(table: "pd.DataFrame", design: "pd.DataFrame", info: "pd.DataFrame") -> "xr.DataArray":
    """Return a table by subject as (recording, feature). `info` is indexed by feature."""
    import numpy as np
    import xarray as xr

    features, values = info.index.tolist(), np.empty((len(design), len(info)))
    padded = np.pad(table.to_numpy(), (0, 1), constant_values=np.nan)  # -1 finds what is absent
    for recording, rows in design.groupby("recording").indices.items():
        places = table.columns.get_indexer([column_name(each, recording) for each in features])
        subjects = table.index.get_indexer(design["subject"].iloc[rows])
        values[rows] = padded[np.ix_(subjects, places)]
    who = design[["subject", "group", "condition", "session"]].astype(object).fillna("")
    coords = {name: ("recording", column.to_numpy()) for name, column in who.items()}
    coords |= {name: ("feature", column.to_numpy()) for name, column in info.items()}
    return xr.DataArray(values, coords | {"feature": features}, ("recording", "feature"))
