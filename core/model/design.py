"""The design table: a row for each recording, with who it is of and how it was recorded."""

from collections.abc import Mapping
from typing import NamedTuple

import pandas as pd

from core.errors import SynchrostateError

# `recording` is the name that a subject's arrays and features are stored under: its condition,
# with the session in front where sessions stay apart.
NAMES = ["subject", "group", "condition", "session", "recording"]
# Columns that say how a recording was made begin with this. summary["facts"] describes them.
FACT = "recorded_"


class Nuisance(NamedTuple):
    """A measure's name in words, its remedy, and the share by which it must differ to matter."""

    label: str
    remedy: str
    unit: str = ""
    margin: float = 0.0


CLEAN = "clean the recordings (steps=[bad_channels,ica]) or leave out the worst (data.exclude)"
EQUALISE = "set preprocess.equalize_trials=true"
NEVER = float("inf")
QUALITY = {
    "noise_floor": Nuisance("the noise floor", CLEAN, "log10 µV²"),
    "mains_in_band": Nuisance(
        "mains near the band", "set preprocess.notch, or narrow the band", "dB"
    ),
    "mains": Nuisance("mains", "", "dB", NEVER),  # the transform cannot see it
    "muscle": Nuisance("muscle activity", CLEAN, "dB"),
    "noisy_channels": Nuisance("the noise of the worst channels", CLEAN, "dB"),
    "bridges": Nuisance("bridged electrodes", "leave those channels out of all (data.channels)"),
    "blinks": Nuisance("the rate of blinks", "set steps=[ica]", "per minute", 0.1),
    "n_trials": Nuisance("the number of trials", EQUALISE, margin=0.1),
    "seconds": Nuisance("the length of the data", "use equal lengths (preprocess.crop)", "s", 0.1),
    "share_kept": Nuisance("the share of data kept", CLEAN, margin=0.05),
    "n_interpolated": Nuisance(
        "the number of interpolated channels", "use only good channels (data.channels)"
    ),
    "sfreq": Nuisance("the original sampling rate", "compare recordings of one system", "Hz"),
}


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
        quality = quality.drop(
            columns=[*NAMES, "n_trials", "n_rejected", "outlier"], errors="ignore"
        )
        # Equalising may have left fewer trials than were kept.
        measured = quality.select_dtypes("number").assign(n_trials=used["n_trials"])
    people = people.rename(columns={name: f"{name}_" for name in [*NAMES, *measured]})
    design = pd.concat([design, people, measured], axis=1)
    return design if known is None else design.assign(**known.set_axis(design.index))


def completed(design: pd.DataFrame) -> pd.DataFrame:
    """Return a user's design with all of `NAMES`, as text."""
    if "subject" not in design:
        raise SynchrostateError(
            "The design has no column `subject`. Name each recording's subject."
        )
    design = design.reset_index(drop=True)
    names = design.reindex(columns=NAMES).convert_dtypes().astype(object).map(str, "ignore")
    names = names.astype(object).assign(condition=names["condition"].fillna("all"))
    stored = ("/".join(row.dropna()) for _, row in names[["session", "condition"]].iterrows())
    names["recording"] = names["recording"] if "recording" in design else list(stored)
    if len(twice := names[names.duplicated(["subject", "recording"])]):
        raise SynchrostateError(
            f"The design has several rows for {twice['subject'].iloc[0]}. Tell them apart by a "
            "column `condition` or `session`."
        )
    return pd.concat([names, design.drop(columns=NAMES, errors="ignore")], axis=1)


def tables_of(design: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Return a design, and the tables of a run that it would have been made from."""
    who = design[["subject", "group"]].assign(condition=design["recording"])
    others = design.drop(columns=[*NAMES, *QUALITY, *design.filter(like=FACT)], errors="ignore")
    others = others.groupby(design["subject"], sort=False)
    people = others.first().loc[:, others.nunique().max() <= 1]
    return {
        "design": design,
        "recordings": who.assign(status="ok"),
        "quality": who.join(design.filter(items=list(QUALITY))),
        "participants": people.reset_index(),
        "scores": people.select_dtypes("number").reset_index(),
    }
