"""Regression for several event times that a terminal event, such as death, cuts short. Start with `fit`."""

from metic._calls import FitError, InputError, MeticError, MeticWarning
from metic._fit import Fit, fit, load
from metic._model import Edge, Event, Family
from metic._results import Checks, Evaluation, Verification, WaldTest, verify
from metic._studies import Study, merge, preset, simulate, study

__all__ = [
    "Checks",
    "Edge",
    "Evaluation",
    "Event",
    "Family",
    "Fit",
    "FitError",
    "InputError",
    "MeticError",
    "MeticWarning",
    "Study",
    "Verification",
    "WaldTest",
    "fit",
    "load",
    "merge",
    "preset",
    "simulate",
    "study",
    "verify",
]
