from pathlib import Path

import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from hypothesis import given
from hypothesis import strategies as st

from core import SynchrostateError
from core.config.compose import load_settings
from core.config.overrides import tidy
from core.config.plan import make_plan

GAMMA = "+experiment=asd_gamma"
OWN = """# @package _global_
# Étude
defaults:
  - asd_gamma
  - override /band: beta
  - _self_
seed: 7
"""


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def plan(*overrides):
    return make_plan(load_settings([GAMMA, *overrides]))


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("connectivity=wplii", "Did you mean wpli?"),
        ("features=[graf]", "Did you mean graph?"),
        ("connectivity.from=published", "Did you mean connectivity.form?"),
        ("+connectivity.from=published", "phase_difference has no parameter connectivity.from"),
        ("connectivity.form=publishd", "should be 'circular' or 'published'"),
        ("reject_uv=3", "Did you mean preprocess.reject_uv?"),
        ("+sed=3", "Did you mean seed?"),
        ("seed=-1", "seed=-1 is not valid"),
        ("band=beta,gamma", "Add -m"),
        ("band.low=60", "band.low (60 Hz) is above band.high"),
        ("~band", "lacks band"),
        ("classifier=[lda,knn]", "sweep them: -m classifier=lda,knn"),
        ("clustering=[hmm,microstates]", "sweep them: -m clustering=hmm,microstates"),
        ("seed=[1,2]", "sweep them: -m seed=1,2"),
        ("clustering.k=[2,3]", "sweep them: -m clustering.k=2,3"),
        ("pictures", "Write key=value"),
        ("data.conditions=[a", "cannot be read"),
        ("compute.address=tcp://127.0.0.1:1", "needs compute=distributed"),
        ("validation.compare=[svn]", "Did you mean svm?"),
        ("clustering.scope=group", "have seen the labels"),
        ("connectivity=msc", "gives one frame"),
        ("connectivity=none", "sorts connectivity frames"),
        ("features=trajectory", "Set clustering=geodesic_mst"),
        ("network=none", "Set network=sync_index"),
        ("features=none", "no features to learn from"),
    ],
)
def test_a_mistake_is_explained(overrides, message):
    with pytest.raises(SynchrostateError) as raised:
        plan(overrides)
    assert message in str(raised.value)


def test_a_colon_stays_in_a_listed_word():
    settings = load_settings(["statistics.formula=group * age", "statistics.terms=[group:age,age]"])
    assert settings.statistics.terms == ["group:age", "age"]


def test_two_numbers_are_the_edges_of_a_band():
    assert plan("band=[8,10.5]").band.edges == (8, 10.5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("defaults: [{override /classifier: [lda, knn]}]", "-m classifier=lda,knn"),
        ("network: [plv, wpli]", "-m network=plv,wpli"),
        ("features: [graph, edges]", r"- override /features: \[graph,edges\]"),
    ],
)
def test_a_list_in_an_experiment_is_explained(text, message):
    Path("experiment").mkdir()
    Path("experiment/mine.yaml").write_text(text)
    with pytest.raises(SynchrostateError, match=message):
        load_settings(["+experiment=mine"])


def test_the_published_protocol_sets_each_form_unless_told_otherwise():
    default, published = plan(), plan("+protocol=published")
    assert (default.measure.parameters, default.network.parameters) == (
        {"form": "circular"},
        {"over": "pooled"},
    )
    assert published.measure.parameters == {"form": "published"}
    assert published.network.parameters == {"over": "trial_mean"}
    assert plan("+protocol=published", "network.over=pooled").network.parameters["over"] == "pooled"
    assert plan("+protocol=published", "connectivity=plv").measure.name == "plv"


@pytest.mark.parametrize(
    ("overrides", "expected"),
    [
        (["band=beta"], ("beta", 13, 30)),
        (["band=8.5-12"], ("custom", 8.5, 12)),
        (["band.high=45"], ("custom", 30, 45)),
    ],
)
def test_a_band_is_named_only_while_it_has_its_edges(overrides, expected):
    assert tuple(plan(*overrides).settings.band.model_dump().values()) == expected


def test_group_states_may_feed_features_that_do_not_use_them():
    assert plan("clustering.scope=group", "features=band_power").classifier.name == "svm"


