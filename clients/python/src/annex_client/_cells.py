"""The cells of a DataFrame, as a table's text."""

import math
import re
from datetime import date, datetime
from decimal import Decimal
from typing import Any

from ._encoding import plain
from ._instance import Instance

# A text that starts so is something else to a table, unless it has an apostrophe in front.
_GUARDED = ("=", "+", "-", "@", "\t", "\r", "\n")
_LIST_SEPARATOR = "|"


class Cleared:
    """A cell that had a value, and now has none."""


def of(value: Any) -> Any:
    value = plain(value)
    if isinstance(value, float) and math.isnan(value):
        return None
    return tuple(map(of, value)) if isinstance(value, list | tuple) else value


def is_same(edited: Any, shown: Any) -> bool:
    """A column that has been made dates of is the same as its text, in whatever zone."""
    if isinstance(edited, date) and isinstance(shown, str):
        try:
            moment = datetime.fromisoformat(shown)
        except ValueError:
            return False
        return moment == datetime.fromisoformat(edited.isoformat())
    return bool(edited == shown) and isinstance(edited, bool) == isinstance(shown, bool)


def is_number(value: Any) -> bool:
    """Whether it is a number, or a text that reads as one."""
    if isinstance(value, str):
        return bool(re.fullmatch(r"[-+]?[\d.,][\d., ]*([eE][-+]?\d+)?", value))
    return type(value) in (int, float, Decimal)


def is_mistakable(value: Any) -> bool:
    """Whether it is a text that reads as a number or a truth."""
    return isinstance(value, str) and (is_number(value) or value.lower() in ("true", "false"))


def text(value: Any, column: str) -> str:
    match value:
        case None:
            return ""
        case Cleared():
            return "$"
        case bool():
            return str(value).upper()
        # pandas makes floats of integers with gaps. A new property, though, takes its type from them.
        case float() if value.is_integer() and abs(value) < 2**53 and "." not in column:
            return str(int(value))
        # There, one with an exponent would be taken for a code.
        case float() if "." in column and "e" in repr(value):
            digits = format(Decimal(repr(value)), "f")
            return digits if "." in digits else f"{digits}.0"
        case date():
            return value.isoformat()
        case Instance():
            return f"{value.model}#{value.id}"
        case tuple() if not any(isinstance(it, str) for it in value):
            return f"({','.join(text(it, column) or '$' for it in value)})"
        case tuple():
            members = [text(it, column) or "$" for it in value]
            if "" in value or members[0].startswith("(") or _LIST_SEPARATOR in "".join(members):
                raise ValueError(
                    f"a table cannot hold the list {value!r} of {column}; write it in a transaction"
                )
            return f" {_LIST_SEPARATOR} ".join(members)
        case str() if value == "$" or value.lstrip("'").startswith(_GUARDED):
            return f"'{value}"
    return str(value)
