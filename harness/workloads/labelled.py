"""Values that have labels beside their contents, taken apart by their own libraries' rules.

The labels are those that the library's `assert_*_equal` compares. A library is only reached through
a value of its type, and so is never imported.
"""

from dataclasses import fields, is_dataclass
from typing import Any, NamedTuple

from harness.workloads.kinds import is_a


class Labelled(NamedTuple):
    kind: str  # Two labelled values can agree only if this is the same.
    labels: dict[str, Any]  # By the attribute that holds each.
    contents: Any  # What is left to compare with a bare array or list, or else `...`.


class Columns(NamedTuple):
    """The contents of a table."""

    names: list[Any]
    arrays: list[Any]

    def rows(self) -> list[tuple[Any, ...]]:
        return list(zip(*self.arrays))


def labelled(value: Any) -> Labelled | None:
    for take_apart in (_of_python, _of_numpy, _of_pandas, _of_polars, _of_xarray):
        if parts := take_apart(value):
            return parts
    return None


def _of_python(value: Any) -> Labelled | None:
    if is_dataclass(value) and not isinstance(value, type):
        names = [field.name for field in fields(value) if field.compare]
        return Labelled(type(value).__qualname__, {n: getattr(value, n) for n in names}, ...)
    if isinstance(value, tuple) and hasattr(value, "_fields") and type(value) is not Columns:
        return Labelled("record", {"fields": value._fields}, tuple(value))
    return None


def _of_numpy(value: Any) -> Labelled | None:
    if is_a(value, "numpy", "void") and value.dtype.names:
        return Labelled("record", {"fields": value.dtype.names}, tuple(value))
    return None


def _of_pandas(value: Any) -> Labelled | None:
    if is_a(value, "pandas", "DataFrame"):
        columns = [column for _, column in value.items()]
        labels = {"columns": value.columns, "index": value.index, "dtypes": list(value.dtypes)}
        contents = Columns(list(value.columns), list(map(_pandas_array, columns)))
        return Labelled("pandas DataFrame", labels, contents)
    if is_a(value, "pandas", "Series"):
        labels = {"index": value.index, "name": value.name, "dtype": value.dtype}
        return Labelled("pandas Series", labels, _pandas_array(value))
    if is_a(value, "pandas", "MultiIndex"):
        levels = [value.get_level_values(level) for level in range(value.nlevels)]
        return Labelled("pandas MultiIndex", {}, Columns(list(value.names), levels))
    if is_a(value, "pandas", "Index"):
        labels = {"name": value.name, "dtype": value.dtype}
        return Labelled("pandas Index", labels, _pandas_array(value))
    if is_a(value, "pandas", "CategoricalDtype"):  # Its own == ignores the categories' order.
        labels = {"categories": value.categories, "ordered": value.ordered}
        return Labelled("pandas CategoricalDtype", labels, ...)
    if is_a(value, "pandas.api.extensions", "ExtensionArray"):
        return Labelled("pandas array", {"dtype": value.dtype}, value.tolist())
    return None


def _pandas_array(column: Any) -> Any:
    """Convert nothing: `to_numpy` would turn integers with a missing value into floats."""
    if is_a(column.dtype, "pandas", "DatetimeTZDtype"):  # Its zone is in its dtype.
        return column.array.tz_convert(None).to_numpy()
    return column.to_numpy() if is_a(column.dtype, "numpy", "dtype") else column.tolist()


def _of_polars(value: Any) -> Labelled | None:
    if is_a(value, "polars", "DataFrame"):
        labels = {"columns": value.columns, "dtypes": value.dtypes}
        contents = Columns(value.columns, list(map(_polars_array, value.get_columns())))
        return Labelled("polars DataFrame", labels, contents)
    if is_a(value, "polars", "Series"):
        labels = {"name": value.name, "dtype": value.dtype}
        return Labelled("polars Series", labels, _polars_array(value))
    return None


def _polars_array(column: Any) -> Any:
    """Choose the form that loses nothing. NumPy has no null, and Python no nanoseconds."""
    if is_a(column.dtype, "polars", "Datetime", "Duration"):
        return column.to_numpy()
    if is_a(column.dtype, "polars", "Time"):
        return column.to_physical().to_list()
    is_number = column.dtype.is_float() or is_a(column.dtype, "polars", "Int64", "Int32", "UInt32")
    return column.to_numpy() if is_number and not column.null_count() else column.to_list()


def _of_xarray(value: Any) -> Labelled | None:
    if is_a(value, "xarray", "Variable"):
        return Labelled("xarray Variable", {"dims": value.dims}, value.to_base_variable().data)
    if not is_a(value, "xarray", "DataArray", "Dataset"):
        return None
    coordinates = {"coords": dict(value.coords.variables)}
    if is_a(value, "xarray", "DataArray"):
        return Labelled("xarray DataArray", {"dims": value.dims, **coordinates}, value.data)
    variables = {name: array.variable for name, array in value.data_vars.items()}
    return Labelled("xarray Dataset", coordinates, variables)
