"""The design of a study, and what it must have before its features can be tested."""

from typing import TYPE_CHECKING

from core import Features, SynchrostateError

if TYPE_CHECKING:
    import pandas as pd

    from core import Run, Study


def has_features(run: "Run") -> bool:
    return "features" in run.tables


def checks_are_on(run: "Run") -> bool:
    """Runs from before there were checks had none."""
    return bool(run.config.get("checks", {}).get("enabled"))


def compares_conditions(run: "Run") -> bool:
    asked = run.config["statistics"]["mixed"]
    return len(run.summary["data"]["conditions"]) > 1 if asked == "auto" else asked


def has_only_conditions(run: "Run") -> bool:
    """One group in several conditions is a whole design, so it draws no warning about groups."""
    data = run.summary["data"]
    return len(data["groups"]) < 2 and len(data["conditions"]) > 1 and compares_conditions(run)


def compared_groups(study: "Study") -> "pd.Series | None":
    """Return each subject's group, or None if there are not two groups."""
    return study.groups if study.groups.nunique() > 1 else None


def covariates_of(study: "Study") -> "pd.DataFrame":
    """Return the covariates that were asked for, as subject × number."""
    from core.stats.covariates import covariate_matrix

    names = study.config["statistics"].get("covariates", [])
    return covariate_matrix(study.participants.reindex(study.table.index), names, study.groups)


def require_unbiased_features(study: "Study") -> None:
    """Refuse features that were made with the help of the groups' labels."""
    finder = study.config["clustering"]
    if finder["name"] == "none" or finder["scope"] != "group" or finder["saved"]:
        return
    families = study.run.registry.all(Features)
    needs = {need for name in study.config["features"] for need in families[name].needs}
    if needs - {"epochs", "connectivity"}:
        raise SynchrostateError(
            "With clustering.scope=group, each group's subjects share states that were found "
            "with their labels, so any test would find a difference."
        )


def require_groups(study: "Study") -> None:
    if study.groups.nunique() < 2:
        raise SynchrostateError(
            "There are fewer than two groups. Name them in a participants table, "
            "or with GROUP in data.pattern."
        )
