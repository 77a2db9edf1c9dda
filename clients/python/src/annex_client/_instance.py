"""Instances, and the one version of a model that they and their values are read from."""

import re
from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple, NoReturn, TypeAlias, overload

from . import v1
from ._connection import Connection
from ._errors import FailedPrecondition, InvalidArgument, NotFound
from ._values import DERIVED, Binary, BrokenLink, Enumeration, File, Numeral, Typed


class Instance:
    """An instance at one version of its model. It never changes.

    `wall.Name` and `wall["Name"]` give an explicit, added, inverse or derived attribute, and
    `wall["Pset_WallCommon.FireRating"]` the bare value in effect of an IFC property. A
    reference is an `Instance` of the same version, which is fetched when it is first used. Two
    are equal if they have the same model and id, whatever their versions.
    """

    id: int
    """The `#` number. An attribute called `id` is `Id` or `["id"]`."""
    _source: "Source"
    _read: dict[str, Any]

    def __init__(self, source: "Source", id: int, message: v1.Instance | None = None) -> None:
        vars(self).update(id=id, _source=source, _read={})
        if message is not None:
            vars(self)["_message"] = message

    @property
    def model(self) -> str:
        """The name of its model."""
        return self._source.model

    @property
    def version(self) -> int:
        """The version that it shows."""
        return self._source.version

    @property
    def entity(self) -> str:
        """Its entity. The parts of a complex instance are joined by `+`."""
        return self._message.entity

    @property
    def attributes(self) -> dict[str, Any]:
        """Its explicit attributes in order, then the added ones that are set, by full name."""
        return {
            name: self._source.read(self.id, name, value) for name, value in self._stored.items()
        }

    @property
    def effective(self) -> dict[str, Any]:
        """What is set on it or on its type: attributes, and IFC properties as `Set.Property`."""
        return {name: value for _, name, value in self._effective}

    @property
    def psets(self) -> dict[str, dict[str, Any]]:
        """Its effective IFC properties and quantities by set, without the names of their types."""
        sets: dict[str, dict[str, Any]] = {}
        for set_name, name, value in self._effective:
            if set_name is not None:
                sets.setdefault(set_name, {})[name[len(set_name) + 1 :]] = _untyped(value)
        return sets

    @property
    def effective_units(self) -> dict[str, str]:
        """The unit of each measure in `effective` and `psets`, such as `mm`, by its whole name."""
        return {it.name: it.unit for it in self._effective_messages if it.unit}

    @overload
    def is_a(self) -> str: ...

    @overload
    def is_a(self, entity: str) -> bool: ...

    def is_a(self, entity: str | None = None) -> str | bool:
        """Whether it is of this entity or a subtype, in any letter case; without one, its entity."""
        if entity is None:
            return self.entity
        return entity.casefold() in self._source.described(self._message).entities

    def __getitem__(self, name: str) -> Any:
        return self._attribute(name, KeyError)

    def __getattr__(self, name: str) -> Any:
        # Notebooks, pandas and copy probe for private names, which must not cost a call. The
        # reserved names of extensions are in capitals.
        if name.startswith("_") and not name.isupper():
            raise AttributeError(name)
        return self._attribute(name, AttributeError)

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(
            f"an instance is read-only; in `with model.transaction() as tx`, "
            f"use `tx.set(instance, {name}=...)`"
        )

    # Without this, Python would take `__getitem__` for a sequence's.
    __iter__ = None

    def __dir__(self) -> Iterable[str]:
        names = (it.name for it in self._source.described(self._message).attributes.values())
        return {*super().__dir__(), *filter(str.isidentifier, names)}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Instance):
            return NotImplemented
        return (self.model, self.id) == (other.model, other.id)

    def __hash__(self) -> int:
        return hash((self.model, self.id))

    def __deepcopy__(self, memo: object) -> "Instance":
        return self

    def __repr__(self) -> str:
        entity = f" {self.entity}" if "_message" in vars(self) else ""
        return f"<{self.model}#{self.id}{entity}>"

    @cached_property
    def _message(self) -> v1.Instance:
        return self._source.fetch(self.id)

    @cached_property
    def _stored(self) -> dict[str, v1.Value]:
        return {it.name: it.value for it in (*self._message.attributes, *self._message.extensions)}

    @cached_property
    def _effective_messages(self) -> list[v1.EffectiveValue]:
        return list(self._source.fetch(self.id, v1.Include(effective=True)).effective)

    @cached_property
    def _effective(self) -> list[tuple[str | None, str, Any]]:
        """Each effective value, after the name of its set if it has one, and its whole name."""
        return [
            (
                it.set if it.HasField("property") else None,
                it.name,
                self._source.read(self.id, it.name, it.value, v1.NameKind.NAME_KIND_EFFECTIVE),
            )
            for it in self._effective_messages
        ]

    def _attribute(self, name: str, missing: type[Exception]) -> Any:
        if name not in self._read:
            self._read[name] = self._look_up(name, missing)
        return self._read[name]

    def _look_up(self, name: str, missing: type[Exception]) -> Any:
        if name in self._stored and self._stored[name].WhichOneof("kind") != "derived":
            return self._source.read(self.id, name, self._stored[name])
        known = self._source.described(self._message).attributes.get(name.casefold())
        if known is not None and known.role == v1.AttributeRole.ATTRIBUTE_ROLE_EXPLICIT:
            value = self._stored.get(known.full_name, self._stored.get(known.name))
            if value is not None:
                return self._source.read(self.id, name, value)
        if known is None and "." in name and (found := self._properties(name)):
            return _untyped(found[0])
        try:
            return self._source.attribute(self.id, name)
        except (FailedPrecondition, InvalidArgument, NotFound) as error:
            if known is not None:
                raise
            raise missing(error.message) from None

    def _properties(self, name: str) -> list[Any]:
        """The values of the property that is spelled so, or else so in another letter case."""
        properties = [(own, value) for of, own, value in self._effective if of is not None]
        exact = [value for own, value in properties if own == name]
        return exact or [value for own, value in properties if own.casefold() == name.casefold()]


