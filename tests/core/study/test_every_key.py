"""Whichever key is changed, a run from a warm cache equals a run from an empty one.

The keys come from the settings classes and from the plugins of a few small studies, and a new key
is given a value by its type. Figures are not compared.
"""

import functools
import itertools
import json
from contextlib import chdir, suppress
from pathlib import Path

import mne
import numpy as np
import pytest
import yaml

from core import SynchrostateError
from core.cli.reference import all_topics
from core.config.compose import checked, flatten, load_settings
from core.config.plan import make_plan
from core.contract.section import fields_of
from core.settings import Settings
from core.stages.read import survey
from core.study.inputs import is_under
from core.study.run import run_study
from tests.studies import CHANNELS, QUICK

pytestmark = pytest.mark.slow

SIMULATED = ["simulation.channels=6", "simulation.trials=6", "simulation.sfreq=128", "band=beta"]
SIMULATED += ["checks.enabled=false", "simulation.conditions=[a]", "classifier=none"]
EDGES = ["connectivity=msc", "features=[edges]", "features.edges.by_lobe=false", "clustering=none"]
FILES = ["data.path=eeg", "connectivity=msc", "features=[edges]", "clustering=none", "band=beta"]
FILES += ["classifier=none", "preprocess.highpass=1"]
NO_TESTS = "skip=[statistics,mixed_anova,subnetworks,balance,reliability]"
# Each study, under the keys that act in it, with little else switched on. The last takes the rest.
STUDIES = {
    ("simulation", "seed", "connectivity.others"): [
        *SIMULATED,
        *EDGES,
        "simulation.subjects=2",
        NO_TESTS,
    ],
    ("connectivity", "clustering", "surrogate", "network", "store"): [
        *("+experiment=asd_gamma", *SIMULATED, "simulation.subjects=2", "clustering.max_k=4"),
        *("clustering.describe_groups=false", NO_TESTS),
    ],
    ("statistics", "checks", "skip"): [
        *(*SIMULATED, *EDGES, "simulation.subjects=6", "simulation.conditions=[a,b]"),
    ],
    ("validation", "classifier"): [
        *(*SIMULATED, *EDGES, "simulation.subjects=8", "classifier=knn", NO_TESTS),
        *("validation.sizes=[2]", "validation.outer_folds=2", "validation.inner_folds=2"),
    ],
    ("maps",): ["+experiment=event_related", *SIMULATED, "simulation.subjects=4"],
    ("data.participants", "data.group_column", "data.positive"): [
        *(*FILES, "checks.enabled=false", "skip=[mixed_anova,subnetworks]"),
    ],
    (): [*FILES, NO_TESTS],
}
# Changes that a type does not suggest, or that act only beside another.
CHANGES = {
    "plugins": "plugins=[empty.py]",
    "data.path": "data.path=other",
    "data.pattern": "data.pattern=SUBJECT.fif",
    "data.participants": "data.participants=swapped.csv",
    "data.group_column": "data.group_column=sex",
    "data.positive": "data.positive=control",
    "data.conditions": "data.conditions=[go]",
    "data.event_delay": "data.event_delay=0.1",
    "data.unit": "data.unit=mV",
    "data.channels": "data.channels=[Fp1,Fp2,C3,C4]",
    "data.montage": "data.montage=biosemi64",
    "data.exclude": "data.exclude=[s0]",
    "data.bad_channels": "data.bad_channels={s0:[C3]}",
    "data.regions": "data.regions={left:[Fp1,C3],right:[Fp2,C4]}",
    "preprocess.crop": "preprocess.crop=[0,16]",
    "preprocess.resample": "preprocess.resample=100",
    "preprocess.lowpass": "preprocess.lowpass=40",
    "preprocess.reject_uv": "preprocess.reject_uv=38",
    "preprocess.reference": "preprocess.reference=null",
    "preprocess.min_trials": "preprocess.min_trials=8",
    "steps": "steps=[laplacian]",
    "simulation.groups": "simulation.groups=[x,y]",
    "simulation.shares": "simulation.subjects=4 simulation.shares=[3,1]",
    "simulation.conditions": "simulation.conditions=[b]",
    "band.each": "band=[alpha,beta]",
    "connectivity.name": "connectivity=plv",
    "connectivity.transform": "connectivity.transform=hilbert",
    "connectivity.wavelet": "connectivity.wavelet=cmor1.5-1.0",
    "connectivity.others": "connectivity=[msc,wpli]",
    "clustering.name": "clustering=microstates",
    "network.name": "network=wpli",
    "network.transform": "network.transform=hilbert",
    "network.over": "network.over=per_trial",
    "features": "features=[band_power]",
    "features.edges.pairs": "features.edges.pairs=[Fp1-C3]",
    "features.edges.seed": "features.edges.seed=Fp1",
    "classifier.name": "classifier=lda",
    "validation.target": "validation.target=age classifier=none",
    "validation.compare": "validation.compare=[lda]",
    "statistics.hypotheses": "statistics.hypotheses=[edge_F*]",
    "statistics.formula": "statistics.formula=condition",
    "statistics.terms": "statistics.formula=condition+age statistics.terms=[age]",
    "statistics.cluster": "statistics.formula=condition statistics.cluster=sex",
    "statistics.variances": "statistics.variances=equal",
    "statistics.mixed": "statistics.mixed=false",
    "statistics.covariates": "statistics.covariates=[age]",
    "statistics.scores": "statistics.scores=[age]",
    "statistics.edge_threshold": "statistics.edge_threshold=1",
    "analyses": "analyses=[correlations]",
    "skip": "skip=[mixed_anova]",
}
# Tried in turn where the present value suggests nothing that the plan accepts.
ANY = [0.02, 5, True, False, [0.0, 0.1], [2], "other", ["other"], {"other": ["Fp1"]}]
# They say where or whether to run, and tests of their own show that no result depends on that.
ELSEWHERE = ("out", "cache", "dry_run", "report", "compute")
TOPICS = all_topics()
NUMBERS = itertools.count()


