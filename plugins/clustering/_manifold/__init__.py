"""The steps of `geodesic_mst`: embedding, neighbour graph, geodesics, tree and maps."""
