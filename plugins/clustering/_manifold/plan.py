"""How much work the settings ask for, and whether it fits in memory."""

from dataclasses import dataclass, replace
from typing import Literal, TypeAlias

from core import SynchrostateError

Selector: TypeAlias = Literal["all", "spanning", "center", "modified_center", "mst"]

EXACT_FRAMES = 5000
FEW_PROTOTYPES = 1000
BYTES_PER_EDGE = 100
BYTES_PER_TILE_COLUMN = 12 * 1024


@dataclass(frozen=True)
class Workload:
    """The settings, applied to a number of frames."""

    frames: int
    pairs: int
    neighbors: int
    selector: Selector
    n_prototypes: int | Literal["matched"]
    tree_level: int
    landmarks: int | None

    @property
    def landmarks_used(self) -> int:
        """How many frames the Isomap works from."""
        if self.frames <= EXACT_FRAMES or self.landmarks is None:
            return self.frames
        return min(self.frames, self.landmarks)

    @property
    def candidates(self) -> int:
        """How many frames the prototypes are chosen from."""
        if self.selector == "all":
            return self.frames
        return min(self.frames, max(EXACT_FRAMES, self.landmarks_used))

    @property
    def counted(self) -> bool:
        """Whether the selector takes a given number, rather than finding one."""
        return self.selector in ("spanning", "center") and self.n_prototypes != "matched"

    @property
    def count(self) -> int:
        """The given number of prototypes. A matched one may be that of all candidates."""
        return self.candidates if self.n_prototypes == "matched" else self.n_prototypes

    @property
    def most_prototypes(self) -> int:
        return min(self.count, self.candidates) if self.counted else self.candidates

    @property
    def peak_bytes(self) -> int:
        """An upper estimate: the frames, the graph, and the largest of the three stages."""
        selection = self._embedding_bytes(self.candidates, self.candidates)
        embedding = self._embedding_bytes(self.frames, self.most_prototypes)
        isomap = self.landmarks_used * (4 * self.frames + 12 * self.landmarks_used)
        graph = BYTES_PER_EDGE * self.frames * min(self.neighbors, self.frames)
        return 4 * self.frames * self.pairs + graph + max(selection, embedding, isomap)

    def _embedding_bytes(self, frames: int, prototypes: int) -> int:
        return prototypes * (4 * frames + 16 * self.pairs + BYTES_PER_TILE_COLUMN)

    def check_counts(self) -> None:
        """Refuse numbers of frames or prototypes that cannot work."""
        if self.frames < 2:
            raise SynchrostateError(
                f"geodesic_mst needs at least 2 frames, and has {self.frames}. "
                "Set connectivity.window=sliding, or clustering.scope=cohort."
            )
        if self.counted and self.frames > self.candidates <= self.count:
            raise SynchrostateError(
                f"clustering.n_prototypes={self.n_prototypes} leaves nothing to choose: they are "
                f"taken from a sample of {self.candidates:,} of the {self.frames:,} frames. Lower "
                "it, or set clustering.landmarks=null to choose from all frames."
            )

    def check_memory(self, free_bytes: int) -> None:
        """Refuse what needs more than `free_bytes`, naming the settings that would fit."""
        if self.peak_bytes > free_bytes:
            raise SynchrostateError(
                f"geodesic_mst would need about {self.peak_bytes / 1e9:,.1f} GB for "
                f"{self.frames:,} frames with clustering.prototypes={self.selector}, and "
                f"{free_bytes / 1e9:,.1f} GB of memory is free. {self._remedy(free_bytes)}"
            )

    def _remedy(self, free_bytes: int) -> str:
        few = min(self.count, FEW_PROTOTYPES)
        selector: Selector = self.selector if self.selector == "center" else "spanning"
        smallest = replace(self, selector=selector, n_prototypes=few, landmarks=FEW_PROTOTYPES)
        smallest = replace(smallest, neighbors=min(self.neighbors, 60))
        if smallest.peak_bytes > free_bytes:
            return "Make fewer frames with a larger connectivity.step, or use a larger machine."
        for field in ("neighbors", "landmarks", "n_prototypes", "selector"):
            kept = replace(smallest, **{field: getattr(self, field)})
            if kept.peak_bytes <= free_bytes:
                smallest = kept
        changes = [
            f"clustering.{'prototypes' if field == 'selector' else field}={value}"
            for field, value in vars(smallest).items()
            if value != getattr(self, field)
        ]
        return f"Set {' '.join(changes)}."