@functools.cache
def config_of(*words):
    return load_settings([*QUICK, *words]).model_dump(mode="json")


def words_for(key):
    return next(STUDIES[each] for each in STUDIES if not each or is_under(key, each))


def all_keys():
    keys = dict.fromkeys(fields_of(Settings))
    for words in STUDIES.values():
        own = [key for key in flatten(config_of(*words)) if words_for(key) is words]
        keys |= {key: None for key in own if key.rpartition(".")[0] not in fields_of(Settings)}
    keys |= dict.fromkeys(CHANGES)
    return [key for key in keys if key.partition(".")[0] not in ELSEWHERE]


def plan_of(config):
    return make_plan(checked(Settings, config))


def changed(key):
    """Return the config of the key's study with another value of that key."""
    if key in CHANGES:
        return config_of(*words_for(key), *CHANGES[key].split())
    config = json.loads(json.dumps(config_of(*words_for(key))))
    *path, name = key.split(".")
    section = functools.reduce(lambda node, step: node.setdefault(step, {}), path, config)
    old = section.get(name)
    named = (each for topic in TOPICS for each in topic.keys if each.name == key)
    values = [yaml.safe_load(choice) for each in named for choice in each.choices]
    if type(old) in (int, float):
        values += [old + 1] if type(old) is int else [old * 1.25, old + 0.1]
    values += [not old] if type(old) is bool else [old[:-1]] if type(old) is list else []
    for section[name] in (each for each in (*values, *ANY) if each != old):
        with suppress(SynchrostateError):
            plan_of(config)
            return config
    pytest.skip(f"The study accepts no other value of {key} that is known. Add one to CHANGES.")


def outcome(config, cache):
    """Return all that a run holds but for the account of how it was made, or else its error."""
    out = Path(f"run{next(NUMBERS)}")
    try:
        run = run_study(plan_of(config | {"cache": cache, "out": str(out)}), [])
    except SynchrostateError as error:
        return {"error": str(error)}
    files = (path for path in out.glob("*/**/*") if path.is_file())
    summary = {key: value for key, value in run.summary.items() if key != "stages"}
    return summary | {str(path.relative_to(out)): path.read_bytes() for path in files}


def write_files(folder, seed):
    folder.mkdir()
    for number in range(4):
        volts = np.random.default_rng([seed, number]).normal(0, 1e-5, (len(CHANNELS), 20 * 128))
        raw = mne.io.RawArray(volts, mne.create_info(CHANNELS, 128, "eeg"), verbose="error")
        labels = np.resize(["go", "stop"], 14 + number)
        raw.set_annotations(mne.Annotations(1 + np.arange(len(labels)), 0, labels))
        raw.save(folder / f"s{number}_raw.fif", verbose="error")
    rows = "id,group,sex\ns0,patient,f\ns1,control,f\ns2,patient,m\ns3,control,m\n"
    (folder / "participants.csv").write_text(rows)
    Path("swapped.csv").write_text(rows.replace("s0", "s_").replace("s1", "s0").replace("s_", "s1"))


@pytest.fixture(scope="module")
def home(tmp_path_factory):
    with chdir(folder := tmp_path_factory.mktemp("keys")):
        write_files(Path("eeg"), 0)
        write_files(Path("other"), 1)
        Path("empty.py").touch()
    return folder


def differences(key, warm):
    """Return what differs between a cold run and one in `warm`, and if the key had an effect."""
    before = first_outcome(tuple(words_for(key)), warm)
    config = changed(key)
    again, cold = outcome(config, warm), outcome(config, f"cold-{warm}-{key}")
    assert "error" not in before
    return [name for name in again | cold if again.get(name) != cold.get(name)], cold != before


@functools.cache
def first_outcome(words, cache):
    return outcome(config_of(*words), cache)


@pytest.mark.parametrize("key", all_keys())
def test_a_warm_run_equals_a_cold_one(key, home, monkeypatch, record_property):
    monkeypatch.chdir(home)
    wrong, has_effect = differences(key, "warm")
    record_property("has_effect", has_effect)
    assert wrong == []


def test_a_key_that_is_taken_out_of_a_stages_cache_key_is_noticed(home, monkeypatch):
    monkeypatch.chdir(home)
    monkeypatch.setattr(survey, "UNKEYED", {*survey.UNKEYED, "event_delay"})
    assert "tables/features.csv" in differences("data.event_delay", "faulty")[0]
