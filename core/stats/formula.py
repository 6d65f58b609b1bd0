"""Read a model's formula, and turn a design table into its matrix.

formulaic parses the formula, but is never asked to evaluate it: a config that people share must
not be able to run code.
"""

import ast
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from core.contract.records.measure import Matrix
from core.errors import SynchrostateError, note, suggest, warn
from core.stats.covariates import is_number
from core.stats.linear import basis
from core.stats.samples import Labels
from core.wording import called, folded, listed

TRANSFORMS: dict[str, Callable[[pd.Series], pd.Series]] = {
    "C": lambda x: x,
    "log": np.log,
    "log10": np.log10,
    "sqrt": np.sqrt,
    "center": lambda x: x,
    "scale": lambda x: x / x.std(),
}
# These are categories even where they are coded as numbers.
CATEGORIES = ("group", "condition", "session", "recording", "site", "sex", "gender")
LONGEST, MOST_PRODUCTS = 300, 6
# With fewer independent units than this, overall or on a side of a term, no p can be trusted.
FEWEST_CLUSTERS = 6


class Variable(NamedTuple):
    """A column of the design, as the formula spells it, and what is done to it."""

    spelling: str
    column: str
    transform: str = ""
    power: int = 1


Term = tuple[Variable, ...]


def name_of(term: Term) -> str:
    return ":".join(each.spelling for each in term)


def parse(formula: str) -> list[Term]:
    """Return the terms, the lowest first. An interaction brings the effects that it is made of."""
    import formulaic

    text = formula.rpartition("~")[2].strip()
    if "|" in text:
        raise _bad(formula, "has a random effect. Name the column in statistics.cluster instead")
    bare = re.sub(r"\bI\([^()]*\)", "x", text)
    if (
        len(text) > LONGEST
        or bare.count("*") > MOST_PRODUCTS
        or re.search(r"(\*\*|\^)(?! *[23]\b)", bare)
    ):
        raise _bad(formula[:LONGEST], "is too large to fit. Keep the terms that you need")
    try:
        parsed = formulaic.Formula(text)
        factors = [[f for f in term.factors if f.expr != "1"] for term in parsed]
    except Exception as error:
        reason = str(error).partition("\n")[0].removesuffix(".")
        raise _bad(
            formula, f"cannot be read ({reason}). Write it like 'group * session + age'"
        ) from None
    given = [tuple(_variable(each, formula) for each in term) for term in factors if term]
    if not given or max(map(len, given)) > MOST_PRODUCTS:
        raise _bad(formula, "must name columns of the design, as 'group * session + age' does")
    terms = {frozenset(term): term for term in given}
    for term in given:
        for part in (each for size in range(1, len(term)) for each in combinations(term, size)):
            terms.setdefault(frozenset(part), part)
    return sorted(terms.values(), key=len)


def find_columns(
    terms: Iterable[Sequence[Variable]], columns: Iterable[Any]
) -> dict[Variable, str]:
    """Return each variable's column, whatever its case and spaces."""
    known = [str(column) for column in columns]
    spellings = {folded(column): column for column in known} | dict(zip(known, known, strict=True))
    found = {}
    for each in dict.fromkeys(variable for term in terms for variable in term):
        if not (column := spellings.get(each.column) or spellings.get(folded(each.column))):
            raise SynchrostateError(
                f"The formula names {each.column}, which is no column of the design. "
                f"{suggest(each.column, known)}"
            )
        found[each] = column
    return found


