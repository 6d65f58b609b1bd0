"""What a step changed in the spectrum, and the scalp maps that it removed."""

import numpy as np

from core import Run
from core.report.figures.heads import FROM_ABOVE, draw_maps
from core.report.figures.sheet import SMALL, WIDTH, Sheet
from core.report.figures.spectra import draw_spectra
from core.report.head import find_head
from core.report.view import View
from core.report.wording import shortened

COLUMNS, MOST_MAPS = 8, 48
RADIUS, ROW = 0.33, 1.12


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
    head = find_head(run.tables["channels"])
    if "removed_maps" not in run.tables or head is None:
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
    sheet = Sheet(figsize=(WIDTH, 0.2 + ROW * -(-len(shown) // COLUMNS)))
    places = (divmod(at, COLUMNS) for at in range(len(shown)))
    centres = [((x + 0.5) * WIDTH / COLUMNS, 0.5 + y * ROW) for y, x in places]
    scaled = [maps[key] / (maps[key][np.abs(maps[key]).argmax()] or 1) for key in shown]
    draw_maps(sheet.board(), head, np.array(scaled), centres, RADIUS)
    for (subject, name, _), (x, y) in zip(shown, centres, strict=True):
        text = f"{shortened(subject, 14)}\n{shortened(name, 16)}"
        sheet.write(x, y + RADIUS + 0.17, text, ha="center", size=SMALL)
    some = f"The {len(shown)} largest of the {len(maps)}" if len(maps) > len(shown) else "The"
    sheet.caption = (
        f"{some} components that were removed, each with its subject and class, and brightest "
        f"where it is strongest. {FROM_ABOVE} tables/removed_maps.csv has their values."
    )
    return sheet
