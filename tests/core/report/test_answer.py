import pytest

from core.io.run.answer import answer_html, answer_lines
from core.wording import percent, probability
from tests.core.report.conftest import GROUPS


def test_noise_gives_no_yes_and_a_small_cohort_is_called_so(hostile_run):
    verdicts = hostile_run.summary["verdicts"]
    assert (verdicts["groups"], verdicts["classifier"], verdicts["scores"]) == (
        "no",
        "no",
        "untested",
    )
    assert "yes" not in verdicts.values()
    lines = {line.key: line for line in answer_lines(hostile_run.summary)}
    assert all(lines[key].verdict == verdicts[key] for key in lines.keys() & verdicts.keys())
    assert "preliminary" in lines["certainty"].sentence


def test_names_stay_text_in_a_notebook(hostile_run):
    shown = answer_html(hostile_run.summary)
    assert GROUPS[0] not in shown
    assert "&lt;/script&gt;" in shown


@pytest.mark.parametrize(
    ("p", "text"),
    [(0.05, "0.05"), (0.0502, "0.0502"), (0.012, "0.012"), (0.2, "0.20"), (1e-5, "<\u00a00.001")],
)
def test_rounding_never_carries_a_p_across_the_threshold(p, text):
    assert probability(p) == text


def test_rounding_never_makes_an_accuracy_perfect():
    assert [percent(share).split()[0] for share in (0.99, 199 / 200, 1)] == ["99", "99.5", "100"]
