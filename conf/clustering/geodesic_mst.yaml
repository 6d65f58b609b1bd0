name: geodesic_mst
scope: cohort  # one manifold for all recordings, so that they can be compared
neighbors: 60  # each frame is joined to this many nearest
sections: 5  # the states: equal lengths of the main chain
prototypes: all  # all, spanning, center, modified_center or mst
n_prototypes: 1000  # how many spanning and center choose
tree_level: 1  # the deepest side chains that mst takes; 0 is the main chain alone
landmarks: 1000  # above 5,000 frames, the Isomap works from this many; null for all frames
