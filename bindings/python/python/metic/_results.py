"""The results of the calls that follow a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from metic._calls import ask, records
from metic._model import Family, definitions

INTERVAL = ["estimate", "se", "lower", "upper"]


@dataclass(frozen=True)
class WaldTest:
    """A chi-squared test. `contrasts` has each equation's left side less its right."""

    statistic: float
    df: int
    pvalue: float
    contrasts: pd.DataFrame


@dataclass(frozen=True)
class Checks:
    """The tests of a model, and the events seen and expected in the `windows` on which the tests of fit rest."""

    tests: pd.DataFrame
    windows: pd.DataFrame


@dataclass(frozen=True)
class Evaluation:
    """Each predictor's AUC and Brier score, the held-out predictions, and the number of subjects scored."""

    scores: pd.DataFrame
    predictions: pd.DataFrame
    subjects: int


@dataclass(frozen=True)
class Verification:
    """Exact derivatives against finite differences. It is true only if every check `passed`."""

    passed: bool
    checks: pd.DataFrame

    def __bool__(self) -> bool:
        return self.passed


def checks_of(results: dict[str, Any]) -> Checks:
    tests = [
        {**test, "component": margin["event"], "test": "drift"} for margin in results["margins"] for test in margin["drift"]
    ]
    windows = []
    for edge in results["edges"]:
        name, found = ",".join(edge["pair"]), edge["goodness_of_fit"] or {}
        tests += [
            {**edge[test], "component": name, "test": test}
            for test in ("independence", "goodness_of_fit", "drift")
            if edge[test]
        ]
        windows += [{**found, **window, "edge": name} for window in found.get("windows", [])]
    return Checks(
        records(tests, ["component", "test", "term"], ["statistic", "df", "p"]),
        records(windows, ["edge", "event", "since", "early"], ["from", "to", "seen", "expected", "se"]),
    )


def verification_of(report: dict[str, Any]) -> Verification:
    checks = records(report["checks"], ["subject", "name", "passed", "location"], ["error", "tolerance"])
    return Verification(bool(checks["passed"].all()), checks)


def verify(families: Family | Sequence[Family] = (), transforms: Mapping[str, str] | None = None) -> Verification:
    """Checks your own families and transformations, or with no argument all that are built in."""
    return verification_of(ask({"call": "verify", "model": definitions(families, transforms) or None}).value)
