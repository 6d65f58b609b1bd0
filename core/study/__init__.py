"""One study, from its plan to its run folder."""
