"""The design table: a row for each recording, with who it is of and how it was recorded."""

from collections.abc import Mapping

import pandas as pd

# `recording` is the name that a subject's arrays and features are stored under: its condition,
# with the session in front where sessions stay apart.
NAMES = ["subject", "group", "condition", "session", "recording"]
# Columns that say how a recording was made begin with this. summary["facts"] describes them.
FACT = "recorded_"


def design_table(
    tables: Mapping[str, pd.DataFrame], known: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Join the recordings that were used, their participants' columns and their quality.

    `known` has a row for each of those recordings, in order, with whatever those tables do not
    say: its `condition` and `session`, its factors and its facts. It overrules them.
    """
    used = tables["recordings"].query("status == 'ok'").reset_index(drop=True)
    design = used.assign(session=None, recording=used["condition"])[NAMES]
    people = pd.DataFrame(index=used.index)
    if "participants" in tables:
        people = used[["subject"]].merge(tables["participants"], "left").drop(columns="subject")
    measured = used[["n_trials"]]
    if "quality" in tables:
        quality = used[["subject", "condition"]].merge(tables["quality"], "left")
        quality = quality.drop(columns=[*NAMES, "n_rejected", "outlier"], errors="ignore")
        # Equalising may have left fewer trials than were kept.
        measured = quality.select_dtypes("number").assign(n_trials=used["n_trials"])
    people = people.rename(columns={name: f"{name}_" for name in [*NAMES, *measured]})
    design = pd.concat([design, people, measured], axis=1)
    return design if known is None else design.assign(**known.set_axis(design.index))
