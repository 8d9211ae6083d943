"""Python values as the command line takes them."""

import enum
import math
import numbers
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ._errors import UsageError

_MISSING = object()


def written(value: Any, kind: Any, name: str) -> str:
    """Write a value for `--set`. `kind` is the parameter's type as the library describes it, or None."""
    # A string is what the command line would take, such as `@week2.csv`, unless a string is wanted.
    if isinstance(value, str) and not isinstance(value, enum.Enum) and kind != "str":
        return value
    if isinstance(value, os.PathLike):
        return _quoted(os.fspath(value)) if kind == "str" else f"@{os.fspath(value)}"
    return _literal(value, kind, name)


def _literal(value: Any, kind: Any, name: str) -> str:
    if isinstance(kind, dict) and "record" in kind and not isinstance(value, str):
        fields = (f"{key}: {_literal(_field(value, key, name), own, f'{name}.{key}')}" for key, own in kind["fields"])
        return f"{kind['record']}({', '.join(fields)})"
    if isinstance(value, enum.Enum):
        return value.name if isinstance(kind, dict) else _literal(value.value, kind, name)
    if isinstance(value, str):
        return _quoted(value) if kind == "str" else value
    if getattr(value, "shape", None) == ():
        value = value.item()
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, numbers.Integral):
        return str(int(value))
    if isinstance(value, numbers.Real) and not math.isnan(value):
        return "infinite" if value == math.inf else repr(float(value))
    if isinstance(value, Iterable) and not isinstance(value, Mapping | bytes | set | frozenset):
        element = kind.get("array") if isinstance(kind, dict) else None
        parts = enumerate(_elements(value, element, name))
        return f"[{', '.join(_literal(part, element, f'{name}[{index}]') for index, part in parts)}]"
    raise UsageError(f"`{name}` cannot take the value {value!r}")


def _elements(value: Any, element: Any, name: str) -> Iterable[Any]:
    """Give a frame's rows as records or as arrays, or else its only column."""
    if not is_frame(value):
        return list(value)
    rows = records(value)
    if isinstance(element, dict) and "record" in element:
        return rows
    if isinstance(element, dict) and "array" in element:
        return [list(row.values()) for row in rows]
    if len(value.columns) != 1:
        raise UsageError(f"`{name}` takes one column, and the frame has {len(value.columns)}")
    return [cell for row in rows for cell in row.values()]


def is_frame(value: Any) -> bool:
    """Tell a data frame of pandas or Polars, without importing either."""
    return hasattr(value, "columns") and hasattr(value, "to_dict")


def records(frame: Any) -> list[Mapping[str, Any]]:
    """Give the rows of a data frame."""
    return list(frame.to_dicts() if hasattr(frame, "to_dicts") else frame.to_dict("records"))


def _field(record: Any, key: str, name: str) -> Any:
    if hasattr(record, "keys") and hasattr(record, "get"):
        value = record.get(key, _MISSING)
    else:
        value = getattr(record, key, _MISSING)
    if value is _MISSING:
        raise UsageError(f"`{name}` lacks the field `{key}`")
    return value


def _quoted(text: str) -> str:
    return '"' + text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n") + '"'


def listed(values: Any, kind: Any, name: str) -> str:
    """Write a request for `--over` or `--vary`. A string is taken as it is, and None asks for the declared range."""
    if values is None:
        return name
    if isinstance(values, str):
        return f"{name}={values}"
    if not isinstance(values, Iterable):
        values = [values]
    return f"{name}={','.join(written(value, kind, name) for value in values)}"


def flags(options: Mapping[str, Any]) -> list[str]:
    """Write keyword arguments as flags. A list repeats its flag, and None or False leaves it out."""
    words = []
    for key, given in options.items():
        flag = "--" + key.replace("_", "-")
        for value in given if isinstance(given, Iterable) and not isinstance(given, str) else [given]:
            if value is True:
                words.append(flag)
            elif value is not None and value is not False:
                words.append(f"{flag}={os.fspath(value) if isinstance(value, os.PathLike) else value}")
    return words
