"""Commits, their events, and the differences between versions."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property, partial
from typing import Any

from . import v1
from ._connection import Connection
from ._errors import ResourceExhausted
from ._instance import Source


class Event:
    """Something that a commit did to its model."""

    def __init__(self, source: Source, raw: v1.Event) -> None:
        self._source = source
        self.raw = raw
        """The message, which has the particulars of every kind."""

    @property
    def kind(self) -> str:
        """The field of `raw` that is set, such as `attribute_written`; empty for a newer kind."""
        return self.raw.WhichOneof("kind") or ""

    @property
    def id(self) -> int | None:
        """The instance that was created, deleted or written."""
        return getattr(getattr(self.raw, self.kind, None), "id", None)

    @property
    def attribute(self) -> str | None:
        """The attribute that was written."""
        return self.raw.attribute_written.attribute or None

    @property
    def operation(self) -> str | None:
        """What was done to that attribute: `set`, `add` or `remove`."""
        if self.attribute is None:
            return None
        return _OPERATIONS.get(self.raw.attribute_written.operation, "")

    @property
    def value(self) -> Any:
        """The value that was set, or the members that were added or removed."""
        written = self.raw.attribute_written
        if written.value.HasField("omitted_bytes") and self.operation != "set":
            raise ResourceExhausted(
                f"the members are too many for an event; read {written.attribute} of "
                f"#{written.id} at version {self._source.version}"
            )
        return self._source.read(written.id, written.attribute, written.value)

    def __repr__(self) -> str:
        subject = "" if self.id is None else f" #{self.id} {self.attribute or ''}"
        return f"<Event {self.kind}{subject.rstrip()}>"


_OPERATIONS = {
    v1.Operation.OPERATION_UNSPECIFIED: "set",
    v1.Operation.OPERATION_SET: "set",
    v1.Operation.OPERATION_ADD: "add",
    v1.Operation.OPERATION_REMOVE: "remove",
}


@dataclass(frozen=True, kw_only=True)
class Commit:
    """Who made a version of a model, when, why, and of what."""

    model: str
    version: int
    position: int
    """Its place among all commits of the store."""
    time: datetime
    author: str
    message: str
    request_id: str
    hash: str
    _read_events: Callable[[], Iterable[Event]] = field(repr=False, compare=False)

    @cached_property
    def events(self) -> tuple[Event, ...]:
        """All that it did, in order."""
        return tuple(self._read_events())


def commit(
    connection: Connection, model: str, message: v1.Commit, events: Iterable[v1.Event] | None
) -> Commit:
    """A commit whose events, unless they are given, are fetched when they are first used."""
    source = Source(connection, model, message.version)

    def read_events() -> Iterable[Event]:
        return map(partial(Event, source), _fetch_events(source) if events is None else events)

    return Commit(
        model=model,
        version=message.version,
        position=message.position,
        time=message.time.ToDatetime(UTC),
        author=message.author,
        message=message.message,
        request_id=message.request_id,
        hash=message.hash,
        _read_events=read_events,
    )


def _fetch_events(source: Source) -> list[v1.Event]:
    request = v1.StreamEventsRequest(
        model=source.model, version=source.version, after_version=source.version - 1
    )
    stream = source.connection.history.StreamEvents
    return source.connection.retry(lambda: [it for part in stream(request) for it in part.events])


def log(connection: Connection, request: v1.ListCommitsRequest) -> Iterator[Commit]:
    pages = connection.pages(connection.history.ListCommits, request)
    is_of_all = not request.HasField("instance")
    return (
        commit(
            connection,
            request.model,
            it.commit,
            it.events if is_of_all and len(it.events) == it.event_count else None,
        )
        for page in pages
        for it in page.commits
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Blame:
    """The commit that gave an attribute, a property or another fact the value that it has."""

    name: str
    value: Any
    """A value too large to send is `...`."""
    commit: Commit
    """Its model is a branch if the value came by a merge."""


def blame(connection: Connection, request: v1.BlameRequest) -> dict[str, Blame]:
    reply = connection.call(connection.history.Blame, request)
    source = Source(connection, request.model, reply.version)
    return {
        it.name: Blame(
            name=it.name,
            value=source.glimpse(it.value),
            commit=commit(connection, it.model, it.commit, None),
        )
        for it in reply.attributes
    }


@dataclass(frozen=True, slots=True, kw_only=True)
class Change:
    """One value that differs between two versions."""

    aspect: str
    """Such as `attributes`, `extensions`, `properties`, `placement` or `geometry`."""
    name: str
    """The attribute or `Set.Property`, or else the aspect."""
    old: Any
    new: Any
    unit: str = ""
    """That of a measure, such as `mm`."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Difference:
    """An element or instance that differs between two versions."""

    kind: str
    """`added`, `removed` or `changed`."""
    id: int
    entity: str
    global_id: str | None
    name: str | None
    changes: tuple[Change, ...]


_DIFFERENCE_KINDS = {
    v1.DifferenceKind.DIFFERENCE_KIND_ADDED: "added",
    v1.DifferenceKind.DIFFERENCE_KIND_REMOVED: "removed",
    v1.DifferenceKind.DIFFERENCE_KIND_CHANGED: "changed",
}


def diff(old: Source, new: Source, instances: bool) -> list[Difference]:
    request = v1.DiffRequest(
        from_model=old.model,
        from_version=old.version,
        model=new.model,
        version=new.version,
        instances=instances,
    )
    replies = new.connection.stream(new.connection.history.Diff, request)
    return [_difference(old, new, it) for reply in replies for it in reply.differences]


def foreseen(now: Source, differences: Iterable[v1.Difference]) -> list[Difference]:
    """What a dry run would change. No version holds its new values, so none can be fetched."""
    return [_difference(now, None, it) for it in differences]


def _difference(old: Source, new: Source | None, message: v1.Difference) -> Difference:
    return Difference(
        kind=_DIFFERENCE_KINDS.get(message.kind, ""),
        id=message.id,
        entity=message.entity,
        global_id=message.global_id if message.HasField("global_id") else None,
        name=message.name if message.HasField("name") else None,
        changes=tuple(_change(old, new, message.id, change) for change in message.changes),
    )


def _change(old: Source, new: Source | None, id: int, change: v1.ValueChange) -> Change:
    kinds = v1.NameKind
    is_property = change.aspect == "properties"
    kind = kinds.NAME_KIND_EFFECTIVE if is_property else kinds.NAME_KIND_UNSPECIFIED
    is_out_of_reach = new is None and change.new.HasField("omitted_bytes")
    return Change(
        aspect=change.aspect,
        name=change.name,
        unit=change.unit,
        old=old.read(id, change.name, change.old, kind),
        new=... if is_out_of_reach else (new or old).read(id, change.name, change.new, kind),
    )
