"""What a step changed in the spectrum, and the scalp maps that it removed."""

import numpy as np

from core import Run
from core.toolkits.drawing import FROM_ABOVE, Cell, Sheet, draw_maps, draw_spectra
from core.toolkits.reporting import View

MOST_MAPS = 48


def before_and_after(run: Run, step: str) -> Sheet | None:
    if "power_spectra" not in run.tables or f"after_{step}" not in run.tables["power_spectra"]:
        return None
    sheet = draw_spectra(View(run), {f"before_{step}": "Before", f"after_{step}": "After"})
    sheet.caption = (
        f"Power, averaged over channels, as the step {step} took the signals and as it left "
        "them. Thin lines are recordings, and thick lines each group's median."
    )
    before, after = sheet.axes
    if before.get_ylim() == after.get_ylim():  # else the step changed the unit
        for line in before.lines:
            after.plot(*line.get_data(), color=line.get_color(), ls=":", lw=1)
        sheet.caption += " The dotted line repeats the median before the step."
    return sheet


def removed_maps(run: Run, step: str) -> Sheet | None:
    view, sheet = View(run), Sheet()
    view.head = view.scalp
    if "removed_maps" not in run.tables or view.head is None:
        return None
    table = run.tables["removed_maps"]
    each = table[table["step"] == step].groupby(["subject", "condition", "map"], sort=False)
    # The conditions of one file share their components.
    maps = {
        (subject, name, rows["value"].to_numpy().tobytes()): rows["value"].fillna(0).to_numpy()
        for (subject, _, name), rows in each
    }
    if not maps:
        return None
    shown = sorted(maps, key=lambda key: -np.abs(maps[key]).max())[:MOST_MAPS]
    shown.sort(key=list(maps).index)
    cells = [Cell(note=f"{subject}\n{name}") for subject, name, _ in shown]
    scaled = [maps[key] / (maps[key][np.abs(maps[key]).argmax()] or 1) for key in shown]
    draw_maps(sheet, view, np.array(scaled), sheet.grid(cells, 8, least=0.8, widest=0.9), "")
    some = f"The {len(shown)} largest of the {len(maps)}" if len(maps) > len(shown) else "The"
    sheet.caption = (
        f"{some} components that were removed, each with its subject and class, and brightest "
        f"where it is strongest. {FROM_ABOVE} tables/removed_maps.csv has their values."
    )
    return sheet
