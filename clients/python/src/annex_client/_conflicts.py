"""Conflicts, whether of a merge, of undoing one commit, or of a check-in that keeps edits."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from . import v1
from ._encoding import choose
from ._errors import Aborted, Violation
from ._instance import Source

Side: TypeAlias = Literal["ours", "theirs"]

SIDES = {"ours": v1.Side.SIDE_OURS, "theirs": v1.Side.SIDE_THEIRS}


@dataclass(frozen=True, slots=True, kw_only=True)
class Conflict:
    """Something that both sides changed, each in its own way."""

    key: str
    """What `take` knows it by."""
    kind: str
    """`both_changed`, `changed_and_deleted` or `referred_to_and_deleted`."""
    id: int | None
    entity: str
    global_id: str | None
    name: str | None
    attribute: str
    base: Any
    ours: Any
    theirs: Any
    """A value too large to send is `...`."""


class Conflicts(Aborted):
    """Nothing was written. Call again, and say which side wins with `take` or `prefer`."""

    conflicts: tuple[Conflict, ...] = ()


def choices(take: Mapping[str, Side] | None, prefer: Side | None) -> dict[str, Any]:
    """The fields of a request that settle its conflicts."""
    chosen = [
        v1.Choice(key=key, side=choose(side, SIDES, "take")) for key, side in (take or {}).items()
    ]
    return {"choices": chosen, "otherwise": choose(prefer, SIDES, "prefer")}


def raise_any(source: Source, messages: Sequence[v1.Conflict], what: str) -> None:
    if messages:
        keys = ", ".join(it.key for it in messages[:10])
        error = Conflicts(
            f"{what} on {keys}; say which win with `take` or `prefer`",
            [Violation(it.key, "both sides have changed it") for it in messages],
        )
        error.conflicts = tuple(_read(source, messages))
        raise error


def _read(source: Source, messages: Iterable[v1.Conflict]) -> Iterable[Conflict]:
    for it in messages:
        yield Conflict(
            key=it.key,
            kind=v1.ConflictKind.Name(it.kind).removeprefix("CONFLICT_KIND_").lower(),
            id=it.id if it.HasField("id") else None,
            entity=it.entity,
            global_id=it.global_id or None,
            name=it.name or None,
            attribute=it.attribute,
            base=source.glimpse(it.base),
            ours=source.glimpse(it.ours),
            theirs=source.glimpse(it.theirs),
        )
