"""Simulated data, and studies of bias and coverage. A truth is a model file with a true value for everything."""

from dataclasses import dataclass, field

import pandas as pd

from metic._calls import Answer, MeticWarning, Numbers, Source, ask, file_text, numbers, records, warn

FIGURES = ["bias", "empirical_sd", "average_se", "rmse", "coverage"]


@dataclass(frozen=True)
class Study:
    """Each parameter's performance, each test's share of rejections, and the fits that failed."""

    parameters: pd.DataFrame
    tests: pd.DataFrame
    failures: pd.DataFrame
    replications: int
    boundaries: int
    _state: str = field(repr=False)


def preset(name: str) -> str:
    """The text of the truth `paper-1`, `paper-2` or `crowdfunding`."""
    return ask({"call": "preset", "name": name}).text


def simulate(truth: Source, subjects: int, *, seed: int, replication: int = 1) -> pd.DataFrame:
    """Draws data from a truth, given as its path or its text."""
    return ask(
        {
            "call": "simulate",
            "truth": file_text(truth),
            "subjects": subjects,
            "seed": seed,
            "replication": replication,
        }
    ).table


def study(
    truth: Source,
    subjects: int,
    replications: int,
    *,
    seed: int,
    first: int = 1,
    times: Numbers | None = None,
    model: Source | None = None,
    check: bool = False,
    threads: int = 0,
) -> Study:
    """Fits the truth's model, or another `model`, to each replication from the `first` on.

    Replication r depends only on the seed and r, so a study can run in parts for `merge`. Baseline survival is studied at
    `times`, and `check` runs all the tests of the model.
    """
    request = {
        "call": "study",
        "truth": file_text(truth),
        "subjects": subjects,
        "replications": [first, first + replications - 1],
        "seed": seed,
        "times": numbers(times),
        "model": None if model is None else file_text(model),
        "check": check,
        "threads": threads,
    }
    return study_of(ask(request))


def merge(*parts: Study) -> Study:
    """The study that these parts make together."""
    return study_of(ask({"call": "merge", "studies": [part._state for part in parts]}))


def study_of(answer: Answer) -> Study:
    found = answer.value
    if found["failed"]:
        warn(MeticWarning(f"{found['failed']} of {found['replications']} fits failed, and the figures leave them out."))
    figures = ["truth", "estimates", *FIGURES, *(f"{name}_mcse" for name in FIGURES)]
    return Study(
        records(found["parameters"], ["name"], figures).set_index("name"),
        records(found["tests"], ["name"], ["tests", "rejected", "rejected_mcse"]).set_index("name"),
        records(found["failures"], ["replication", "reason"], []),
        found["replications"],
        found["boundaries"],
        found["state"],
    )
