"""A row of the table of error rates."""

from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

HEADER = "| Question | Scenario | Cases | False `yes` | True `yes` | `confounded` |"


class Rate(NamedTuple):
    """How many cases of a scenario got a yes. `real` says whether there was an effect to find."""

    question: str
    scenario: str
    real: bool
    found: int
    cases: int
    confounded: int = 0

    @classmethod
    def of(cls, question: str, scenario: str, real: bool, verdicts: Iterable[str]) -> "Rate":
        counts = Counter(verdicts)
        return cls(question, scenario, real, counts["yes"], counts.total(), counts["confounded"])

    def __str__(self) -> str:
        yes, confounded = (f"{100 * n / self.cases:.3g} %" for n in (self.found, self.confounded))
        cells = [self.question.capitalize(), self.scenario, str(self.cases)]
        cells += ["", yes] if self.real else [yes, ""]
        return f"| {' | '.join([*cells, confounded * bool(self.confounded)])} |"
