"""The figure of how many trials each recording kept."""

from core.report.figures.panels import BOXES, by_condition
from core.report.figures.sheet import Sheet
from core.report.view import View, count_names


def trials(view: View) -> Sheet:
    labels = count_names(view)
    used = view.table("recordings").query("status == 'ok'")
    sheet, axes = by_condition(view, used, labels)
    for ax, column in zip(axes, labels, strict=True):
        most = max(used[column].max(), 1)
        ax.set_ylim(-0.06 * most, 1.1 * most)
    sheet.caption = (
        f"{BOXES.format('recording')} Most measures of connectivity change with the amount of "
        "data, so unequal amounts can pass for a difference between groups or conditions."
    )
    return sheet
