"""A study's model: the tests of its terms, their pairs and their subnetworks."""

from typing import Any

import numpy as np
import pandas as pd

from core.contract.records.measure import Matrix
from core.inference import tests
from core.inference.study import Study
from core.stats.bootstrap import ROUNDS_A_FAMILY, TermTest, fit_term, one_difference
from core.stats.formula import Model, make_model, tested_terms

# The effects that are tried, in SDs, and in how many features.
SIZES, SAMPLED = np.arange(1, 51) / 10, 20


class StudyModel:
    """The model that `statistics.formula` gives a study.

    Parameters
    ----------
    study : Study
        A study with a formula. A bad one raises a `SynchrostateError` that says why.
    formula : str, optional
        In place of the study's own.

    Attributes
    ----------
    design : DataFrame
        The rows of the study's design that the model uses.
    terms : dict
        The terms that are to be tested, each with the columns of the design that it is made of.
    units : array
        A number for the subject, or the cluster, of each row of `design`.
    """

    def __init__(self, study: Study, formula: str | None = None) -> None:
        self._study, settings = study, study.statistics
        design = study.design[study.design["subject"].isin(study.covariates.index)]
        self._model: Model = make_model(
            str(formula or settings.formula),
            design,
            settings.cluster,
            categories=study.config.get("data", {}).get("factors") or (),
            first={"group": study.positive},
        )
        self.design, model = design.iloc[self._model.rows], self._model
        self.units = model.clusters
        self.terms = {
            name: tuple(model.columns[each] for each in model.terms[name])
            for name in tested_terms(model, settings.terms)
        }

    def too_few(self, term: str) -> str:
        """Say why a term cannot be tested.

        Parameters
        ----------
        term : str
            One of `terms`.

        Returns
        -------
        str
            A sentence if one of its sides has too few clusters, and otherwise nothing.
        """
        return self._model.too_few(term)

    def fit(self, term: str, values: Matrix, covariates: pd.DataFrame, **options: Any) -> TermTest:
        """Test a term in any values, by the wild cluster bootstrap.

        Parameters
        ----------
        term : str
            One of `terms`.
        values : array
            (recording, anything), with a row for each of `design`.
        covariates : DataFrame
            Numbers to allow for, by subject or by subject and recording.
        **options
            `rounds`, in place of `statistics.permutations`.

        Returns
        -------
        object
            Its `rounds` are t, or F if the term has several `columns`, as (round, anything), with
            the observed values first. It also has each `estimate`, its `error` and its `df`.
        """
        numbers, study = self._numbers(covariates), self._study
        options = {"rounds": study.statistics.permutations, "seed": study.config["seed"]} | options
        return fit_term(self._model, term, values, covariates=numbers, **options)

    def differences(
        self, term: str, covariates: pd.DataFrame
    ) -> dict[tuple[str, str], tuple[Matrix, Matrix]]:
        """Return the model's columns for each difference that a term holds.

        Parameters
        ----------
        term : str
            One of `terms`.
        covariates : DataFrame
            As for `fit`.

        Returns
        -------
        dict
            By the difference's two sides, its column and all others, as `cluster_test` takes them.
            A slope's second side is empty.
        """
        columns = self._model.matrix(term, self._numbers(covariates))
        return {(a, b): one_difference(*columns, own) for a, b, own in self._model.pairs(term)}

    def tests(self, term: str, covariates: pd.DataFrame) -> pd.DataFrame:
        """Test a term in each of the study's features.

        Parameters
        ----------
        term : str
            One of `terms`.
        covariates : DataFrame
            As for `fit`.

        Returns
        -------
        DataFrame
            The term's rows of tables/terms.csv.
        """
        table = self._table(term, covariates).assign(difference=self._model.difference(term))
        (a, b, _), *others = self._model.pairs(term)
        table["direction"] = "" if others else _direction(table, a, b)
        return tests.with_reliability(self._study, table)

    def pairs(self, term: str) -> pd.DataFrame:
        """Test each difference within a term of several columns.

        Parameters
        ----------
        term : str
            One of `terms`.

        Returns
        -------
        DataFrame
            Rows of tables/follow_ups.csv; none for a term of one column.
        """
        if len(pairs := self._model.pairs(term)) == 1:
            return pd.DataFrame()
        tables = []
        for a, b, weights in pairs:
            table = self._table(term, self._study.covariates, weights=weights)
            tables.append(table.assign(within="all", a=a, b=b, direction=_direction(table, a, b)))
        table = pd.concat(tables)
        table["p_corrected"] = np.minimum(table["p_corrected"] * len(pairs), 1)
        table = table.rename(
            columns={"term": "contrast", "estimate": "difference", "statistic": "t"}
        )
        return table.set_index(["feature", "contrast", "within", "a", "b"]).reset_index()

    def subnetworks(self, term: str) -> pd.DataFrame:
        """Find the connected sets of edges in which a term shows.

        Parameters
        ----------
        term : str
            One of `terms`.

        Returns
        -------
        DataFrame
            Rows of tables/subnetworks.csv.
        """
        study, ((a, b, _), *others) = self._study, self._model.pairs(term)
        edges = study.values[self.design.index, study.values["channel_a"] != ""]

        def search(covariates: pd.DataFrame) -> pd.DataFrame:
            test = self.fit(term, edges.to_numpy(), covariates)
            sides = (
                {"": test.df} if others else {a: test.rounds[0], b or f"low {a}": -test.rounds[0]}
            )
            means = pd.DataFrame(sides, edges["feature"].to_numpy()).T
            return tests.subnetworks(study, term, test, means)

        return tests.checked_subnetworks(study, self.terms[term], search)

    def _numbers(self, covariates: pd.DataFrame) -> Matrix:
        who = self.design.set_index(["subject", "recording"][: covariates.index.nlevels]).index
        return covariates.reindex(who).to_numpy(float)

    def detectable(self, term: str, table: pd.DataFrame) -> float:
        """Find the effect that would have survived correction four times in five.

        Effects are added to some of the features, since ranks hide more of an interaction the
        larger the main effects are.

        Parameters
        ----------
        term : str
            One of `terms`. Of several levels, the first two are taken.
        table : DataFrame
            The term's `tests`.

        Returns
        -------
        float
            The effect in SDs of the feature, or for a slope in SDs per SD. Infinite, if none would.
        """
        study, known = self._study, tests.deciding(table).dropna(subset="p")
        if known.empty:
            return np.inf
        _, second, weights = self._model.pairs(term)[0]
        some = known["feature"].iloc[:: -(-len(known) // SAMPLED)].tolist()
        values = study.values.sel(feature=some).to_numpy()[self.design.index]
        tested = self._model.matrix(term)[0]
        step = tested @ np.linalg.pinv(weights[None])[:, 0]
        step /= 1 if second else step.std()
        added = np.multiply.outer(step, np.outer([0, *SIZES, *-SIZES], np.nanstd(values, axis=0)))
        planted = (values[:, None] + added).reshape(len(values), -1)
        t = self.fit(term, planted, study.covariates, rounds=0, weights=weights).rounds[0]
        t = t.reshape(-1, len(some))
        gains = np.nanmedian(np.abs(t[1:] - t[0]), axis=1).reshape(2, -1).min(axis=0)
        needed = tests.detectable(study, table, known["df"].median(), tested.shape[1])
        return float(SIZES[gains >= needed].min(initial=np.inf))

    def _table(self, term: str, covariates: pd.DataFrame, **options: Any) -> pd.DataFrame:
        study, names = self._study, self._study.values["feature"].to_numpy().tolist()
        planned, families = tests.is_planned(study, names), None
        if study.statistics.correction == "families":
            families = np.where(planned, -1, tests.families(study, names))
            needed = ROUNDS_A_FAMILY * (families.max() + 1) - 1
            options["rounds"] = max(study.statistics.permutations, needed)
        test = self.fit(term, study.values.to_numpy()[self.design.index], covariates, **options)
        named = pd.DataFrame({"term": term, "feature": names})
        table = tests.labelled(study, named.join(test.table(planned, families)))
        return table.assign(planned=planned) if study.statistics.hypotheses else table


def _direction(table: pd.DataFrame, a: str, b: str) -> np.ndarray:
    ways = [f"higher in {a} than in {b}", f"higher in {b} than in {a}"]
    return np.where(
        table["estimate"] > 0, *(ways if b else [f"rising with {a}", f"falling with {a}"])
    )
