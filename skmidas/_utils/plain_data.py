"""Turning an estimator's attributes into plain data, and back.

Plain data is what skops can store: numbers, strings, arrays, lists, tuples, and dicts whose keys
are strings. Each pandas object, and each dict with other keys, becomes a dict that names its kind.
Any other object is left as it is, so pickle can still store whatever it could before.
"""

import datetime
import zoneinfo
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

_KIND = "__skmidas__"
_ALREADY_PLAIN = (str, int, float, bool, type(None))
_ARRAYS = pd.api.extensions.ExtensionArray


def to_plain(value: Any) -> Any:
    """Return a value as plain data. Arrays are shared with the original, and not copied."""
    if type(value) in _ALREADY_PLAIN:
        return value
    if type(value) in (list, tuple):
        return _map_items(to_plain, value)
    if type(value) is dict and all(type(key) is str for key in value):
        return _map_values(to_plain, value)
    if (described := _describe(value)) is None:
        return value
    kind, parts = described
    return {_KIND: kind, "parts": to_plain(parts)}


def from_plain(value: Any) -> Any:
    """Return the value that `to_plain` was given."""
    if type(value) in (list, tuple):
        return _map_items(from_plain, value)
    if type(value) is not dict:
        return value
    if _KIND not in value:
        return _map_values(from_plain, value)
    return _BUILDERS[value[_KIND]](*from_plain(value["parts"]))


def _map_items(convert: Callable[[Any], Any], items: Any) -> Any:
    """Convert a list or a tuple. If no item changes it is kept, since others may refer to it."""
    converted = [convert(item) for item in items]
    is_same = all(new is old for new, old in zip(converted, items, strict=True))
    return items if is_same else type(items)(converted)


def _map_values(convert: Callable[[Any], Any], mapping: dict[str, Any]) -> dict[str, Any]:
    values = list(mapping.values())
    converted = _map_items(convert, values)
    return mapping if converted is values else dict(zip(mapping, converted, strict=True))


def _describe(value: Any) -> tuple[str, list[Any]] | None:
    """Return a value's kind and the arguments of its builder, or None to leave it as it is."""
    if type(value) is dict:
        return "dict", [list(value), list(value.values())]
    if type(value) is pd.Series:
        return "series", [_values_of(value), value.index, value.name, dict(value.attrs)]
    if type(value) is pd.DataFrame:
        return "frame", [_columns_of(value), value.index, value.columns, dict(value.attrs)]
    if isinstance(value, pd.Index):
        return _describe_index(value)
    if isinstance(value, _ARRAYS):
        return _describe_array(value)
    if type(value) is np.ndarray and value.dtype == object and value.ndim == 1:
        return "objects", [value.tolist()]
    return _describe_scalar(value)


def _values_of(labelled: pd.Series | pd.Index) -> Any:
    return labelled.to_numpy() if isinstance(labelled.dtype, np.dtype) else labelled.array


def _columns_of(frame: pd.DataFrame) -> Any:
    """Return one array for a frame of floats, and else a list of its columns."""
    if all(dtype == np.float64 for dtype in frame.dtypes.tolist()):
        return frame.to_numpy(np.float64)
    return [_values_of(column) for _, column in frame.items()]


def _describe_index(index: pd.Index) -> tuple[str, list[Any]]:
    if isinstance(index, pd.MultiIndex):
        return "multi_index", [list(index.levels), list(index.codes), list(index.names)]
    if isinstance(index, pd.RangeIndex):
        return "range_index", [index.start, index.stop, index.step, index.name]
    freq = index.freq if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) else None
    return "index", [_values_of(index), index.name, freq]


def _describe_array(array: Any) -> tuple[str, list[Any]] | None:
    dtype = array.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        return "categorical", [np.array(array.codes), dtype.categories, bool(dtype.ordered)]
    if isinstance(dtype, pd.DatetimeTZDtype):
        return "zoned_times", [array.tz_convert(None).to_numpy(), _name_zone(dtype.tz)]
    if isinstance(dtype, pd.PeriodDtype):
        return "periods", [np.array(array.asi8), array.freq]
    try:
        is_named = pd.api.types.pandas_dtype(str(dtype)).name == dtype.name
    except (TypeError, NotImplementedError):
        return None
    return ("array", [array.tolist(), str(dtype)]) if is_named else None


