"""From a pandas, polars or pyarrow frame to the library's columns. Only those that the model uses are read."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from metic._calls import Column, InputError, ask

Model = str | dict[str, Any]


def names_of(data: Any) -> list[str]:
    if isinstance(data, pd.DataFrame):
        names = list(data.columns)
    elif nw.dependencies.is_pyarrow_table(data):
        names = data.column_names
    else:
        names = frame_of(data).columns
    return [printable(name) for name in names]


def printable(name: Any) -> str:
    return str(name).encode(errors="backslashreplace").decode()


def frame_of(data: Any) -> "nw.DataFrame[Any]":
    try:
        frame: nw.DataFrame[Any] = nw.from_native(data, eager_only=True)
    except TypeError:
        raise InputError(
            f"the data must be a pandas, polars or pyarrow frame, and not a {type(data).__name__}", "data"
        ) from None
    except ValueError as error:
        raise InputError(f"the frame cannot be read: {error}", "data") from None
    return frame


def series_at(data: Any, place: int) -> "nw.Series[Any]":
    """One column, without a look at the others."""
    if isinstance(data, pd.DataFrame):
        return series_of(data.iloc[:, place])
    if nw.dependencies.is_pyarrow_table(data):
        return series_of(data.column(place))
    return frame_of(data)[:, place]


def series_of(native: Any) -> "nw.Series[Any]":
    series: nw.Series[Any] = nw.from_native(native, series_only=True)
    return series


def reading(model: Model, names: list[str]) -> dict[str, list[int]]:
    """The places of the columns that the model has `used`, of any `weights`, and of the `identifiers` among the rest."""
    places: dict[str, list[int]] = ask({"call": "columns", "model": model, "names": names}).value
    return places


def columns_of(data: Any, model: Model) -> list[Column]:
    names = names_of(data)
    columns = [column(names[place], series_at(data, place)) for place in reading(model, names)["used"]]
    # A model without covariates still predicts for each row.
    return columns or [("(row)", np.zeros(len(data)).tobytes(), None, False)]


def used_by(model: Model, columns: list[Column]) -> list[Column]:
    return [columns[place] for place in reading(model, [own[0] for own in columns])["used"]]


def identifiers_of(data: Any, model: Model) -> list[Column]:
    """Other columns, and the index, that can show a subject in several rows. Their values become mere codes."""
    names = names_of(data)
    places = reading(model, names)
    found: dict[str, Any] = {}
    for place in places["identifiers"]:
        cells = data.iloc[:, place] if isinstance(data, pd.DataFrame) else series_at(data, place).to_list()
        found[names[place].strip()] = cells
    if isinstance(data, pd.DataFrame):
        for level, name in enumerate(index_names(data, model)):
            if name not in map(str.strip, names):
                found[name] = data.index.get_level_values(level)
    columns: list[Column] = []
    for name, cells in found.items():
        try:
            codes, _ = pd.factorize(np.fromiter(cells, dtype=object))
        except (TypeError, UnicodeError):
            continue  # Lists and the like identify no one.
        columns.append((name, np.where(codes < 0, np.nan, codes).tobytes(), None, False))
    return columns


def index_names(data: pd.DataFrame, model: Model) -> list[str]:
    """A level keeps a name such as `id`. Any other is a `key`, whose repeats count only if they share their times."""
    own = [printable("" if name is None else name).strip() for name in data.index.names]
    identifiers = reading(model, own)["identifiers"]
    return [name if level in identifiers else f"index {level} key" for level, name in enumerate(own)]


def column(name: str, series: "nw.Series[Any]") -> Column:
    dtype = series.dtype
    if dtype.is_nested():
        raise InputError(f"column `{name}`: each cell must hold one value, and not a {dtype}", "column")
    if dtype == nw.Duration:
        return name, (series.to_numpy() / np.timedelta64(1, "D")).astype("float64").tobytes(), None, False
    if isinstance(dtype, nw.Datetime):
        series = series.dt.replace_time_zone(None)
    if dtype.is_numeric():
        values = doubles(series)
        # A double would merge long identifiers.
        if dtype.is_float() or not (np.abs(values) >= 2.0**53).any():
            return name, values.tobytes(), None, False
    cells = pd.Series(series.to_list(), dtype=object)
    if dtype in (nw.Object, nw.String):
        cells = pd.Series([valid_text(name, cell) for cell in cells], dtype=object)
    codes, found = pd.factorize(cells.to_numpy())
    levels = list(found)
    declared = declared_levels(series)
    is_factor = declared is not None or dtype.is_numeric()
    if is_factor:
        levels = declared or sorted(levels)
        places = {level: place for place, level in enumerate(levels)}
        codes = np.array([*(places[level] for level in found), -1])[codes]
    return name, codes.astype("int32").tobytes(), [valid_text(name, level) or "" for level in levels], is_factor


def doubles(series: "nw.Series[Any]") -> Any:
    """The nearest doubles, with NaN where a cell is missing."""
    try:
        return np.asarray(series.cast(nw.Float64).to_numpy(), dtype="float64")
    except ValueError:
        # Arrow refuses to round a long integer.
        return np.array([np.nan if pd.isna(cell) else float(cell) for cell in series.to_list()])


def valid_text(name: str, cell: Any) -> str | None:
    """A missing cell has none."""
    if not isinstance(cell, str) and pd.api.types.is_list_like(cell):
        raise InputError(f"column `{name}`: each cell must hold one value, and not a {type(cell).__name__}", "column")
    if not isinstance(cell, str) and pd.isna(cell):
        return None
    text = str(cell)
    try:
        text.encode()
    except UnicodeError:
        raise InputError(
            f"column `{name}`: {ascii(cell)} is not valid Unicode. Read the file again with its `encoding`", "column"
        ) from None
    return text


def declared_levels(series: "nw.Series[Any]") -> list[Any] | None:
    """A categorical's levels in their order. A polars Categorical has none of its own."""
    native = series.to_native()
    if isinstance(native, pd.Series) and isinstance(native.dtype, pd.ArrowDtype):
        series = series_of(native.array.__arrow_array__())  # type: ignore[attr-defined]
    dtype = series.dtype
    if isinstance(dtype, nw.Enum):
        return list(dtype.categories)
    if dtype != nw.Categorical:
        return None
    if series.implementation.is_polars():
        return []
    return [level for level in series.cat.get_categories().to_list() if level is not None]


def typical(columns: list[Column], model: Model) -> list[Column]:
    """One row: the lower median of numbers, or else the commonest value, by the model's weights."""
    shares = None
    for place in reading(model, [own[0] for own in columns])["weights"]:
        _, cells, levels, _ = columns[place]
        if levels is None:
            shares = np.nan_to_num(np.frombuffer(cells))
        else:
            values = np.append(pd.to_numeric(pd.Series(levels), errors="coerce"), 0)
            shares = np.nan_to_num(values[np.frombuffer(cells, dtype="int32")])
    return [typical_cell(own, shares) for own in columns]


def typical_cell(column: Column, shares: Any) -> Column:
    name, cells, levels, is_factor = column
    values = np.frombuffer(cells, dtype="float64" if levels is None else "int32")
    is_known = ~np.isnan(values) if levels is None else values >= 0
    if not is_known.any():
        return name, values[0].tobytes(), levels, is_factor
    distinct, places = np.unique(values[is_known], return_inverse=True)
    totals = np.bincount(places, None if shares is None else shares[is_known])
    place = np.searchsorted(totals.cumsum(), totals.sum() / 2) if levels is None else totals.argmax()
    return name, distinct[place].tobytes(), levels, is_factor
