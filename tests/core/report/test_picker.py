"""The page draws a recording in the browser, and must show what the figure files show."""

import base64
import io

import numpy as np
import pytest
from matplotlib.colors import to_hex
from PIL import Image

import core
from core.report.palette import SCALE
from core.report.stores import StatesView
from tests.core.report.test_figures import networks_in
from tests.core.stages.states.test_studies import WINDOWS, write_rest
from tests.studies import LEAN, QUICK

BARS = """bars => bars.map(bar => [
    (bar.x.baseVal.value - 44) / 774, bar.width.baseVal.value / 774, bar.getAttribute("fill")
])"""

# Each channel's place on the screen, and the channels at the ends of each edge.
HEADS = """heads => heads.map(head => {
    const dots = [...head.querySelectorAll("circle > title")].map(title => title.parentNode);
    const named = ({x, y}) => dots.find(d => d.cx.baseVal.value == x && d.cy.baseVal.value == y);
    return {
        places: Object.fromEntries(dots.map(dot => [dot.textContent, dot.getBoundingClientRect()])),
        edges: [...head.querySelectorAll("polyline")].map(
            line => [...line.points].slice(0, 2).map(at => named(at).textContent)
        ),
    };
})"""


def shown(browser, run):
    page, (subject, _, condition) = browser.new_page(), StatesView(run).members[1]
    page.goto((run.path / "report.html").as_uri() + "#recording")
    page.select_option("#subject", subject)
    page.select_option("#condition", condition)
    return page, core.plot(run, "recording_states", subject=subject, condition=condition)


def assert_same_course(page, figure):
    (course,) = [ax for ax in figure.axes if ax.get_title("left") == "Switching"]
    (bars,), (first, last) = course.collections, course.get_xlim()
    ends = np.array([path.vertices[:2, 0] for path in bars.get_paths()])
    ends = ((ends - first) / (last - first)).clip(0, 1)
    starts, widths, colours = zip(*page.eval_on_selector_all("rect.visit", BARS), strict=True)
    np.testing.assert_allclose(np.column_stack([starts, np.add(starts, widths)]), ends, atol=1e-4)
    assert list(colours) == [to_hex(colour) for colour in bars.get_facecolors()]
    return ends


def test_the_page_and_the_figure_show_the_same_visits_chances_and_maps(browser, hostile_run):
    page, figure = shown(browser, hostile_run)
    assert_same_course(page, figure)
    view = StatesView(hostile_run)
    found = view.states(view.members[1])
    on_page = page.locator(
        '[aria-label="Transition diagram"] text[font-weight]'
    ).all_text_contents()
    in_figure = [text.get_text() for text in figure.axes[0].texts if text.get_size() == 7]
    assert on_page == [text for text in in_figure if text.startswith(("0.", "1."))][-found.k :]

    # The colour under each electrode is that of its value, so left and right agree too.
    url = page.locator('[aria-label="Head map"] image').first.get_attribute("href")
    image = np.array(Image.open(io.BytesIO(base64.b64decode(url.partition(",")[2]))))
    columns, rows = np.rint((view.head.points.T + 1) / 2 * (len(image) - 1)).astype(int)
    steps = [SCALE.index(to_hex(pixel / 255)) for pixel in image[rows, columns]]
    expected = (found.maps[0] - found.maps.min()) / np.ptp(found.maps) * len(SCALE) - 0.5
    np.testing.assert_allclose(steps, expected, atol=1)
    page.close()


def test_the_page_writes_every_recordings_chances_as_the_figures_do(browser, small_run):
    run, page = small_run("asd_gamma", "report=true"), browser.new_page()
    page.goto((run.path / "report.html").as_uri() + "#recording")
    for (subject, condition), own in run.tables["state_details"].groupby(["subject", "condition"]):
        page.select_option("#subject", subject)
        page.select_option("#condition", condition)
        written = page.locator('[aria-label="Transition diagram"] text[font-weight]')
        assert written.all_text_contents() == [f"{stay:.2f}" for stay in own["self_transition"]]
    page.close()


def test_the_page_has_the_left_on_the_left_and_the_edges_of_the_figure(browser, hostile_run):
    page, _ = shown(browser, hostile_run)
    heads = page.eval_on_selector_all('[aria-label="Network"]', HEADS)
    page.close()
    places = heads[0]["places"]
    assert places["C3"]["x"] < places["C4"]["x"]
    assert places["Fp1"]["y"] < places["O1"]["y"]
    subject, _, condition = StatesView(hostile_run).members[1]
    figure = core.plot(hostile_run, "recording_networks", subject=subject, condition=condition)
    assert [list(map(tuple, head["edges"])) for head in heads] == networks_in(figure, hostile_run)


def test_the_page_draws_a_lead_as_an_arrow(browser, leading_run):
    page = browser.new_page()
    page.goto((leading_run.path / "report.html").as_uri() + "#recording")
    (head,) = page.eval_on_selector_all('[aria-label="Network"]', HEADS)
    points = page.locator('[aria-label="Network"] polyline').get_attribute("points").split()
    page.close()
    assert head["edges"] == [["O2", "C3"]]
    assert points[3] == points[1]  # both barbs are at C3


@pytest.mark.slow
def test_ragged_recordings_keep_their_gaps_on_the_page(browser, tmp_path):
    places = [f"data.path={write_rest(tmp_path / 'eeg', (40, 70))}", f"out={tmp_path / 'run'}"]
    lean = ["features=none", "classifier=none", "network=none", "checks.enabled=false"]
    study = ["band=alpha", *WINDOWS, *QUICK, *LEAN, *lean, f"cache={tmp_path / 'cache'}"]
    page, figure = shown(browser, core.run_experiment([*study, *places, "report=true"]))
    ends = assert_same_course(page, figure)
    assert (ends[1:, 0] - ends[:-1, 1]).max() * 70 > 5
    page.close()
