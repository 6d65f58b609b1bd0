import base64
import re
import shutil
from xml.etree import ElementTree

import mne
import pandas as pd
import pytest

import core
from core.report.page import write_page
from tests.core.report.conftest import GROUPS, MARKUP
from tests.core.stages.states.test_studies import write_rest
from tests.studies import LEAN, QUICK

SCREENS = {"desktop": {"width": 1280, "height": 800}, "phone": {"width": 390, "height": 844}}
# The height on the screen of each text in the picker's charts.
TEXT_PIXELS = """texts => texts.map(
    text => parseFloat(getComputedStyle(text).fontSize) * text.closest('svg').getScreenCTM().a
)"""
DECODED_WIDTHS = """images => Promise.all(images.map(async image => {
    image.loading = "eager";
    await image.decode();
    return image.naturalWidth;
}))"""


@pytest.fixture(params=SCREENS)
def opened(browser, request):
    """Return a function that opens a page. Any error, dialog or request then fails the test."""
    page, faults = browser.new_page(viewport=SCREENS[request.param]), []

    def open_page(run, place=""):
        path = run.path / "report.html"

        def requested(request):
            if not request.url.startswith((run.path.as_uri(), "data:")):
                faults.append(request.url)

        page.on("request", requested)
        page.on("console", lambda said: faults.append(said.text) if said.type == "error" else None)
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.goto(f"{path.as_uri()}#{place}")
        return page

    yield open_page
    page.close()
    assert faults == []


def test_the_picker_shows_the_chosen_recording(opened, hostile_run):
    page = opened(hostile_run, "recording")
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
    page = opened(hostile_run, "recording")
    page.select_option("#subject", MARKUP)
    assert page.inner_text("#facts").startswith(f"{MARKUP} ({GROUPS[0]})")
    assert GROUPS[0] in page.inner_text("header")
    assert page.locator("#planted, [onerror], img[src=x]").count() == 0
    widths = page.eval_on_selector_all("img", DECODED_WIDTHS)
    assert len(widths) == len(hostile_run.figures) + 1
    assert all(widths)


@pytest.mark.parametrize(
    ("experiment", "panel"), [("asd_coherence", "Head map"), ("anxiety_manifold", "Path")]
)
def test_the_picker_draws_other_kinds_of_study(opened, small_run, experiment, panel):
    page = opened(small_run(experiment, "report=true"), "recording")
    page.click("#next")
    assert panel in page.inner_text("#panels")


def within_screen(page, selector):
    box, screen = page.locator(selector).first.bounding_box(), page.viewport_size
    across = box["x"] >= 0 and box["x"] + box["width"] <= screen["width"]
    return across and box["y"] >= 0 and box["y"] + box["height"] <= screen["height"]


def svg_of(image):
    return base64.b64decode(image.get_attribute("src").partition(",")[2]).decode()


def test_the_first_screen_has_the_question_the_verdict_the_effect_and_its_picture(
    opened, small_run
):
    run = small_run("asd_gamma", "report=true")
    page = opened(run)
    for part in ("h2", ".verdict", ".sentence", ".effect", "img"):
        assert within_screen(page, f".lead {part}"), part
    (answer,) = [
        each
        for each in run.summary["answers"]
        if each["sentence"][:40] in page.inner_text(".lead .sentence")
    ]
    effect = answer["effect"]
    assert page.inner_text(".lead .verdict") == answer["verdict"]
    shown = re.findall(r"-?\d+\.\d\d", page.inner_text(".effect").replace("−", "-"))
    assert shown == [f"{effect[end]:.2f}" for end in ("estimate", "low", "high")]
    assert ("may be chance" in page.inner_text(".effect")) == (answer["verdict"] == "no")
    about = run.describe([effect["feature"]]).iloc[0]
    assert about["meaning"] in page.inner_text(".lead")
    picture = " ".join(ElementTree.fromstring(svg_of(page.locator(".lead img"))).itertext())
    assert about["label"] in " ".join(picture.lower().split())
    assert page.locator(".section[open]").count() == 0
    assert page.locator(".section h2").all_text_contents()[:2] == ["Statistics", "Data quality"]


def test_going_back_never_shows_one_subject_under_anothers_name(opened, hostile_run):
    page = opened(hostile_run, "recording")
    table = hostile_run.tables["states"].set_index(["subject", "condition"])
    for away in ("report.html#methods", "summary.json"):
        for subject in ("s2", "s3"):
            page.select_option("#subject", subject)
            page.goto(f"{hostile_run.path.as_uri()}/{away}")
            page.go_back()
            page.wait_for_timeout(50)
            named = page.input_value("#subject"), page.input_value("#condition")
            facts = page.inner_text("#facts")
            assert facts.startswith(f"{named[0]} (")
            assert f"self-transition {table.loc[named].self_transition:.2f}" in facts


