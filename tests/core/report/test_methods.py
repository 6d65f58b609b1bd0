"""The methods section tells what ran and nothing else, in words, and cites all that it lists."""

import re
from pathlib import Path

import pytest

import core
from core.report.methods import write_methods
from core.report.view import View
from tests.docs.manual import ROOT

FEW = ("simulation.subjects=4", "classifier=none")
# The first three are the runs that the other tests of the report make.
STUDIES = {
    **dict.fromkeys(("asd_gamma", "asd_coherence", "anxiety_manifold"), ("report=true",)),
    **dict.fromkeys(("rest_states", "hmm_states", "microstates"), (*FEW, "simulation.seconds=10")),
}
EXPERIMENTS = [
    pytest.param(name, marks=() if STUDIES.get(name) == ("report=true",) else pytest.mark.slow)
    for name in sorted(path.stem for path in (ROOT / "conf" / "experiment").glob("*.yaml"))
]
CITED = re.compile(r"(?<=[(;]) ?([^();]+), (\d{4}[a-z]?)(?=[;)])")
SOURCES = """
from core import Analysis, Findings, hookimpl

def nothing(study):
    return Findings()

@hookimpl
def synchrostate_analyses():
    return [
        Analysis("one", nothing, citation="Doe (2020), A [draft] 1. Roe (1999), B 2"),
        Analysis("two", nothing, methods="We looked [@Doe (2020), C 3]. Twice."),
        Analysis("three", nothing, methods="We waited. Long.", citation="doi:10/x"),
    ]
"""


def claims(run):
    """Return phrases, each with whether the run's own tables and records show that it is true."""
    tables, stages, cleaning = run.tables, run.summary["stages"], run.config["preprocess"]
    states = run.summary["states"] or {}
    adjusted = [tables[name].get("p_adjusted") for name in tables]
    return {
        "was simulated": run.summary["simulated"],
        "high-pass filtered": cleaning["highpass"],
        f"high-pass filtered at {cleaning['highpass'] or 0:g} Hz": cleaning["highpass"],
        "re-referenced to the average": cleaning["reference"] == "average",
        "kept continuous": run.summary["data"]["continuous"],
        "Connectivity between all pairs": "connectivity" in stages,
        "States were found": "states" in tables,
        "shifted in time": "states" in tables and tables["states"]["p_surrogate"].count(),
        "Each state's network": "networks" in stages,
        "regressing out the band's power": (states.get("discrete") or {}).get("regressed"),
        f"described by {run.summary['n_features']:,} features": "features" in tables,
        "repeated with those that differed": any(p is not None and p.count() for p in adjusted),
        "Groups were compared": "statistics" in tables,
        "mixed ANOVA": "mixed_anova" in tables,
        "Reliability was": "reliability" in tables,
        "network-based statistic": "subnetworks" in tables,
        "related to scores": "correlations" in tables,
        "were classified": "predictions" in tables,
    }


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_the_methods_tell_the_steps_that_ran_and_cite_every_reference(small_run, experiment):
    run = small_run(experiment, *STUDIES.get(experiment, FEW))
    paragraphs, references = write_methods(View(run))
    text = " ".join(paragraphs)
    assert [phrase for phrase, true in claims(run).items() if (phrase in text) != bool(true)] == []

    used = {plugin["name"] for plugin in run.provenance["plugins"]}
    kinds = (core.Measure, core.StateFinder, core.Features, core.Classifier, core.Transform)
    labels = {name: each.label for kind in kinds for name, each in run.registry.all(kind).items()}
    rest = text
    for name in sorted(used & labels.keys(), key=lambda name: -len(labels[name])):
        assert labels[name] in text or name == run.config["network"].get("transform"), name
        rest = rest.replace(labels[name], "")
    others = (run.registry.all(kind) for kind in (core.Measure, core.Classifier))
    assert [name for each in others for name in each if f" {labels[name]} (" in rest] == []

    assert re.findall(r"\w+_\w+|\bTrue\b|\bFalse\b|\bNone\b|\[", text) == []
    listed = {re.match(r"(.+?) \((\d{4}[a-z]?)\)", each).groups() for each in references}
    assert set(CITED.findall(text)) == listed
    for plugin in run.provenance["plugins"]:
        assert plugin["citation"][:15] in "\n".join(references)


def test_a_plugins_sources_are_cited_in_any_form_and_changed_settings_are_told(lab):
    Path("mine.py").write_text(SOURCES)
    bare = ["features=none", "classifier=none", "checks.enabled=false", "clustering=none"]
    mine = ["plugins=[mine.py]", "analyses=[one,two,three]", "connectivity.form=published"]
    paragraphs, references = write_methods(View(lab(*bare, *mine)))
    text = " ".join(paragraphs)
    assert "(Doe, 2020a; Roe, 1999)" in text
    assert "We looked (Doe, 2020b). Twice." in text
    assert "We waited (doi:10/x). Long." in text
    assert {"Doe (2020a), A (draft) 1", "Doe (2020b), C 3", "Roe (1999), B 2", "doi:10/x"} < {
        *references
    }
    assert "For phase difference, we set form = published." in text