def _describe_scalar(value: Any) -> tuple[str, list[Any]] | None:
    if value is pd.NA or value is pd.NaT:
        return "missing", [value is pd.NaT]
    if isinstance(value, pd.Timestamp):
        return "timestamp", [value.to_datetime64(), _name_zone(value.tz)]
    if isinstance(value, pd.Timedelta):
        return "timedelta", [np.array([value.to_timedelta64()])]
    # skops stores these two, but only if the user declares their types to be trusted.
    if type(value) is datetime.timedelta:
        return "duration", [value.days, value.seconds, value.microseconds]
    if isinstance(value, np.datetime64):
        return "time", [np.array([value])]
    if isinstance(value, pd.Period):
        return "period", [value.ordinal, value.freq]
    if isinstance(value, np.busdaycalendar):
        return "business_days", [value.weekmask.tolist(), np.array(value.holidays)]
    name = type(value).__name__
    if isinstance(value, pd.offsets.BaseOffset) and getattr(pd.offsets, name, None) is type(value):
        return "offset", [name, value.n, value.normalize, dict(value.kwds)]
    return None


def _name_zone(zone: Any) -> Any:
    """Return a time zone's name, or its offset in seconds. An unusual one stays as it is."""
    if isinstance(zone, datetime.timezone):
        return zone.utcoffset(None).total_seconds()
    if isinstance(zone, zoneinfo.ZoneInfo):
        return zone.key or zone
    return getattr(zone, "zone", None) or zone


def _in_zone(times: Any, zone: Any) -> Any:
    if isinstance(zone, float):
        zone = datetime.timezone(datetime.timedelta(seconds=zone))
    return times if zone is None else times.tz_localize("UTC").tz_convert(zone)


def _build_objects(items: list[Any]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items))


def _build_series(values: Any, index: pd.Index, name: Any, attrs: dict[Any, Any]) -> pd.Series:
    series = pd.Series(values, index, values.dtype, name, copy=False)
    series.attrs = attrs
    return series


def _build_frame(values: Any, index: pd.Index, columns: pd.Index, attrs: Any) -> pd.DataFrame:
    if isinstance(values, list):
        parts = {i: pd.Series(each, dtype=each.dtype) for i, each in enumerate(values)}
        frame = pd.DataFrame(parts).set_axis(index).set_axis(columns, axis=1)
    else:
        frame = pd.DataFrame(values, index, columns, copy=False)
    frame.attrs = attrs
    return frame


def _build_index(values: Any, name: Any, freq: Any) -> pd.Index:
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    return index if freq is None else type(index)(index, freq=freq)


def _build_offset(name: str, n: int, normalize: bool, options: dict[str, Any]) -> Any:
    kind = getattr(pd.offsets, name)
    # The name comes from a file, so it must not reach anything but an offset.
    if not (isinstance(kind, type) and issubclass(kind, pd.offsets.BaseOffset)):
        raise ValueError(f"The stored model is damaged: {name!r} is not a pandas offset.")
    return kind(n, normalize, **options)


_BUILDERS: dict[str, Callable[..., Any]] = {
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "objects": _build_objects,
    "series": _build_series,
    "frame": _build_frame,
    "index": _build_index,
    "range_index": lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "categorical": pd.Categorical.from_codes,
    "zoned_times": lambda times, zone: _in_zone(pd.DatetimeIndex(times), zone).array,
    "periods": lambda ordinals, freq: pd.arrays.PeriodArray(ordinals, dtype=pd.PeriodDtype(freq)),
    "array": pd.array,
    "missing": lambda is_time: pd.NaT if is_time else pd.NA,
    "timestamp": lambda time, zone: _in_zone(pd.Timestamp(time), zone),
    "timedelta": lambda duration: pd.Timedelta(duration[0]),
    "duration": datetime.timedelta,
    "time": lambda times: times[0],
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "business_days": np.busdaycalendar,
    "offset": _build_offset,
}
