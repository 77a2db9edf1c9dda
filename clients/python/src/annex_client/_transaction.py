"""Writes that are gathered here and committed as one."""

from collections.abc import Iterator, Mapping
from typing import Any, Self, TypeAlias

from . import _history, v1
from ._connection import PIECE_BYTES, Connection
from ._encoding import encode
from ._errors import Unavailable, warn_of
from ._history import Difference
from ._instance import Instance, Source, instance_key
from ._receipt import Receipt, receipt
from ._values import BrokenLink, Reference


class NewInstance:
    """An instance that a transaction creates. Later writes may change it or refer to it."""

    def __init__(self, transaction: "Transaction", index: int) -> None:
        self._transaction = transaction
        self._index = index

    @property
    def id(self) -> int:
        """The id that it was given, once the transaction is committed."""
        created = self._transaction._reply().created_ids
        if not created:
            raise RuntimeError("a dry run creates nothing, so the instance has no id")
        return created[self._index]

    @property
    def _label(self) -> str:
        # Not random: a program that is run again with its request id must send the same request.
        return f"new{self._index + 1}"


Target: TypeAlias = Instance | NewInstance | Reference | int | float | str
Values: TypeAlias = Mapping[str, Any] | None


class Transaction:
    """A `with` block whose writes become one commit at its end, or change nothing.

    Nothing is sent before then, so reads in the block do not see its writes, and if it raises,
    the server hears of none. An instance is named by an `Instance`, a `NewInstance`, its id or
    its GlobalId. Attributes are keywords, or else a mapping, for names such as `Set.Property`.
    """

    def __init__(self, connection: Connection, request: v1.CommitRequest) -> None:
        self._connection = connection
        self._request = request
        self._created = 0
        self._was_entered = self._is_open = False
        self._committed: v1.CommitResponse | None = None

    @property
    def request_id(self) -> str:
        """What the server knows this transaction by, and so applies it only once."""
        return self._request.options.request_id

    @property
    def receipt(self) -> Receipt:
        """What the transaction did, once it is committed."""
        return receipt(self._reply().receipt, matched=self._reply().matched)

    @property
    def changes(self) -> list[Difference]:
        """What a dry run would change, element by element. A value too large to send is `...`."""
        reply = self._reply()
        if not self._request.dry_run:
            raise RuntimeError("only a dry run lists its changes; use model.diff for a commit's")
        left_out = reply.change_count - len(reply.changes)
        warn_of([f"{left_out} more elements would change than are listed"] if left_out else [])
        now = Source(self._connection, self._request.model, reply.receipt.version)
        return _history.foreseen(now, reply.changes)

    def create(self, entity: str, values: Values = None, /, **attributes: Any) -> NewInstance:
        """Creates an instance, with a new GlobalId if it needs one and is given none."""
        new = NewInstance(self, self._created)
        assignments = self._assignments(values, attributes)
        self._write(create=v1.Create(entity=entity, assignments=assignments, label=new._label))
        self._created += 1
        return new

    def set(self, instance: Target, values: Values = None, /, **attributes: Any) -> None:
        """Sets attributes and IFC properties. `None` unsets one.

        A measure is a number in the project's unit, or text such as `"810mm"`. The keywords
        `container`, `storey`, `type`, `material`, `classification`, `x`, `y`, `z` and `"class"`
        change an IFC element as a whole.
        """
        self._update(instance, self._assignments(values, attributes))

    def set_where(self, selector: str, values: Values = None, /, **attributes: Any) -> None:
        """Sets attributes and IFC properties of every instance that a selector means."""
        assignments = self._assignments(values, attributes)
        self._write(update_where=v1.UpdateWhere(selector=selector, assignments=assignments))

    def add(self, instance: Target, values: Values = None, /, **attributes: Any) -> None:
        """Adds a member, or a list of them, to aggregates. A SET passes over those that it has."""
        self._update(instance, self._assignments(values, attributes, v1.Operation.OPERATION_ADD))

    def remove(self, instance: Target, values: Values = None, /, **attributes: Any) -> None:
        """Takes a member, or a list of them, out of aggregates."""
        self._update(instance, self._assignments(values, attributes, v1.Operation.OPERATION_REMOVE))

    def delete(self, instance: Target, /, *, unlink: bool = False) -> None:
        """Deletes an instance. With `unlink`, it is taken out of all that refers to it, and an
        IFC element takes with it what existed only for it."""
        self._write(delete=v1.Delete(instance=self._key(instance), unlink=unlink))

    def assign_type(self, instance: Target, type: Target | None, /) -> None:
        """Gives an instance a type, which may be named by its code. `None` takes its type away."""
        instances = [self._key(instance)]
        if type is None:
            self._write(unassign_type=v1.UnassignType(instances=instances))
            return
        key = self._key(type)
        name = f"#{key.id}" if key.HasField("id") else key.global_id or f"@{key.label}"
        self._write(assign_type=v1.AssignType(instances=instances, type=name))

    def require(self, instance: Target, values: Values = None, /, **attributes: Any) -> None:
        """Makes the commit raise `Aborted` unless these values hold before its first write."""
        self._check_open()
        key = self._key(instance)
        self._request.preconditions.extend(
            v1.Precondition(instance=key, attribute=it.attribute, equals=it.value)
            for it in self._assignments(values, attributes)
        )

    def __enter__(self) -> Self:
        if self._was_entered:
            raise RuntimeError("a transaction is used once; call model.transaction() for another")
        self._was_entered = self._is_open = True
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._is_open = False
        if kind is not None:
            return
        try:
            self._committed = self._connection.retry(self._send)
        except Unavailable as error:
            error.add_note(
                "The transaction may have been committed. To be sure, and to apply it only once, "
                f"repeat it with request_id={self.request_id!r}."
            )
            raise

    def _send(self) -> v1.CommitResponse:
        service = self._connection.transactions
        if self._request.ByteSize() <= 4 * PIECE_BYTES:
            return service.Commit(self._request)
        return service.CommitStream(_pieces(self._request)).result

    def _reply(self) -> v1.CommitResponse:
        if self._committed is None:
            raise RuntimeError("the transaction is not committed; that happens when its block ends")
        return self._committed

    def _check_open(self) -> None:
        if not self._is_open:
            raise RuntimeError("write inside the block of `with model.transaction() as tx:`")

    def _write(self, **kind: Any) -> None:
        self._check_open()
        self._request.writes.add(**kind)

    def _update(self, instance: Target, assignments: list[v1.Assignment]) -> None:
        self._write(update=v1.Update(instance=self._key(instance), assignments=assignments))

    def _assignments(
        self,
        values: Values,
        attributes: Mapping[str, Any],
        operation: "v1.Operation.ValueType" = v1.Operation.OPERATION_SET,
    ) -> list[v1.Assignment]:
        return [
            v1.Assignment(attribute=name, value=encode(value, self._refer), operation=operation)
            for name, value in (*(values or {}).items(), *attributes.items())
        ]

    def _locate(self, target: Target | BrokenLink) -> tuple[str, v1.InstanceKey]:
        """An instance's model, which is empty if it is this one, and its key."""
        match target:
            case NewInstance() if target._transaction is self:
                model, key = "", v1.InstanceKey(label=target._label)
            case NewInstance():
                model, key = target._transaction._request.model, instance_key(target.id)
            case Instance() | BrokenLink():
                model, key = target.model, instance_key(target.id)
            case Reference():
                model, key = target.model or "", instance_key(target.key)
            case _:
                model, key = "", instance_key(target)
        return ("" if model == self._request.model else model), key

    def _key(self, target: Target) -> v1.InstanceKey:
        model, key = self._locate(target)
        if model:
            raise ValueError(
                f"the instance is in {model}, and this transaction writes to {self._request.model}"
            )
        return key

    def _refer(self, value: Any) -> v1.Reference | None:
        if not isinstance(value, Instance | NewInstance | Reference | BrokenLink):
            return None
        model, key = self._locate(value)
        return v1.Reference(model=model, **{field.name: it for field, it in key.ListFields()})


def _pieces(request: v1.CommitRequest) -> Iterator[v1.CommitStreamRequest]:
    piece = v1.CommitRequest(model=request.model, options=request.options, dry_run=request.dry_run)
    size = 0
    for field in ("preconditions", "writes"):
        for item in getattr(request, field):
            item_size = item.ByteSize()
            if size + item_size > PIECE_BYTES:
                yield v1.CommitStreamRequest(piece=piece)
                piece, size = v1.CommitRequest(), 0
            getattr(piece, field).append(item)
            size += item_size
    yield v1.CommitStreamRequest(piece=piece, last=True)
