"""Each experiment, end to end, on its simulated cohort."""

import shutil

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import core
from tests.studies import LEAN, tables_of

CLEAR = (
    "simulation.effect=1.5",
    "checks.enabled=false",
    "simulation.subjects=14",
    "simulation.channels=12",
    "simulation.trials=40",
    "simulation.conditions=[one]",
    *LEAN,
)
PAPER_SIZED = (
    "simulation.effect=1",
    "simulation.subjects=17",
    "simulation.channels=19",
    "simulation.trials=30",
    "classifier=none",
)
PLANTED = {"Fp1-F7", "F3-P7", "P7-O1", "F7-O1", "Fp1-F3"}


@pytest.mark.filterwarnings("ignore:.*different labellings")
def test_the_run_folder_is_complete_for_plain_xarray_and_pandas(tmp_path, lab):
    run = lab("surrogate.enabled=true", "store.freqs=each", "out=first")
    shutil.rmtree(".synchrostate-cache")
    moved = run.path.rename(tmp_path / "moved")

    frames = xr.open_zarr(moved / "connectivity.zarr", group="s1/go", consolidated=False)[
        "connectivity"
    ]
    assert dict(frames.sizes) == {"channel_a": 8, "channel_b": 8, "freq": 19, "time": 128}
    tree = xr.open_datatree(moved / "states.zarr", engine="zarr", consolidated=False)
    states = tree["s1/go"].to_dataset()
    assert len(tree.leaves) == 12
    assert states["network"].dims == ("state", "channel_a", "channel_b")
    assert states["cost"]["k"].values.tolist() == list(range(1, 11))
    means = frames.mean("freq").groupby(states["label"].load()).mean().transpose("label", ...)
    np.testing.assert_allclose(states["centroid"], means, atol=1e-5)

    features = pd.read_csv(moved / "tables" / "features.csv", index_col="subject")
    assert features.shape == (6, 1 + 24)
    for extreme, state in (("max", 0), ("min", -1)):
        for name, value in core.measure_graph(states["network"][state]).items():
            assert features.loc["s1", f"{extreme}_{name}__go"] == pytest.approx(value)
    again = core.evaluate_classifier(
        features.iloc[:, 1:], features["group"], "lda", permutations=19
    )
    assert again["nested"] == core.open_run(moved).summary["classification"]["nested"]


def test_the_simulated_groups_are_told_apart_and_called_simulated(small_run):
    summary = small_run("asd_gamma", *CLEAR).summary
    assert summary["simulated"]
    assert "no replication" in " ".join(summary["warnings"])
    assert summary["classification"]["nested"]["accuracy"] >= 0.85
    assert summary["classification"]["nested"]["p_value"] == 0.05
    assert len({row["case"] for row in summary["classification"]["published"]["grid"]}) == 9


def test_without_an_effect_they_are_not(small_run):
    summary = small_run("asd_gamma", *CLEAR[1:], "simulation.effect=0").summary
    assert summary["classification"]["nested"]["p_value"] > 0.05


@pytest.mark.slow
@pytest.mark.parametrize("experiment", ["asd_states", "anxiety_states"])
def test_the_state_studies_describe_recordings_and_groups(small_run, experiment):
    run = small_run(
        experiment, "simulation.subjects=16", "simulation.trials=12", "checks.enabled=false"
    )
    groups = run.tables["group_states"]
    assert len(groups) == 6
    assert (groups["p_surrogate"] <= 0.05).all()
    assert (run.tables["states"]["p_surrogate"] <= 0.05).mean() > 0.9
    assert run.tables["state_details"]["match_correlation"].median() > 0.7
    group, condition, modularity = groups.loc[0, ["group", "condition", "max_modularity"]]
    network = run.group_states(group, condition)["network"][0]
    graph = nx.read_graphml(run.path / "networks" / group / f"{condition}_max.graphml")
    exported = nx.to_numpy_array(graph, network["channel_a"].values.tolist())
    np.testing.assert_allclose(exported, network)
    assert core.measure_graph(exported)["modularity"] == pytest.approx(modularity)


def test_noise_gives_no_evidence_of_states_and_the_run_goes_on(lab):
    run = lab("surrogate.enabled=true")
    table = run.tables["states"]
    failed = table["evidence"] == "no evidence of stimulus-locked states"
    assert failed.equals(table["p_surrogate"] > 0.05)
    assert failed.mean() > 0.7
    assert "no evidence of stimulus-locked states" in " ".join(run.summary["warnings"])
    assert run.summary["classification"]


def test_the_coherence_study_finds_the_planted_pairs(small_run):
    table = small_run("asd_coherence", *PAPER_SIZED).tables["statistics"]
    edges = table[table["feature"].str.startswith("edge_")].nsmallest(len(PLANTED), "p")
    assert set(edges["feature"]) == {f"edge_{pair}__rest" for pair in PLANTED}
    assert (edges["p_corrected"] < 0.05).all()
    null = small_run("asd_coherence", *PAPER_SIZED[1:], "simulation.effect=0").summary["statistics"]
    assert null["significant_corrected"] == 0


@pytest.mark.slow
def test_the_manifold_study_finds_the_planted_pace_and_not_power(small_run):
    run = small_run("anxiety_manifold", "simulation.channels=16", "simulation.trials=16")
    p = run.tables["mixed_anova"].set_index(["feature", "effect"])["p"]
    assert p["length", "group"] < 0.05 < p["band_power", "group"]
    assert p["length", "condition"] < 0.01
    row = run.tables["trajectories"].iloc[4]
    states = run.states(row["subject"], row["condition"])
    assert states.sizes["time"] == 130
    assert row["length"] == pytest.approx(float(states["step"].sum()))
    assert run.tables["correlations"].set_index("feature").loc["length__neutral", "r"] > 0.5


@pytest.mark.parametrize(
    "overrides",
    [
        ("connectivity=wpli", "network=msc", "features=[graph,dynamics,edges]", "classifier=knn"),
        (
            "connectivity=plv",
            "clustering=geodesic_mst",
            "features=[trajectory,graph]",
            "classifier=none",
        ),
        ("connectivity=none", "clustering=none", "features=spectral", "classifier=logistic"),
        ("band=beta", "preprocess.keep_channels=5", "+protocol=published", "classifier=qda"),
    ],
)
def test_plugins_mix_freely(lab, overrides):
    features = lab(*overrides).tables["features"]
    assert features.shape[1] > 2
    assert features.notna().any().all()


def test_results_do_not_depend_on_the_workers(lab):
    alone = lab("surrogate.enabled=true", "cache=one")
    together = lab("surrogate.enabled=true", "cache=two", "compute.workers=2")
    assert tables_of(together.path) == tables_of(alone.path)
