"""The EXPRESS values that Python has no type for."""

import enum
import math
from dataclasses import dataclass
from typing import Any, Final


class Enumeration(str):
    """An enumeration word in capitals. It equals the same word as a `str`."""

    __slots__ = ()

    def __repr__(self) -> str:
        return f"Enumeration({super().__repr__()})"


UNKNOWN: Final = Enumeration("UNKNOWN")
"""The third value of a LOGICAL."""


class _Derived(enum.Enum):
    DERIVED = "*"

    def __repr__(self) -> str:
        return self.name


DERIVED: Final = _Derived.DERIVED
"""The place of an attribute that the entity derives: `*` in a STEP file."""


@dataclass(frozen=True, slots=True)
class Typed:
    """A value with the name of its defined type, such as `Typed("IfcLabel", "EI60")`."""

    type: str
    value: Any


@dataclass(frozen=True, slots=True)
class Binary:
    """A BINARY, as the hexadecimal digits of a STEP file: the first counts the padding bits."""

    digits: str


@dataclass(frozen=True, slots=True, repr=False)
class File:
    """Named bytes, for a `_FILE` attribute."""

    name: str
    content: bytes

    def __repr__(self) -> str:
        return f"File({self.name!r}, <{len(self.content)} bytes>)"


@dataclass(frozen=True, slots=True)
class Numeral:
    """A number that fits neither 64 bits nor a finite float, as its file spelled it."""

    text: str

    def __float__(self) -> float:
        try:
            return float(self.text)
        except ValueError:
            # Microsoft's C library writes 1.#INF, -1.#IND and 1.#QNAN.
            if "INF" not in self.text.upper():
                return math.nan
            return -math.inf if self.text.startswith("-") else math.inf


@dataclass(frozen=True, slots=True)
class Reference:
    """Names an instance in a write without reading it."""

    key: int | str
    """Its id or its GlobalId."""
    model: str | None = None
    """Its model, if that is not the one written to."""


@dataclass(frozen=True, slots=True)
class BrokenLink:
    """A link to an instance of another model that is no longer there."""

    model: str
    id: int
    last_version: int
    """The last version of that model which held it; 0 if none has."""
