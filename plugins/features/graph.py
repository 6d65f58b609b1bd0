"""Six graph measures of the most and the least occupied state's network."""

import numpy as np

from core import Feature, Features, Matrix, Recording, hookimpl, warn

MEASURES = {
    "modularity": "How clearly the network falls into modules that are joined mostly within.",
    "transitivity": "How strongly a channel's neighbours are joined to each other.",
    "path_length": "The mean shortest path between two channels; strong edges are short.",
    "efficiency": "The mean of 1 over the shortest path between two channels.",
    "radius": "The shortest path from the most central channel to the one furthest from it.",
    "diameter": "The shortest path between the two channels that are furthest apart.",
}
EXTREMES = {"max": "commonest", "min": "rarest"}


def graph(recording: Recording, *, seed: int) -> dict[str, float]:
    """Return max_<measure> and min_<measure>. Negative weights count as missing edges."""
    states = recording.states
    features: dict[str, float] = {}
    for extreme, word in EXTREMES.items():
        network = states["network"].sel(state=states.attrs[f"{extreme}_state"]).to_numpy()
        measures = _measure(network, seed)
        for name, meaning in MEASURES.items():
            label = f"{name.replace('_', ' ')} of the {word} state"
            features[Feature(f"{extreme}_{name}", label=label, meaning=meaning)] = measures[name]
    return features


def _measure(network: Matrix, seed: int) -> dict[str, float]:
    from core import measure_graph

    edges = network[~np.eye(len(network), dtype=bool)]
    if np.isnan(edges).any():
        return dict.fromkeys(MEASURES, np.nan)
    if (edges < 0).any():
        # Unbiased estimates (ppc, dwpli) scatter around 0 where there is no coupling.
        warn("A state's network has negative weights. Graph measures take them as missing edges.")
    return measure_graph(np.maximum(network, 0), seed=seed)


@hookimpl
def synchrostate_features() -> list[Features]:
    by_state = {f"{extreme}_state": f"{extreme}_*" for extreme in EXTREMES}
    by_measure = {name: f"m??_{name}*" for name in MEASURES}
    citation = (
        "Rubinov and Sporns (2010), Complex network measures of brain connectivity: uses and "
        "interpretations, NeuroImage 52(3). Blondel et al. (2008), Fast unfolding of communities "
        "in large networks, Journal of Statistical Mechanics 2008(10)."
    )
    subsets = by_state | by_measure
    return [
        Features(
            "graph",
            graph,
            needs=("network",),
            subsets=subsets,
            undirected=True,
            describes_groups=True,
            label="graph measures",
            citation=citation,
        )
    ]