class _Entity(NamedTuple):
    entities: frozenset[str]
    """Its own name and those of its supertypes, in lower case."""
    attributes: dict[str, v1.AttributeDefinition]
    """By their short and full names, in lower case."""


class Source:
    """One version of one model, which turns the messages read from it into Python values."""

    def __init__(self, connection: Connection, model: str, version: int) -> None:
        self.connection = connection
        self.model = model
        self._version = version
        self._definitions: dict[tuple[str, str], _Entity] = {}
        self._linked: dict[str, Source] = {}

    @property
    def version(self) -> int:
        return self._version

    def afresh(self) -> "Source":
        """The same version for another read. Its entities are as they were; other models not."""
        source = Source(self.connection, self.model, self.version)
        source._definitions = self._definitions
        return source

    def instance(self, message: v1.Instance) -> Instance:
        return Instance(self, message.id, message)

    def fetch(self, id: int, include: v1.Include | None = None) -> v1.Instance:
        request = v1.GetInstanceRequest(**self._about(id), include=include)
        return self.connection.call(self.connection.instances.GetInstance, request).instance

    def attribute(self, id: int, name: str) -> Any:
        request = v1.GetAttributeRequest(**self._about(id), attribute=name)
        reply = self.connection.call(self.connection.instances.GetAttribute, request)
        return self.read(id, name, reply.value)

    def described(self, instance: v1.Instance) -> _Entity:
        entity = (instance.extension, instance.entity)
        if entity not in self._definitions:
            request = v1.DescribeEntityRequest(**self._about(instance.id))
            reply = self.connection.call(self.connection.instances.DescribeEntity, request)
            self._definitions[entity] = _Entity(
                frozenset(name.casefold() for name in (reply.entity, *reply.is_a)),
                {
                    name.casefold(): it
                    for it in reply.attributes
                    for name in (it.full_name, it.name)
                },
            )
        return self._definitions[entity]

    def read(
        self,
        id: int,
        name: str,
        value: v1.Value,
        name_kind: "v1.NameKind.ValueType" = v1.NameKind.NAME_KIND_UNSPECIFIED,
    ) -> Any:
        """Decodes the value of an attribute, and first fetches it if the server omitted it."""
        if value.HasField("omitted_bytes"):
            request = v1.ReadAttributeRequest(
                **self._about(id), attribute=name, name_kind=name_kind
            )
            read = self.connection.instances.ReadAttribute
            pieces = self.connection.retry(lambda: [it.encoded_value for it in read(request)])
            value = v1.Value.FromString(b"".join(pieces))
        return self.decode(value)

    def glimpse(self, value: v1.Value) -> Any:
        """Decodes a value that cannot be fetched, and so is `...` if the server omitted it."""
        return ... if value.HasField("omitted_bytes") else self.decode(value)

    def decode(self, value: v1.Value) -> Any:
        match kind := value.WhichOneof("kind"):
            case None:
                return None
            case "boolean" | "integer" | "real" | "text":
                return getattr(value, kind)
            case "aggregate":
                return tuple(map(self.decode, value.aggregate.members))
            case "reference":
                return self._follow(value.reference)
            case "enumeration":
                return Enumeration(value.enumeration)
            case "typed":
                return Typed(value.typed.type, self.decode(value.typed.value))
            case "binary":
                return Binary(value.binary)
            case "file":
                return File(value.file.name, value.file.content)
            case "numeral":
                return Numeral(value.numeral)
            case "derived":
                return DERIVED
        raise ValueError(f"the server sent a value of the kind {kind}, which cannot be read here")

    def _follow(self, reference: v1.Reference) -> Instance | BrokenLink:
        if reference.HasField("broken"):
            return BrokenLink(reference.model, reference.id, reference.broken.last_version)
        if reference.model in ("", self.model):
            return Instance(self, reference.id)
        if reference.model not in self._linked:
            self._linked[reference.model] = _LinkedSource(self, reference.model)
        return Instance(self._linked[reference.model], reference.id)

    def _about(self, id: int) -> dict[str, Any]:
        return {"model": self.model, "version": self.version, "instance": v1.InstanceKey(id=id)}


