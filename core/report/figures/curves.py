"""ROC curves."""

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from core.report.head import Floats
from core.report.palette import FAINT


def roc_points(positive: NDArray[np.bool_], scores: Floats) -> tuple[Floats, Floats]:
    """Return the false and true positive rates at each threshold; tied scores share one."""
    from sklearn.metrics import roc_curve

    known = np.isfinite(scores)
    false, true, _ = roc_curve(positive[known], scores[known], drop_intermediate=False)
    return false, true


def draw_roc_frame(ax: Axes) -> None:
    ax.plot([0, 1], [0, 1], color=FAINT, ls="--", lw=0.8)
    ax.set(xlim=(-0.02, 1.02), ylim=(-0.02, 1.02), xticks=[0, 0.5, 1], yticks=[0, 0.5, 1])
    ax.set(xlabel="1 − specificity", ylabel="Sensitivity")
