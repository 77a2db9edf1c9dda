"""Python values on their way to the server."""

import numbers
import sys
from collections.abc import Callable, Sequence
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any, TypeAlias

from . import v1
from ._values import DERIVED, Binary, Enumeration, File, Numeral, Typed

Refer: TypeAlias = Callable[[Any], v1.Reference | None]
"""Gives the reference that a value stands for, if it stands for an instance."""

# A message nests at most 100 deep, and each level of a value takes two.
_DEEPEST_VALUE = 40


def plain(value: Any) -> Any:
    """A value of pandas or NumPy as Python's own. Neither is imported for it."""
    if pandas := sys.modules.get("pandas"):
        if value is pandas.NA or value is pandas.NaT:
            return None
        if isinstance(value, pandas.Timestamp):
            return _from_table(value.to_pydatetime(warn=False))
    if getattr(getattr(value, "dtype", None), "kind", "") == "M":
        # NumPy would make a count of nanoseconds of it.
        return (
            [plain(it) for it in value]
            if value.ndim
            else _from_table(value.astype("M8[us]").item())
        )
    return value.tolist() if hasattr(value, "tolist") else value


def _from_table(moment: datetime | None) -> datetime | date | str | None:
    """A table has no type for dates but midnight, and its times mostly have no zone."""
    if moment is None or moment.utcoffset() is not None:
        return moment
    return moment.date() if moment.time() == time() else moment.isoformat()


def encode(value: Any, refer: Refer, depth: int = 0) -> v1.Value:
    if depth > _DEEPEST_VALUE:
        raise ValueError(f"a value may nest at most {_DEEPEST_VALUE} deep")
    if (reference := refer(value)) is not None:
        return v1.Value(reference=reference)
    match value := plain(value):
        case Typed():
            inner = encode(value.value, refer, depth + 1)
            return v1.Value(typed=v1.Typed(type=value.type, value=inner))
        case list() | tuple() | set() | frozenset():
            members = [encode(it, refer, depth + 1) for it in value]
            if isinstance(value, set | frozenset):
                # A set's order changes from run to run, and a repeated request must not.
                members.sort(key=lambda it: it.SerializeToString())
            return v1.Value(aggregate=v1.Aggregate(members=members))
    return _encode_simple(value)


def _encode_simple(value: Any) -> v1.Value:
    match value:
        case None:
            return v1.Value()
        case bool():
            return v1.Value(boolean=value)
        case int() if -(2**63) <= value < 2**63:
            return v1.Value(integer=value)
        case int():
            return v1.Value(numeral=str(value))
        case numbers.Real() | Decimal():
            return v1.Value(real=float(value))
        case Enumeration():
            return v1.Value(enumeration=value)
        case str():
            return v1.Value(text=value)
        case datetime():
            return v1.Value(text=rfc3339(value))
        case date():
            return v1.Value(text=value.isoformat())
        case Binary():
            return v1.Value(binary=value.digits)
        case File():
            return v1.Value(file=v1.File(name=value.name, content=value.content))
        case Numeral():
            return v1.Value(numeral=value.text)
        case _ if value is DERIVED:
            return v1.Value(derived=True)
    hint = "; wrap it in File or Binary" if isinstance(value, bytes | bytearray) else ""
    raise TypeError(f"a value of the type {type(value).__name__} cannot be written{hint}")


def rfc3339(moment: datetime) -> str:
    if moment.utcoffset() is None:
        raise ValueError(f"{moment} has no time zone; give it one, as with .astimezone()")
    return moment.isoformat()


def names(given: Sequence[str]) -> Sequence[str]:
    if isinstance(given, str):
        raise TypeError(f"give a list of names, such as [{given!r}]")
    return given


def choose(word: str | None, meanings: dict[str, Any], argument: str) -> Any:
    """What one of a few words means, or None for none."""
    if word is not None and word not in meanings:
        raise ValueError(f"`{argument}` is one of {', '.join(map(repr, meanings))}, not {word!r}")
    return meanings.get(word or "")
