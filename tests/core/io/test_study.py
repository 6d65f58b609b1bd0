import csv
import io
import subprocess
import sys

import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from core.errors import SynchrostateError
from core.io.discovery.naming import match_paths
from core.io.discovery.participants import positive_group
from core.io.tables import parse_numbers
from tests.core.io.loader import DEFAULTS, discover

GROUPS = {"007": "Patiënt", "010": "control", "Zoë": "Patiënt"}
SCORES = {"007": 9.7, "010": -1229.25, "Zoë": 12.0}
FILES = [f"{subject}.edf" for subject in GROUPS]
WORDS = st.text("abcXYZ019éя中.()[]+$", min_size=1, max_size=6)


def touch(folder, *names, **texts):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()
    for stem, text in texts.items():
        (folder / f"{stem}.csv").write_text(text, encoding="utf-8")
    return folder


def outline(study):
    return [(each.subject, each.condition, len(each.paths)) for each in study.sources]


@given(
    separator=st.sampled_from([",", ";", "\t", "|", "xlsx"]),
    decimal=st.sampled_from(".,"),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from([[], [["Study of faces, 2020"], []], [["Exported", "today"]]]),
    spell=st.sampled_from(
        [str, "sub-{}".format, "{}.edf".format, str.upper, lambda s: s.lstrip("0")]
    ),
    header=st.sampled_from([str, str.upper, lambda name: name.replace(" ", "_")]),
    pad=st.sampled_from(["", " ", "\xa0"]),
    order=st.permutations(range(3)),
    blank=st.booleans(),
)
def test_a_table_is_read_however_it_was_saved(tmp_path_factory, **case):
    folder = touch(tmp_path_factory.mktemp("study"), *FILES)
    rows = [[case["header"](name) for name in ("Subject ID", "Study arm", "Score")]]
    for subject, group in GROUPS.items():
        rows.append(
            [case["spell"](subject), group, str(SCORES[subject]).replace(".", case["decimal"])]
        )
        rows += [["", "", ""]] * case["blank"]
    rows = case["title"] + [[case["pad"] + row[at] for at in case["order"]] for row in rows]
    if case["separator"] == "xlsx":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(folder / "cohort.xlsx")
    else:
        text = io.StringIO()
        csv.writer(text, delimiter=case["separator"]).writerows(rows)
        (folder / "cohort.csv").write_bytes(text.getvalue().encode(case["encoding"]))

    study = discover(folder, group_column="study_arm")
    assert study.groups == GROUPS
    assert list(study.scores.values()) == [SCORES]
    assert study.positive == "Patiënt"


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234,5", "1.000"], [1234.5, 1000]),
        (["1 234,5", "−3", "12 %", "1e3", "high", "1e999"], [1234.5, -3, 12, 1000, None, None]),
    ],
)
def test_a_column_settles_its_decimal_mark(cells, numbers):
    assert parse_numbers(cells) == numbers


def test_doubtful_scores_are_pointed_out(tmp_path, said):
    table = "id;a;b;sex\n007;1,234;5;f\n010;950;ill;m\nZoë;;7;f\n"
    study = discover(touch(tmp_path, *FILES, info=table))
    assert study.scores == {"b": {"007": 5, "Zoë": 7}}
    assert study.participants == study.scores | {"sex": {"007": "f", "010": "m", "Zoë": "f"}}
    assert study.groups == {}
    assert "comma in 1,234 may mark decimals or thousands" in said()
    assert "b in info.csv holds ill" in said()


def test_a_subject_without_a_group_stays(tmp_path, said):
    table = "id,group\n1,ASD\n2,asd\n3,n/a\n9,TD\n"
    study = discover(
        touch(tmp_path, "S01.edf", "S02.edf", "S03.edf", "S04.edf", participants=table)
    )
    assert len(study.sources) == 4
    assert study.groups == {"S01": "ASD", "S02": "ASD"}
    assert "gives no group for S03 and S04" in said()
    assert "lists 9, with no recording" in said()


def test_ids_that_differ_only_in_zeros_stay_apart(tmp_path):
    study = discover(touch(tmp_path, "7.edf", "007.edf", participants="id,group\n007,a\n7,b\n"))
    assert study.groups == {"007": "a", "7": "b"}


@pytest.mark.parametrize(
    ("tables", "keys", "reason"),
    [
        (
            {"a": "id,group\n007,x\n010,y", "b": "id,age\n007,3\n010,4"},
            {},
            "each list the subjects",
        ),
        ({"participants": "id,group\nx,1\n"}, {}, "No column of participants.csv names"),
        ({"participants": "007,a\n010,b\n"}, {}, "has no header"),
        ({"participants": ""}, {}, "participants.csv is empty"),
        ({"participants": "id,group\n007,a\n007,b\n"}, {}, "puts 007 in both a and b"),
        ({"participants": "id,arm\n007,a\n"}, {"group_column": "arms"}, "Did you mean arm"),
        ({"participants": "id,group\n007,a\n"}, {"positive": "z"}, "z is not a group"),
        ({}, {"group_column": "arm"}, "needs a table"),
        ({}, {"participants": "lost.csv"}, "lost.csv is not a file"),
        ({}, {"pattern": "*.edf"}, "Put SUBJECT there"),
        ({}, {"pattern": "SUBJECT_CONDITION.edf"}, "fits none of 007.edf"),
    ],
)
def test_mistakes_are_explained(tables, keys, reason, tmp_path):
    with pytest.raises(SynchrostateError, match=reason):
        discover(touch(tmp_path, *FILES, **tables), **keys)


