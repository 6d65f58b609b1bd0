import csv
from pathlib import PurePosixPath, PureWindowsPath

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.io.run.names import safe_name
from core.io.tables import read_table, write_table

NAMES = st.text("a./\\:%_ *é中\n2E", max_size=4) | st.text(min_size=90, max_size=200)


@pytest.mark.parametrize("name", ["sub-007", "Zoë Müller", "被试1", "rest.1", "a_b"])
def test_ordinary_names_are_kept(name):
    assert safe_name(name) == name


@pytest.mark.parametrize("name", ["..", ".", "a/b", "a\\b", "C:", "zarr.json", "NUL", "__x", ""])
def test_special_names_become_plain_ones(name):
    assert safe_name(name) not in ("", name)


@given(NAMES, NAMES)
def test_a_name_is_one_short_step_and_its_own(first, second):
    safe = safe_name(first)
    assert PurePosixPath(safe).parts == PureWindowsPath(safe).parts == (safe,) != ("..",)
    assert len(safe.encode()) <= 100
    assert (safe == safe_name(second)) == (first == second)


def test_text_stays_text_and_numbers_stay_exact(tmp_path):
    names = ["007", "NA", "=SUM(A1)", "-1", "'quoted", "@x", 'a,"b"\nc', "Zoë"]
    values = [0.1 + 0.2, -1e-300, np.nan, 1, -2, 3, 4, 5]
    table = pd.DataFrame({"subject": names, "=value": values})
    write_table(table, tmp_path / "t.csv")
    pd.testing.assert_frame_equal(
        read_table(tmp_path / "t.csv"), table, check_exact=True, check_dtype=False
    )
    with (tmp_path / "t.csv").open(encoding="utf-8-sig", newline="") as file:
        header, *rows = csv.reader(file)
    assert not any(
        cell.startswith(("=", "+", "-", "@")) for cell in header + [row[0] for row in rows]
    )
    assert rows[4][1] == "-2.0"


@pytest.mark.parametrize("added", [{}, {"remark": ["fine", "noisy"]}])
def test_a_table_of_features_reads_as_any_other(tmp_path, added):
    who = {
        "half": [0, 1],
        "subject": ["007", "=Zoë\n"],
        "group": [None, "1"],
        "held_out": [True, False],
    }
    table = pd.DataFrame(who | {"-a,b__go": [0.1 + 0.2, np.nan], "c__go": [2.0, -1e-300]} | added)
    for name in ("feature_refits", "other"):
        write_table(table, tmp_path / f"{name}.csv")
    wide, other = (read_table(tmp_path / f"{name}.csv") for name in ("feature_refits", "other"))
    pd.testing.assert_frame_equal(wide, other, check_exact=True)
