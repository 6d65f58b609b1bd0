"""Each state's occupancy over the epoch, with the clusters that survive correction."""

from core import Run
from core.report.figures.sheet import WIDTH, Sheet, key_height
from core.report.palette import MUTED, STATES, nth
from core.report.view import View
from core.report.wording import ALPHA, shortened

LEFT, GAP, HEIGHT, BELOW = 0.6, 0.2, 1.7, 0.7


def over_the_epoch(run: Run) -> Sheet:
    view, curves = View(run), run.tables["occupancy"]
    clusters = run.tables.get("occupancy_clusters")
    names = [f"state {state}" for state in range(curves["state"].max() + 1)]
    columns = min(curves["condition"].nunique(), 3)
    rows, top = -(-curves["condition"].nunique() // columns), key_height(names) + 0.35
    sheet = Sheet(figsize=(WIDTH, top + rows * (HEIGHT + BELOW) - 0.1))
    sheet.key([(name, {"color": nth(STATES, n)}) for n, name in enumerate(names)], LEFT, 0.08)
    pitch = (WIDTH - LEFT) / columns
    highest = 105 * (curves["occupancy"] + curves["sem"].fillna(0)).max()
    lane = 0.025 * highest
    for place, (condition, own) in enumerate(curves.groupby("condition", sort=False)):
        row, column = divmod(place, columns)
        axes = sheet.place(LEFT + column * pitch, top + row * (HEIGHT + BELOW), pitch - GAP, HEIGHT)
        axes.axvline(0, color=MUTED, lw=0.6)
        for state in range(len(names)):
            curve, colour = own[own["state"] == state], nth(STATES, state)
            time, mean, error = curve["time"], 100 * curve["occupancy"], 100 * curve["sem"]
            axes.fill_between(time, mean - error, mean + error, color=colour, alpha=0.2, lw=0)
            axes.plot(time, mean, color=colour)
            if clusters is not None:
                here = (clusters["condition"] == condition) & (clusters["state"] == state)
                found = clusters[here & (clusters["p_corrected"] <= ALPHA)]
                height = [highest + (len(names) - state) * lane] * len(found)
                axes.hlines(height, found["start"], found["end"], colour, lw=2)
        axes.set(
            title=shortened(view.condition_name(str(condition)), 30),
            xlabel="Time from the stimulus (s)",
            ylabel="" if column else "Trials in the state (%)",
            xlim=(own["time"].min(), own["time"].max()),
            ylim=(0, highest + (len(names) + 1) * lane),
        )
        axes.tick_params(labelleft=not column)
    sheet.caption = (
        "The share of trials in each state, as the mean over subjects and its standard error."
    )
    if clusters is not None:
        sheet.caption += (
            " Bars mark the clusters that differ from the state's share before the stimulus, "
            "corrected over time, states and conditions."
        )
    return sheet
