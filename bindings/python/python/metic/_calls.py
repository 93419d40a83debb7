"""Calls of the library, whose errors and warnings become Python's."""

import json
import os
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from types import FrameType
from typing import Any

import numpy as np
import pandas as pd

from metic import _native

Column = tuple[str, bytes, list[str] | None, bool]
Source = str | os.PathLike[str]
Numbers = float | Iterable[float]


class MeticError(Exception):
    """Any error of metic. `kind` is a stable name for its cause, such as `column`."""

    def __init__(self, message: str, kind: str = "invalid") -> None:
        super().__init__(message)
        self.kind = kind


class InputError(MeticError, ValueError):
    """The data, the model or an argument are at fault."""


class FitError(MeticError, RuntimeError):
    """A computation on valid input found no trustworthy answer."""


class MeticWarning(UserWarning):
    """Something to know before a result is used. `kind` is a stable name for it, such as `rows_missing`."""

    def __init__(self, message: str, kind: str = "other") -> None:
        super().__init__(message)
        self.kind = kind


@dataclass(frozen=True)
class Answer:
    value: Any
    text: str
    table: pd.DataFrame
    handle: _native.Handle | None
    warnings: list[MeticWarning]


class Status:
    """A line of progress on a terminal."""

    def __init__(self) -> None:
        self.is_shown = False

    def show(self, text: str) -> None:
        if text and sys.stderr is not None and sys.stderr.isatty():
            print(f"\r{text:70.70}", end="", file=sys.stderr, flush=True)
            self.is_shown = True

    def clear(self) -> None:
        if self.is_shown:
            print(f"\r{'':70}\r", end="", file=sys.stderr, flush=True)


def ask(
    request: dict[str, Any],
    columns: list[Column] | None = None,
    fit: _native.Handle | None = None,
    *,
    known: Sequence[str] | None = (),
) -> Answer:
    """Makes one call, and raises the warnings that are not `known`. With None it raises none."""
    try:
        text = json.dumps(without_none(request), allow_nan=False, ensure_ascii=False, default=lambda value: value.tolist())
        text.encode()
    except UnicodeError:
        raise InputError("an argument holds text that is not valid Unicode") from None
    except (ValueError, AttributeError) as error:
        raise InputError(f"an argument is not a finite number, a string or a list of them: {error}") from None
    status = Status()
    try:
        reply, cells, handle = _native.run(text, columns, fit, status.show)
    finally:
        status.clear()
    parts = json.loads(reply)
    if "error" in parts:
        raise (InputError if parts["is_bad_input"] else FitError)(noted(parts["error"]), parts["kind"])
    found = list(map(MeticWarning, parts.get("warnings", []), parts.get("warning_kinds", [])))
    for warning in found:
        if known is not None and str(warning) not in known:
            warn(MeticWarning(noted(str(warning)), warning.kind))
    table = pd.DataFrame({name: np.frombuffer(own).copy() if isinstance(own, bytes) else own for name, own in cells})
    if request["call"] != "simulate" and "row" in table:
        table["row"] = table["row"].astype("int64") - 1
    return Answer(parts.get("value"), parts.get("text", ""), table, handle, found)


def noted(message: str) -> str:
    return f"{message} (Messages count rows from 1.)" if re.search(r"row \d", message) else message


def warn(warning: MeticWarning) -> None:
    """Warns at the line of the user's own code."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame is not None and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


def without_none(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: without_none(item) for key, item in value.items() if item is not None}
    return [without_none(item) for item in value] if isinstance(value, list) else value


def numbers(values: Numbers | None) -> list[float] | None:
    """Durations are in days, as they are in a frame."""
    if values is None:
        return None
    series = pd.Series(list(values) if isinstance(values, Iterator) else np.atleast_1d(np.asarray(values)))
    if series.dtype.kind == "m":
        series = pd.to_timedelta(series) / pd.Timedelta(days=1)
    if series.dtype.kind not in "iuf" and len(series):
        raise InputError(f"give numbers, and not {values!r}")
    return [float(value) for value in series]


def days(value: float | None) -> float | None:
    """A landmark."""
    if value is None:
        return None
    if pd.api.types.is_list_like(value):
        raise InputError(f"`landmark` must be one number, and not {value!r}")
    return (numbers([value]) or [])[0]


def file_text(source: Source) -> str:
    """The text of a file, given as its path or as the text itself."""
    return source if isinstance(source, str) and "\n" in source else Path(source).read_text(encoding="utf-8-sig")


def records(rows: Iterable[dict[str, Any]], text: Sequence[str], figures: Sequence[str]) -> pd.DataFrame:
    """A frame of the `text` and the `figures` of each row. A figure that does not exist is NaN."""
    return pd.DataFrame(list(rows), columns=[*text, *figures]).astype(dict.fromkeys(figures, "float64"))
