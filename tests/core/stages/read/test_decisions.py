"""What a lab says of its recordings: exclusions, bad channels, sessions, factors and regions."""

import pytest

from core import SynchrostateError
from core.io.discovery.study import discover_study
from core.io.settings import DataSettings
from tests.core.stages.preprocess.helpers import background, write

pytestmark = pytest.mark.filterwarnings("ignore::core.errors.SynchrostateWarning")

TWO_BY_TWO = ["fear/high", "fear/low", "calm/high", "calm/low"]
BY_EVENTS = ["preprocess.epochs=events", "preprocess.min_trials=2"]


def touch(folder, *names, **tables):
    for name, text in (dict.fromkeys(names, "") | tables).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, encoding="utf-8")
    return folder


def discover(folder, sessions=False, **keys):
    return discover_study(DataSettings(path=str(folder), **keys), sessions=sessions)


@pytest.fixture
def subjects(eeg):
    events = [(at, 0, TWO_BY_TWO[at % 4]) for at in range(12)]
    for number in (1, 2, 3):
        write(eeg / f"s0{number}.fif", background(13, number), events=events)


def test_what_is_left_out_by_hand_is_listed_and_never_read(eeg, subjects, study):
    (eeg / "s04.edf").write_text("no EEG")
    decisions = ["data.exclude=[4,s02/fear/low]", "data.bad_channels={s01:[t4,EEG FP1]}"]
    run = study(*BY_EVENTS, *decisions, "strict=true")
    done = run.summary["preprocessing"]
    assert set(done["excluded_by_hand"]) == {"s02/fear/low", *(f"s04/{x}" for x in TWO_BY_TWO)}
    assert done["bad_by_hand"] == {"s01": ["Fp1", "T8"]}
    assert run.design["subject"].value_counts().to_dict() == {"s01": 4, "s02": 3, "s03": 4}
    interpolated = run.design.groupby("subject")["n_interpolated"].max()
    assert interpolated.to_dict() == {"s01": 2, "s02": 0, "s03": 0}
    assert not study(*BY_EVENTS, "data.exclude=s04").design["n_interpolated"].any()


@pytest.mark.parametrize(
    ("word", "message"),
    [
        ("data.exclude=[s09]", "names s09, which is no subject"),
        ("data.exclude=[s01/fear/hihg]", "Did you mean fear/high"),
        ("data.exclude=[s01,s02,s03]", "leaves out every recording"),
        ("data.bad_channels={s01:[T88]}", "Did you mean T8"),
        ("data.bad_channels={s01/fear:[T8]}", "has no file of its own"),
        ("data.bad_channels=bads", "no column"),
        ("data.factors=[a,b,c]", "needs 3 parts"),
        ("data.factors=[group,load]", "already a column"),
        ("data.regions={front:[Fz,FCz]}", "puts FCz in front"),
        ("data.regions={front:[Fz,F3],left:[F3]}", "in both front and left"),
        ("preprocess.crop=[5,2]", "must end after it starts"),
        ("preprocess.crop=[20,30]", "lasts 13 s"),
    ],
)
def test_a_decision_that_matches_nothing_is_refused(word, message, subjects, study):
    with pytest.raises(SynchrostateError, match=message):
        study(*BY_EVENTS, word)


def test_decisions_can_be_columns_which_are_named_if_unused(tmp_path, said):
    table = (
        "id;age;Exclude;Bad channels\na;30;0;T8, o1\nb;31;1;\nc;32;fell asleep;-\nd;33;No;12,13\n"
    )
    touch(tmp_path, "a.edf", "b.edf", "c.edf", "d.edf", **{"participants.csv": table})
    assert not discover(tmp_path).excluded
    assert "set data.exclude=exclude" in said()
    assert "set data.bad_channels=badchannels" in said()
    roster = discover(tmp_path, exclude="exclude", bad_channels="badchannels")
    assert [subject for subject, _ in roster.excluded] == ["b", "c"]
    assert roster.excluded["c", ""].endswith("fell asleep")
    assert [each.bad_channels for each in roster.sources] == [("O1", "T8"), (), (), ("12", "13")]
    assert list(roster.participants) == ["age"]


def test_factors_become_columns_and_regions_replace_the_lobes(subjects, study):
    words = ["connectivity=plv", "features=[edges]", "checks.enabled=false"]
    run = study(
        *BY_EVENTS, *words, "data.factors=[emotion,load]", "data.regions={left:[t3,C3],right:[T8]}"
    )
    assert list(run.design["emotion"] + "/" + run.design["load"]) == list(run.design["condition"])
    table = run.tables["features"].rename(columns=lambda name: name.removesuffix("__calm/low"))
    between = table[["edge_T7-T8", "edge_C3-T8"]].mean(axis=1)
    assert list(table["lobe_left-right"]) == pytest.approx(list(between))
    assert table.filter(like="frontal").columns.empty


