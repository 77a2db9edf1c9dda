"""Links between models, and the occurrences of types."""

from dataclasses import dataclass
from typing import Any

from . import v1
from ._connection import Connection
from ._instance import Instance, Source
from ._values import BrokenLink


@dataclass(frozen=True, slots=True, kw_only=True)
class Link:
    """A reference from an instance of one model to an instance of another."""

    source: Instance
    attribute: str
    target: Instance | BrokenLink
    incoming: bool
    """Whether it leads into the model that was asked."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Occurrence:
    """An instance that has a type."""

    instance: Instance
    overrides: dict[str, tuple[Any, Any]]
    """By name, its own value and the type's, where it has one of its own."""


def links(connection: Connection, request: v1.ListLinksRequest) -> list[Link]:
    replies = connection.stream(connection.instances.ListLinks, request)
    source = Source(connection, request.model, replies[0].version)
    return [
        Link(
            source=source.decode(v1.Value(reference=it.source)),
            attribute=it.attribute,
            target=source.decode(v1.Value(reference=it.target)),
            incoming=it.incoming,
        )
        for reply in replies
        for it in reply.links
    ]


def occurrences(connection: Connection, request: v1.ListOccurrencesRequest) -> list[Occurrence]:
    replies = connection.stream(connection.types.ListOccurrences, request)
    source = Source(connection, request.model, replies[0].version)
    return [
        Occurrence(
            instance=Instance(source, it.id),
            overrides={
                own.name: (source.glimpse(own.value), source.glimpse(own.type_value))
                for own in it.overrides
            },
        )
        for reply in replies
        for it in reply.occurrences
    ]
