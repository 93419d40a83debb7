"""From a pandas, polars or pyarrow frame to the library's columns."""

from typing import Any

import narwhals.stable.v2 as nw
import numpy as np
import pandas as pd

from metic._calls import Column, InputError


def columns_of(data: Any) -> list[Column]:
    try:
        frame = nw.from_native(data, eager_only=True)
    except TypeError:
        raise InputError(
            f"the data must be a pandas, polars or pyarrow frame, and not a {type(data).__name__}", "data"
        ) from None
    except ValueError as error:
        raise InputError(f"the frame cannot be read: {error}", "data") from None
    return [column(str(series.name), series) for series in frame.iter_columns() if not series.dtype.is_nested()]


def column(name: str, series: "nw.Series[Any]") -> Column:
    dtype = series.dtype
    if dtype == nw.Duration:
        return name, (series.to_numpy() / np.timedelta64(1, "D")).astype("float64").tobytes(), None, False
    if isinstance(dtype, nw.Datetime):
        series = series.dt.replace_time_zone(None)
    if dtype.is_numeric():
        values = np.asarray(series.cast(nw.Float64).to_numpy(), dtype="float64")
        # A double would merge long identifiers.
        if not dtype.is_integer() or not (np.abs(values) >= 2.0**53).any():
            return name, values.tobytes(), None, False
    cells = pd.Series(series.to_list(), dtype=object)
    codes, found = pd.factorize(cells.map(str, na_action="ignore") if dtype == nw.Object else cells)
    levels = list(found)
    is_factor = dtype in (nw.Categorical, nw.Enum) or dtype.is_integer()
    if is_factor:
        levels = declared(series) or sorted(levels)
        places = {level: place for place, level in enumerate(levels)}
        codes = np.array([*(places[level] for level in found), -1])[codes]
    return name, codes.astype("int32").tobytes(), [str(level) for level in levels], is_factor


def declared(series: "nw.Series[Any]") -> list[Any]:
    """The levels in their order. A polars Categorical has none of its own."""
    dtype = series.dtype
    if isinstance(dtype, nw.Enum):
        return list(dtype.categories)
    if dtype != nw.Categorical or series.implementation.is_polars():
        return []
    return [level for level in series.cat.get_categories().to_list() if level is not None]


def typical(column: Column) -> Column:
    """One row: the lower median of numbers, or else the commonest value."""
    name, cells, levels, is_factor = column
    if levels is None:
        values = np.frombuffer(cells)
        known = np.sort(values[~np.isnan(values)])
        return name, (known[(known.size - 1) // 2] if known.size else values[0]).tobytes(), None, False
    codes = np.frombuffer(cells, dtype="int32")
    commonest = np.bincount(codes[codes >= 0]).argmax() if (codes >= 0).any() else -1
    return name, np.int32(commonest).tobytes(), levels, is_factor
