import copy

import pytest
from scipy.stats import binom

from core.report.answer import answers
from core.report.view import View
from core.report.wording import percent, probability


def answer_to(question, run, edit):
    view = View(run)
    view.summary = copy.deepcopy(view.summary)
    edit(view.summary)
    return next(each for each in answers(view) if each.question.startswith(question))


@pytest.mark.parametrize("tested", [1, 6, 60, 600])
def test_states_are_claimed_only_if_more_recordings_pass_than_chance_allows(hostile_run, tested):
    enough = int(binom.isf(0.05 + 1e-9, tested, 0.05)) + 1

    def tone(passed):
        test = {"surrogate": {"tested": tested, "significant": passed}}
        return answer_to("Were states", hostile_run, lambda s: s["states"].update(test)).tone

    assert tone(enough - 1) == "no"
    assert tone(enough) != "no"
    assert tone(tested) == "yes"


@pytest.mark.parametrize(
    ("p", "shuffles", "verdict"),
    [
        (0.05, 99, "Better than chance"),
        (0.06, 99, "No evidence"),
        (0.1, 9, "Too few shuffles"),
        (None, 0, "not tested against chance"),
    ],
)
def test_the_verdict_follows_the_nested_p_however_high_the_published_accuracy(
    hostile_run, p, shuffles, verdict
):
    def edit(summary):
        summary["classification"]["published"]["accuracy"] = 1
        summary["classification"]["nested"] |= {"p_value": p, "permutations": shuffles}

    answer = answer_to("Can a classifier", hostile_run, edit)
    assert verdict in answer.verdict
    assert "optimistic" in answer.detail


def test_noise_gives_no_evidence_of_a_difference(hostile_run):
    said = {each.question: each for each in answers(View(hostile_run))}
    assert said["Do the groups differ?"].tone == "no"
    assert said["Were states found?"].verdict == "Described, but not tested"
    assert "preliminary" in said["How sure are we?"].verdict


@pytest.mark.parametrize(
    ("p", "text"),
    [(0.05, "0.05"), (0.0502, "0.0502"), (0.012, "0.012"), (0.2, "0.20"), (1e-5, "<\u00a00.001")],
)
def test_rounding_never_carries_a_p_across_the_threshold(p, text):
    assert probability(p) == text


def test_rounding_never_makes_an_accuracy_perfect():
    assert [percent(share).split()[0] for share in (0.99, 199 / 200, 1)] == ["99", "99.5", "100"]