@dataclass(frozen=True)
class Model:
    """A formula on a design. Its arrays have a row for each recording in `rows`.

    `codes` are each variable's columns: a number about its mean, or a category's contrasts, which
    sum to zero over its `levels`. `values` are the variables before that.
    """

    terms: dict[str, Term]
    columns: dict[Variable, str]
    rows: Labels
    clusters: Labels
    values: dict[Variable, pd.Series]
    levels: dict[Variable, list[str]]
    codes: dict[Variable, Matrix]
    within: set[Variable]

    def matrix(self, term: str, covariates: Matrix | None = None) -> tuple[Matrix, Matrix]:
        """Return the term's columns, and all others.

        A covariate can explain a difference between changes only through its own interaction, so
        it is crossed with the part of an interaction that varies within subjects.
        """
        others: list[Matrix] = [np.ones((len(self.rows), 1))]
        others += [self._crossed(each) for name, each in self.terms.items() if name != term]
        if covariates is not None and covariates.size:
            covariates = covariates - covariates.mean(axis=0)
            others.append(covariates)
            changing = tuple(each for each in self.terms[term] if each in self.within)
            if 0 < len(changing) < len(self.terms[term]):
                others.append(_row_products(covariates, self._crossed(changing)))
        return self._crossed(self.terms[term]), np.hstack(others)

    def pairs(self, term: str) -> list[tuple[str, str, Matrix]]:
        """Return each difference that a term holds: its two sides, and weights for its columns."""
        choices: list[list[tuple[str, str, Matrix]]] = []
        for each in self.terms[term]:
            if each not in self.levels:
                choices.append([(each.spelling, "", np.ones(1))])
                continue
            names = [called(each.spelling, level) for level in self.levels[each]]
            pairs = combinations(zip(names, _coding(len(names)), strict=True), 2)
            choices.append([(a, b, first - second) for (a, first), (b, second) in pairs])
        found = []
        for choice in product(*choices):
            (a, b, _), *others = sorted(choice, key=lambda each: not each[1])
            of = " of ".join(f"{x} − {y}" if y else f"the slope on {x}" for x, y, _ in others)
            a, b = (f"{a} ({of})", f"{b} ({of})") if of and b else (a, b)
            a = a if b else " × ".join(each[0] for each in choice)
            found.append((a, b, reduce(np.kron, (each[2] for each in choice))))
        return found

    def difference(self, term: str) -> str:
        """Say what a term's estimate is of. A term of several columns has none."""
        (a, b, _), *others = self.pairs(term)
        return "" if others else f"{a} − {b}" if b else f"slope on {a}"

    def too_few(self, term: str, rows: Labels | slice = slice(None)) -> str:
        """Name a side of the term that has too few clusters among these rows, if one has."""
        sides = [each for each in self.terms[term] if each in self.levels]
        if not sides:
            return ""
        cells = [self.values[each].to_numpy()[rows] for each in sides]
        counts = pd.Series(self.clusters[rows]).groupby(cells)
        if (fewest := counts.nunique().min()) >= FEWEST_CLUSTERS:
            return ""
        return (
            f"Only {fewest} independent subjects or clusters have "
            f"{_cell(sides, counts.nunique().idxmin())}, and no p for {term} can be trusted with "
            f"fewer than {FEWEST_CLUSTERS}"
        )

    def _crossed(self, term: Term) -> Matrix:
        return reduce(_row_products, (self.codes[each] for each in term))


def make_model(
    formula: str,
    design: pd.DataFrame,
    cluster: str | None,
    *,
    categories: Sequence[str] = (),
    first: Mapping[str, str | None] | None = None,
) -> Model:
    """Check a formula against a design. Differences start from the `first` levels."""
    terms, design = parse(formula), design.rename(columns=str).reset_index(drop=True)
    columns = find_columns(terms, design)
    named = {folded(name) for name in (*CATEGORIES, *categories)}
    values = {v: _values(v, design[c], folded(c) in named) for v, c in columns.items()}
    subjects = design["subject"] if "subject" in design else design.index.to_series()
    complete = pd.concat(values.values(), axis=1).notna().all(axis=1)
    for each, column in values.items():
        if column.nunique() < 2:
            raise SynchrostateError(
                f"{each.spelling} does not vary in this study, so it cannot be in the formula. "
                + "Put SESSION in data.pattern, or take it out." * (columns[each] == "session")
            )
        if len(lacking := subjects[column.isna()].unique()):
            warn(f"Recordings of {listed(lacking, 6)} lack {each.spelling}, so are left out.")
    values = {each: column[complete] for each, column in values.items()}
    levels = {
        each: sorted(column.unique(), key=lambda x: (x != (first or {}).get(columns[each]), x))
        for each, column in values.items()
        if not is_number(column)
    }
    codes = {
        each: _coding(len(levels[each]))[pd.Index(levels[each]).get_indexer(column)]
        if each in levels
        else (column - column.mean()).to_numpy(float)[:, None]
        for each, column in values.items()
    }
    within = {each for each, x in values.items() if x.groupby(subjects).nunique().max() > 1}
    clusters = _clusters(design, subjects, cluster)[complete]
    model = Model(
        {name_of(term): term for term in terms},
        columns,
        np.flatnonzero(complete),
        pd.factorize(clusters, sort=True)[0],
        values,
        levels,
        codes,
        within,
    )
    _check(model, cluster or "subject")
    return model


def tested_terms(model: Model, asked: Sequence[str]) -> list[str]:
    """Return the terms that were asked for, or else those that compare groups or recordings."""
    by_parts = {frozenset(folded(v.spelling) for v in t): name for name, t in model.terms.items()}
    found = []
    for name in asked:
        if not (term := by_parts.get(frozenset(map(folded, name.replace("`", "").split(":"))))):
            raise SynchrostateError(f"The formula has no term {name}. {suggest(name, model.terms)}")
        found.append(term)
    compared = {each for each, column in model.columns.items() if column == "group"}
    compared = (compared or set(model.levels)) | (model.within & set(model.levels))
    compared |= {each for each, column in model.columns.items() if column in CATEGORIES[:4]}
    usual = [name for name, term in model.terms.items() if compared & set(term)]
    return list(dict.fromkeys(found)) or usual or list(model.terms)


def _variable(factor: Any, formula: str) -> Variable:
    if factor.eval_method.name == "LOOKUP":
        return Variable(factor.expr, factor.expr)
    quoted = re.fullmatch(r"(\w+)\(`([^`]+)`\)", factor.expr)
    try:
        node = ast.parse(f"{quoted[1]}(x)" if quoted else factor.expr, mode="eval").body
    except SyntaxError:
        node = ast.Constant(None)
    match node:
        case ast.Call(ast.Name(name), [ast.Name(column)], []) if name in TRANSFORMS:
            return Variable(factor.expr, quoted[2] if quoted else column, name)
        case ast.Call(
            ast.Name("I"), [ast.BinOp(ast.Name(x), ast.Pow(), ast.Constant(2 | 3 as n))], []
        ):
            return Variable(factor.expr.replace(" ", ""), x, "I", 2 if n == 2 else 3)
    raise _bad(
        formula,
        f"has {factor.expr}. It may name columns, and apply {listed(TRANSFORMS)} or I(x**2) to one",
    )