def test_sessions_stay_apart_with_their_own_rows_of_the_table(eeg, study):
    for number, name in enumerate(["a_pre", "a_post", "b_pre", "b_Post", "c_pre", "c_post"]):
        write(eeg / f"{name}.fif", background(6, number))
    rows = [
        "id,visit,group,sex,mood,skip",
        "a,post,x,f,7,",
        "a,pre,x,f,3,",
        "b,PRE,y,m,4,",
        "b,post,y,m,,",
        "c,pre,y,m,5,",
        "c,post,y,m,9,yes",
    ]
    (eeg / "participants.csv").write_text("\n".join(rows))
    design = study("data.pattern=SUBJECT_SESSION.fif", "data.exclude=skip").design
    found = design.set_index(["subject", "session"])
    assert found["mood"].dropna().to_dict() == {
        ("a", "post"): 7,
        ("a", "pre"): 3,
        ("b", "pre"): 4,
        ("c", "pre"): 5,
    }
    assert set(design["recording"]) == {"pre/all", "post/all"}
    assert (set(design["condition"]), list(design["sex"])) == ({"all"}, list("ffmmm"))


def test_bids_sessions_stay_apart_only_when_asked(tmp_path, said):
    names = [
        f"sub-{s}/ses-{v}/eeg/sub-{s}_ses-{v}_task-rest_eeg.edf" for s in "ab" for v in ("01", "02")
    ]
    tables = {
        "sub-a/sub-a_sessions.tsv": "session_id\tdose\tage\nses-01\t0\t30\nses-02\t5\t31\n",
        "sub-b/sub-b_sessions.tsv": "session_id\tdose\nses-02\t8\nses-01\tn/a\n",
    }
    assert len(discover(touch(tmp_path, *names, **tables)).sources) == 2
    assert "sessions were pooled" in said()
    roster = discover(tmp_path, sessions=True)
    assert [each.label for each in roster.sources] == [
        "sub-a/01",
        "sub-a/02",
        "sub-b/01",
        "sub-b/02",
    ]
    assert roster.by_session["dose"] == {("sub-a", "01"): 0, ("sub-a", "02"): 5, ("sub-b", "02"): 8}
    assert roster.participants["age"] == {"sub-a": 30.5}
    assert len(roster.tables) == 2


def test_a_table_that_spells_the_sessions_otherwise_is_refused(tmp_path):
    table = {"participants.csv": "id,session,mood\na,before,1\na,after,2\n"}
    with pytest.raises(SynchrostateError, match="call the sessions post and pre"):
        discover(touch(tmp_path, "a_pre.edf", "a_post.edf", **table), pattern="SUBJECT_SESSION.edf")


FRONT = """
from core import Step, hookimpl

def front(eeg):
    third = "F7" if eeg.get_data().std() < 2e-5 else "F8"
    return eeg.pick(["Fp1", "Fp2", third]).rename_channels({"Fp1": "left"})

@hookimpl
def synchrostate_steps():
    return [Step("front", front, changes_channels=True)]
"""


def test_later_stages_follow_a_step_that_changes_the_channels(eeg, study, tmp_path):
    for name, gain in {"a": 1, "b": 1, "odd": 3}.items():
        write(eeg / f"{name}.fif", gain * background(6, ord(name[0])))
    (tmp_path / "front.py").write_text(FRONT)
    words = ["connectivity=plv", "features=[edges]", "features.edges.by_lobe=false"]
    run = study(f"plugins={tmp_path}/front.py", "steps=[front]", *words)
    assert list(run.tables["channels"]["channel"]) == ["left", "Fp2", "F7"]
    assert list(run.features["feature"]) == ["edge_left-Fp2", "edge_left-F7", "edge_Fp2-F7"]
    (excluded,) = run.summary["data"]["excluded"]
    assert excluded["reason"].endswith("other channels than the rest have: F7 and F8.")


def test_a_row_for_a_session_without_a_file_is_named_and_not_obeyed(tmp_path, said):
    table = {"participants.csv": "id,session,skip\na,pre.,yes\na,post,no\na,psot,yes\n"}
    touch(tmp_path, "a_pre.edf", "a_post.edf", **table)
    roster = discover(tmp_path, pattern="SUBJECT_SESSION.edf", exclude="skip")
    assert list(roster.excluded) == [("a", "pre")]
    assert "lists a/psot, with no recording" in said()