class _LinkedSource(Source):
    """Another model, as the server sees it from a version that links to it.

    From the newest version that is as it is now, and from an earlier one as it was then. The
    version is found only when it is needed, since the token may have no right to the model.
    """

    def __init__(self, origin: Source, model: str) -> None:
        super().__init__(origin.connection, model, 0)
        self._origin = origin

    @property
    def version(self) -> int:
        if not self._version:
            self._version = describe(self.connection, self.model + self._moment()).version
        return self._version

    def _moment(self) -> str:
        model, version = self._origin.model, self._origin.version
        if describe(self.connection, model).version == version:
            return ""
        request = v1.ListCommitsRequest(model=model, version=version, after_version=version - 1)
        reply = self.connection.call(self.connection.history.ListCommits, request)
        return f"@{reply.commits[0].commit.time.ToJsonString()}"


Key: TypeAlias = Instance | int | float | str
"""An instance, its id or its GlobalId."""


def key_of(instance: Key) -> v1.InstanceKey:
    return instance_key(instance.id if isinstance(instance, Instance) else instance)


def describe(connection: Connection, model: str, version: int = 0) -> v1.Model:
    request = v1.GetModelRequest(model=model, version=version)
    return connection.call(connection.models.GetModel, request).model


def instance_key(key: float | str) -> v1.InstanceKey:
    # A row of a DataFrame that holds only numbers has its id as a float.
    if isinstance(key, float) and key.is_integer() and 0 <= key < 2**53:
        key = int(key)
    if isinstance(key, str):
        is_id = re.fullmatch(r"#[0-9]{1,19}", key)
        return v1.InstanceKey(id=int(key[1:])) if is_id else v1.InstanceKey(global_id=key)
    if isinstance(key, bool) or not hasattr(key, "__index__"):
        raise TypeError(f"an instance is named by its id or its GlobalId, not by {key!r}")
    return v1.InstanceKey(id=int(key))


def _untyped(value: Any) -> Any:
    if isinstance(value, Typed):
        return _untyped(value.value)
    return tuple(map(_untyped, value)) if isinstance(value, tuple) else value