def _values(variable: Variable, column: pd.Series, category: bool) -> pd.Series:
    if variable.transform == "C" or (
        not variable.transform and (category or not is_number(column))
    ):
        text = column.convert_dtypes().astype(object).map(str, na_action="ignore").astype(object)
        if text.nunique() > max(text.count() / 2, 2):
            words = text[pd.to_numeric(text, errors="coerce").isna()].dropna().unique()
            raise SynchrostateError(
                f"{variable.spelling} has {text.nunique()} categories for {text.count()} "
                f"recordings ({listed(words if len(words) else text.unique(), 3)}). If it is a "
                "number, correct those cells; if not, merge its rare categories."
            )
        return text.where(text.notna(), np.nan)
    if not is_number(column):
        raise SynchrostateError(f"{variable.spelling} needs numbers, and {column.name} holds text.")
    numbers = column.astype(float).replace([np.inf, -np.inf], np.nan)
    with np.errstate(all="ignore"):
        result = TRANSFORMS.get(variable.transform, lambda x: x)(numbers) ** variable.power
    if not np.isfinite(result[numbers.notna()]).all():
        raise SynchrostateError(
            f"{variable.spelling} is undefined for some values of {column.name}, whose least is "
            f"{numbers.min():g}. Use the column as it is."
        )
    return result


def _clusters(design: pd.DataFrame, subjects: pd.Series, cluster: str | None) -> pd.Series:
    """Return each recording's independent unit. A subject with no cluster is one alone."""
    alone = "subject " + subjects.astype(str)
    if cluster in (None, "subject"):
        if cluster and "subject" not in design:
            note("The design has no column `subject`, so all its rows count as independent.")
        return alone
    spellings = {folded(column): column for column in design}
    if folded(str(cluster)) not in spellings:
        raise SynchrostateError(
            f"The cluster {cluster} is no column of the design. {suggest(str(cluster), design)}"
        )
    clusters = design[spellings[folded(str(cluster))]].astype(object).map(str, na_action="ignore")
    if len(split := subjects[clusters.groupby(subjects).transform("nunique") > 1].unique()):
        raise SynchrostateError(
            f"The recordings of {listed(split, 3)} are in several clusters of {cluster}, so those "
            "are not independent. Choose a column that is the same for all of a subject's."
        )
    return clusters.groupby(subjects).transform("first").astype(object).fillna(alone)


def _check(model: Model, cluster: str) -> None:
    if (count := len(set(model.clusters))) < FEWEST_CLUSTERS:
        raise SynchrostateError(
            f"The model has too few clusters: {count} of {cluster}, where it needs "
            f"{FEWEST_CLUSTERS} or more. A column with few levels belongs in the formula, and not "
            "in statistics.cluster."
        )
    for name, term in model.terms.items():
        sides = [each for each in term if each in model.levels]
        present = set(zip(*(model.values[each] for each in sides), strict=True))
        for cell in product(*(model.levels[each] for each in sides)) if sides else ():
            if cell not in present:
                raise SynchrostateError(
                    f"No recording has {_cell(sides, cell)}, so {name} has an empty cell. Join "
                    "its variables with + in place of *, or leave out that level."
                )
    blocks = {name: model.matrix(name)[0] for name in model.terms}
    if (width := 1 + sum(block.shape[1] for block in blocks.values())) >= len(model.rows) - 1:
        raise SynchrostateError(
            f"The formula needs {width} numbers, too many for {len(model.rows)} recordings. Take "
            "out some terms."
        )

    def overlaps(names: Iterable[str]) -> bool:
        joined = np.hstack([np.ones((len(model.rows), 1)), *(blocks[name] for name in names)])
        return basis(joined).shape[1] < joined.shape[1]

    if overlaps(alike := list(blocks)):
        for name in reversed(blocks):
            alike = rest if overlaps(rest := [each for each in alike if each != name]) else alike
        raise SynchrostateError(
            f"The terms {listed(alike)} cannot be told apart in this design, since one follows "
            "from the rest. Take one out of the formula, and report that they go together."
        )


def _coding(levels: int) -> Matrix:
    """Return (level, column). With two levels, the coefficient is the first less the second."""
    return np.vstack([np.eye(levels - 1), -np.ones(levels - 1)]) / 2


def _row_products(left: Matrix, right: Matrix) -> Matrix:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _cell(variables: Sequence[Variable], levels: Any) -> str:
    names = levels if isinstance(levels, tuple) else [levels]
    return listed(f"{each.spelling} {name}" for each, name in zip(variables, names, strict=True))


def _bad(formula: str, what: str) -> SynchrostateError:
    return SynchrostateError(f"The formula '{formula}' {what}.")