@pytest.mark.parametrize(
    ("groups", "positive"),
    [
        ("ASD TD", "ASD"),
        ("Controls ASD", "ASD"),
        ("high low", "high"),
        ("0 1", "1"),
        ("a b c", None),
    ],
)
def test_the_positive_group_is_not_the_control(groups, positive):
    assert positive_group(groups.split(), None) == positive


@given(WORDS, WORDS, WORDS, WORDS, st.sampled_from("_- "))
def test_a_pattern_gives_back_the_names_that_made_the_path(group, subject, condition, rest, mark):
    pattern = mark.join(["GROUP/SUBJECT/SUBJECT", "CONDITION", "*.edf"])
    path = mark.join([f"{group}/{subject}/{subject}", condition, f"{rest}.EDF"])
    fields = {"GROUP": group, "SUBJECT": subject, "CONDITION": condition}
    assert match_paths(pattern, [path, f"{path}.bak", f"deeper/{path}"]) == {path: fields}


@pytest.mark.parametrize(
    ("subjects", "conditions"),
    [(["s1", "s2"], ["eyes_open", "rest"]), (["asd_1", "asd_2", "td_1"], ["rest", "task"])],
)
def test_a_separator_inside_a_name(subjects, conditions, tmp_path, said):
    pairs = [(subject, condition, 1) for subject in subjects for condition in conditions]
    touch(tmp_path, *(f"{subject}_{condition}.edf" for subject, condition, _ in pairs))
    assert outline(discover(tmp_path, pattern="SUBJECT_CONDITION.edf")) == pairs
    assert "in more than one way" in said()


def test_folders_give_groups_and_may_reuse_ids(tmp_path):
    touch(tmp_path, "asd/1.edf", "control/1.edf")
    study = discover(tmp_path, pattern="GROUP/SUBJECT")
    assert study.groups == {"asd-1": "asd", "control-1": "control"}
    with pytest.raises(SynchrostateError, match="would be the same subject"):
        discover(tmp_path)


def test_two_formats_of_one_recording_are_not_pooled(tmp_path):
    touch(tmp_path, "s1.edf", "s1_raw.fif")
    with pytest.raises(SynchrostateError, match="would be the same subject"):
        discover(tmp_path)
    assert outline(discover(tmp_path, pattern="SUBJECT.edf")) == [("s1", None, 1)]


def test_conditions_in_paths_are_chosen_renamed_and_merged(tmp_path):
    touch(tmp_path, "s_1.edf", "s_2.edf", "s_3.edf", "s_4.edf")
    keys = {"pattern": "SUBJECT_CONDITION.edf"}
    study = discover(tmp_path, **keys, conditions={"rest": 1, "task": [2, 3]})
    assert outline(study) == [("s", "rest", 1), ("s", "task", 2)]
    with pytest.raises(SynchrostateError, match="No file is in the condition 9"):
        discover(tmp_path, **keys, conditions=[1, 9])


def test_clutter_is_ignored(tmp_path):
    touch(tmp_path, "s1-epo.fif", "s1-epo-1.fif", "s1-ica.fif", "._s1-epo.fif", "README.txt")
    touch(tmp_path, ".synchrostate-cache/x.npy", "run/summary.json", "run/provenance.json")
    touch(tmp_path, "run/simulated/s2.fif", "run/participants.tsv", "~$participants.xlsx")
    (tmp_path / "loop").symlink_to(tmp_path)
    (source,) = discover(tmp_path).sources
    assert (source.subject, source.companions) == ("s1", (tmp_path / "s1-epo-1.fif",))


def test_discovery_and_layout_import_nothing_heavy(tmp_path):
    data = DEFAULTS["data"] | {"path": str(touch(tmp_path, "a.edf", info="id,group\na,x\n"))}
    script = (
        "import sys, core.stages.read.layout, core.io.discovery.study as study\n"
        f"study.discover_study(study.DataSettings(**{data}))\n"
        "print({'mne', 'pandas', 'scipy'} & sys.modules.keys())"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_categories_are_kept_for_covariates(tmp_path):
    table = "id,group,sex,visit\n007,a,F,one\n007,a,F,two\n010,b,f,one\nZoë,a,n/a,one\n"
    study = discover(touch(tmp_path, *FILES, participants=table))
    assert study.participants == {"sex": {"007": "F", "010": "F"}}
