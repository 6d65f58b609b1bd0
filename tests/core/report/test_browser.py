import pytest

from tests.core.report.conftest import GROUPS, MARKUP

DECODED_WIDTHS = """images => Promise.all(images.map(async image => {
    image.loading = "eager";
    await image.decode();
    return image.naturalWidth;
}))"""


@pytest.fixture
def opened(browser):
    """Return a function that opens a page. Any error, dialog or request then fails the test."""
    page, faults = browser.new_page(), []

    def open_page(path):
        def requested(request):
            if request.url != path.as_uri() and not request.url.startswith("data:"):
                faults.append(request.url)

        page.on("request", requested)
        page.on("console", lambda said: faults.append(said.text) if said.type == "error" else None)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert faults == []


def test_the_picker_shows_the_chosen_recording(opened, hostile_run):
    page = opened(hostile_run.path / "report.html")
    table = hostile_run.tables["states"].set_index(["subject", "condition"])
    drawn = set()
    for subject, condition in [("s1", "go"), ("s1", "stop"), (MARKUP, "stop")]:
        page.select_option("#subject", subject)
        page.select_option("#condition", condition)
        row = table.loc[subject, condition]
        assert f"{row.k} states · self-transition {row.self_transition:.2f}" in page.inner_text(
            "#facts"
        )
        drawn.add(page.inner_html("#panels"))
    assert len(drawn) == 3

    page.click("#next")
    assert page.input_value("#subject") == "s2"
    page.click("#previous")
    assert page.input_value("#subject") == MARKUP


def test_names_stay_text(opened, hostile_run):
    page = opened(hostile_run.path / "report.html")
    page.select_option("#subject", MARKUP)
    assert page.inner_text("#facts").startswith(GROUPS[0])
    assert GROUPS[0] in page.inner_text(".answers")
    assert page.locator("#planted, [onerror], img[src=x]").count() == 0
    widths = page.eval_on_selector_all("img", DECODED_WIDTHS)
    assert len(widths) == len(hostile_run.figures)
    assert all(widths)


@pytest.mark.parametrize(
    ("experiment", "panel"), [("asd_coherence", "Head map"), ("anxiety_manifold", "Path")]
)
def test_the_picker_draws_other_kinds_of_study(opened, small_run, experiment, panel):
    page = opened(small_run(experiment, "report=true").path / "report.html")
    page.click("#next")
    assert panel in page.inner_text("#panels")