def test_the_chosen_recording_can_be_saved(opened, hostile_run):
    page = opened(hostile_run, "recording")
    page.select_option("#subject", MARKUP)
    page.select_option("#condition", "stop")
    with page.expect_download() as saving:
        page.click("#save-recording")
    saved = ElementTree.parse(saving.value.path()).getroot()
    assert f"{MARKUP} ({GROUPS[0]}), stop" in saved.itertext()
    bars = [each.get("x") for each in saved.iter() if each.get("class") == "visit"]
    assert bars == [each.get_attribute("x") for each in page.locator("rect.visit").all()]
    assert bars


def test_the_contents_lead_to_a_section_and_open_it(opened, hostile_run):
    page = opened(hostile_run)
    if not page.is_visible('nav a[href="#quality"]'):
        page.click("nav summary")
    page.click('nav a[href="#quality"]')
    page.wait_for_selector("#quality[open]")
    assert within_screen(page, "#quality h2")
    assert within_screen(page, "nav summary")


def test_the_interaction_leads_to_its_own_evidence(opened, small_run):
    page = opened(small_run("asd_gamma", "report=true"))
    page.click("#answer-interaction summary")
    page.click("#answer-interaction a")
    page.wait_for_selector("#statistics[open]")
    assert re.match("Group × condition", page.inner_text(":target"))
    assert within_screen(page, ":target h3")


def test_a_table_shows_the_effect_and_its_p_without_scrolling_sideways(opened, small_run):
    page = opened(small_run("asd_gamma", "report=true"), "table-groups")
    for heading in ("Feature", "g", "p", "Corrected p"):
        assert within_screen(page, f'#table-groups td[data-heading="{heading}"]'), heading
    assert page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def test_all_text_in_figures_can_be_read(opened, small_run):
    page = opened(small_run("asd_gamma", "report=true"), "recording")
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    assert min(page.eval_on_selector_all("#panels text", TEXT_PIXELS)) >= 8.5
    for image in page.locator("figure img").all():
        source = svg_of(image)
        scale = image.bounding_box()["width"] / float(re.search(r'width="([\d.]+)pt"', source)[1])
        sizes = [float(size) for size in re.findall(r"font-size: ([\d.]+)px", source)]
        assert min(sizes) * scale >= 8.5, image.get_attribute("alt")


def test_noisy_recordings_are_named(opened, small_run, tmp_path):
    run = core.open_run(shutil.copytree(small_run("asd_gamma", "report=true").path, tmp_path / "r"))
    quality = pd.read_csv(run.path / "tables" / "quality.csv")
    worst = quality.loc[quality["muscle"].idxmax()]
    quality.assign(outlier=quality["subject"].map({"sim03": "muscle"})).to_csv(
        run.path / "tables" / "quality.csv", index=False
    )
    write_page(run, [])
    page = opened(run, "quality")
    assert "Far noisier than the others: sim03." in page.inner_text("#answer-data summary")
    row = page.locator(".table", has_text="The noisiest").locator("tr", has_text="Muscle")
    assert row.locator("td").nth(1).inner_text().startswith(f"{worst.subject}, {worst.condition}")


@pytest.fixture(scope="module")
def long_run(tmp_path_factory):
    """Microstates of two recordings of 60 s. The second has no clean EEG until 35 s."""
    folder = tmp_path_factory.mktemp("long")
    path = write_rest(folder / "eeg", (60, 60)) / "s1_raw.fif"
    raw = mne.io.read_raw_fif(path, preload=True, verbose="error")
    raw.set_annotations(mne.Annotations(0, 35, "BAD_late")).save(
        path, overwrite=True, verbose="error"
    )
    words = ["+experiment=microstates", "features=none", "network=none", "checks.enabled=false"]
    words += ["clustering.restarts=2", "clustering.smoothing=0", "clustering.min_duration=0"]
    places = [f"data.path={path.parent}", f"out={folder / 'run'}", f"cache={folder / 'cache'}"]
    return core.run_experiment([*words, *QUICK, *LEAN, *places, "report=true"])


@pytest.mark.slow
def test_a_course_of_states_says_how_much_it_shows_and_is_never_blank(opened, long_run):
    page = opened(long_run, "recording")
    for subject, seconds in (("s0", 60), ("s1", 25)):
        page.select_option("#subject", subject)
        assert page.locator("rect.visit").count() > 100
        label = page.locator(
            '[aria-label="Switching time course"] text', has_text="Time"
        ).text_content()
        shown, whole = map(float, re.search(r"only the first (\S+) s of (\S+) s", label).groups())
        assert shown < whole == pytest.approx(seconds, abs=1)
        course = core.plot(long_run, "recording_states", subject=subject).axes[1]
        assert course.get_xlabel() == label
    (rows,) = core.plot(long_run, "sequences").axes
    assert "only the first" in rows.get_xlabel()
    assert (rows.images[0].get_array().count(axis=1) > 1000).all()
