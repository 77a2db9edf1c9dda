"""What a write did."""

from collections.abc import Iterable
from dataclasses import dataclass

from . import v1
from ._history import Difference


@dataclass(frozen=True, slots=True, kw_only=True)
class Receipt:
    """What a write did. By the time that you have it, the commit is on disk."""

    model: str
    version: int
    """The model's version afterwards."""
    position: int
    """The commit's place among all of the store's; 0 for a dry run, or if nothing changed."""
    notes: tuple[str, ...]
    """What you should know, though nothing went wrong."""
    warnings: tuple[str, ...]
    """Where an imported file breaks the standard or its schema."""
    added: int
    """How many instances a check-in added."""
    changed: int
    """How many instances a check-in changed."""
    removed: int
    """How many instances a check-in removed."""
    orphans: int
    """How many of those removed had extension data."""
    matched: int
    """How many instances the selectors of `set_where` matched, cells `apply` changed, or orphans
    `rebind` moved."""
    changes: tuple[Difference, ...] = ()
    """What a table changes or a dry run would, or the edits that a check-in overwrites."""
    created: tuple[int, ...] = ()
    """The ids of the instances that a table created."""


def receipt(
    message: v1.Receipt,
    *,
    warnings: Iterable[str] = (),
    orphans: int = 0,
    matched: int = 0,
    changes: Iterable[Difference] = (),
    created: Iterable[int] = (),
) -> Receipt:
    return Receipt(
        model=message.model,
        version=message.version,
        position=message.position,
        notes=tuple(message.notes),
        warnings=tuple(warnings),
        added=message.tally.added,
        changed=message.tally.changed,
        removed=message.tally.removed,
        orphans=orphans,
        matched=matched,
        changes=tuple(changes),
        created=tuple(created),
    )