def test_null_turns_a_stage_off_and_the_plus_is_optional():
    settings = load_settings(["experiment=asd_gamma", "classifier=null"])
    assert (settings.name, make_plan(settings).classifier) == ("asd_gamma", None)


def test_names_stay_text():
    data = plan("data.positive=007", "data.conditions=[fröhlich,中性]").settings.data
    assert (data.positive, data.conditions) == ("007", ["fröhlich", "中性"])


@given(st.text("ab \\'\"()[]{},:=é中*.-/", min_size=1).filter(lambda text: text[0] not in "'\""))
def test_any_path_reaches_hydra_unchanged(path):
    (parsed,) = OverridesParser.create().parse_overrides(tidy([f"data.path={path}"]))
    assert parsed.value() == path


@pytest.mark.filterwarnings("ignore:.*is not UTF-8")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize(
    "place", ["conf/experiment/mine.yaml", "experiment/mine.yml", "own/mine.yaml"]
)
def test_a_users_experiment_extends_ours(place, encoding):
    path = Path(place)
    path.parent.mkdir(parents=True)
    path.write_text(OWN, encoding=encoding, newline="\r\n")
    settings = load_settings(["+experiment=mine"], [path.parent] if "own" in place else [])
    assert (settings.name, settings.seed, settings.band.name) == ("mine", 7, "beta")
    assert settings.preprocess.lowpass == 50


def test_a_users_experiment_may_open_with_a_document_marker():
    Path("experiment").mkdir()
    Path("experiment/mine.yaml").write_text(f"---\n{OWN}", encoding="utf-8")
    assert load_settings(["+experiment=mine"]).seed == 7


def test_a_users_experiment_needs_no_header_and_may_name_plugin_files():
    example = Path(__file__).parents[3] / "examples" / "single_file_plugin.py"
    Path("experiment").mkdir()
    text = f"defaults:\n  - override /network: mean_cosine\nplugins: ['{example}']\n"
    Path("experiment/mine.yaml").write_text(text)
    assert make_plan(load_settings(["+experiment=mine"])).network.name == "mean_cosine"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed: 1\n\tband: [", "mine.yaml is not valid YAML near line 2"),
        ("preproces: {tmin: 0}", "Did you mean preprocess?"),
    ],
)
def test_a_faulty_experiment_is_explained(text, message):
    Path("experiment").mkdir()
    Path("experiment/mine.yaml").write_text(text)
    with pytest.raises(SynchrostateError) as raised:
        load_settings(["+experiment=mine"])
    assert message in str(raised.value)


def test_null_in_a_list_is_a_label():
    assert load_settings(["data.conditions=[null,go]"]).data.conditions == ["null", "go"]
    assert load_settings(["data.conditions=null"]).data.conditions is None


@pytest.mark.parametrize("label", ["010", "1_2", "0x10", "1e3", "no", "1.50"])
def test_labels_stay_as_they_are_written(label, tmp_path):
    (tmp_path / "mine.yaml").write_text(
        f"data:\n  conditions: {{face: [{label}], {label}: a}}\n  positive: {label}\n"
    )
    written = load_settings(["+experiment=mine"], [tmp_path]).data
    assert (written.conditions, written.positive) == ({"face": [label], label: ["a"]}, label)
    assert load_settings([f"data.conditions=[{label},b]"]).data.conditions == [label, "b"]
    assert load_settings([f"data.conditions={{a:{label}}}"]).data.conditions == {"a": [label]}


def test_a_plugin_path_may_hold_a_colon(tmp_path):
    path = tmp_path / ("mine.py" if tmp_path.drive else "C:mine.py")
    path.touch()
    assert load_settings([f"plugins=[{path}]"]).plugins == [str(path)]


def test_a_repeat_may_choose_other_options_and_keeps_the_rest(tmp_path):
    first = load_settings(["+experiment=asd_gamma", "connectivity.width=0.3", "seed=4"])
    (saved := tmp_path / "config.yaml").write_text(first.as_yaml())
    others = ["connectivity=wpli", "classifier=knn", "features=[edges]", "band=beta", "steps=[ica]"]
    again = load_settings(others, saved=saved)
    assert again == load_settings(
        ["+experiment=asd_gamma", "connectivity.width=0.3", "seed=4", *others]
    )
