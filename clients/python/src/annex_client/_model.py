"""A model, and one version of it."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from itertools import chain
from typing import Any, Literal

from . import _history, v1
from ._connection import Connection
from ._errors import warn_of
from ._files import StrPath, download, upload
from ._history import Commit, Difference
from ._instance import Instance, Source, describe, instance_key
from ._receipt import Receipt, receipt
from ._transaction import Transaction, rfc3339
from ._values import DERIVED, Binary, BrokenLink, Enumeration, Numeral, Typed
from ._watch import Watch


class _Readable:
    """The reads of a model. Each sees one version from beginning to end."""

    def __init__(self, connection: Connection, name: str, version: int = 0) -> None:
        self._connection = connection
        self._name = name
        self._version = version
        self._last_source = Source(connection, name, version)

    @property
    def name(self) -> str:
        """The model's name."""
        return self._name

    @property
    def version(self) -> int:
        """The version that a read sees. For a `Model`, this asks the server for the newest."""
        return self._version or self.describe().version

    def describe(self) -> v1.Model:
        """Its schema, extensions, size and the warnings of its last import."""
        return describe(self._connection, self._name, self._version)

    def get(self, key: int | str, /) -> Instance:
        """The instance with this id or GlobalId."""
        request = v1.GetInstanceRequest(
            model=self._name, version=self._version, instance=instance_key(key)
        )
        reply = self._connection.call(self._connection.instances.GetInstance, request)
        return self._source(reply.version).instance(reply.instance)

    def select(self, selector: str = "", *, exact: bool = False) -> Iterator[Instance]:
        """The instances that a selector means, in order of id; with `exact`, without subtypes."""
        return (source.instance(it) for source, it in self._list(selector, exact))

    def count(self, selector: str = "", *, exact: bool = False) -> int:
        """How many instances a selector means."""
        request = v1.CountInstancesRequest(
            model=self._name, version=self._version, selector=selector, exact=exact
        )
        reply = self._connection.call(self._connection.instances.CountInstances, request)
        warn_of(reply.notes)
        return reply.count

    def rows(
        self, selector: str, columns: Sequence[str], *, exact: bool = False
    ) -> list[dict[str, Any]]:
        """A table for `pandas.DataFrame`: each instance's `id`, and its effective value by column.

        A column is an attribute, a `Set.Property` or a path such as `type.Name`. Cells are plain:
        a typed value is bare, a measure is in the project's unit, a reference is an id, and a link
        is text such as `hvac#67`.
        """
        include = v1.Include(columns=names(columns))
        kind = v1.NameKind.NAME_KIND_COLUMN
        return [
            {"id": row.id}
            | {
                it.name: _cell(source.read(row.id, it.name, it.value, kind), self._name)
                for it in row.columns
            }
            for source, row in self._list(selector, exact, include)
        ]

    def export_file(self, path: StrPath, *, package: bool = False) -> int:
        """Writes the plain file, or a package with the extensions, and returns the version.

        If it fails, whatever was at `path` is left as it was.
        """
        settings = v1.PackageSettings() if package else None
        request = v1.ExportModelRequest(model=self._name, version=self._version, package=settings)
        return download(self._connection, request, path)

    def log(self, *, after_version: int = 0) -> Iterator[Commit]:
        """The commits up to this version, oldest first."""
        request = v1.ListCommitsRequest(
            model=self._name, version=self._version, after_version=after_version
        )
        return _history.log(self._connection, request)

    def diff(self, to: "Model | ModelVersion", *, instances: bool = False) -> list[Difference]:
        """What changed from this version to another, which may be of a related branch.

        In IFC the changes are rolled up to elements, unless `instances` is set.
        """
        return _history.diff(self._source(self.version), to._source(to.version), instances)

    def _list(
        self, selector: str, exact: bool, include: v1.Include | None = None
    ) -> Iterator[tuple[Source, v1.Instance]]:
        # Pages and not a stream: a slow loop holds nothing on the server, and outlives a restart.
        request = v1.ListInstancesRequest(
            model=self._name, version=self._version, selector=selector, exact=exact, include=include
        )
        pages = self._connection.pages(self._connection.instances.ListInstances, request)
        first = next(pages)
        source = self._source(first.version)
        return ((source, it) for it in _instances_in(chain([first], pages)))

    def _source(self, version: int) -> Source:
        """Reads of the same version share what is known of its entities."""
        source = self._last_source
        if source.version != version:
            source = self._last_source = Source(self._connection, self._name, version)
        return source.afresh()


class ModelVersion(_Readable):
    """One version of a model, from `Model.at`. It never changes, and cannot be written."""

    def __repr__(self) -> str:
        return f"<ModelVersion {self._name}@{self._version}>"


class Model(_Readable):
    """A model, from `Client.model`. Each read sees its newest version, and each write makes one."""

    def at(self, when: int | str | datetime | None = None, /) -> ModelVersion:
        """The version with this number or tag, or that was newest at this time; by default, now."""
        if isinstance(when, datetime):
            when = rfc3339(when)
        name = self._name if when is None else f"{self._name}@{when}"
        return ModelVersion(self._connection, self._name, describe(self._connection, name).version)

    def transaction(
        self,
        *,
        message: str = "",
        expected_version: int | None = None,
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Transaction:
        """Gathers the writes of a `with` block, and commits them as one when it ends.

        Args:
            message: Why the change is made.
            expected_version: Raise `Aborted` unless the model is still at this version.
            request_id: A name that is unique in the store, to make a program safe to run twice.
                Retries within one run are safe without it.
            dry_run: Check everything, and commit nothing; see `Transaction.changes`.
        """
        options = self._connection.options(message, expected_version, request_id)
        request = v1.CommitRequest(model=self._name, options=options, dry_run=dry_run)
        return Transaction(self._connection, request)

    def check_in(
        self,
        path: StrPath,
        *,
        encoding: str = "",
        force: bool = False,
        keep_edits: bool = False,
        prefer: Literal["edits", "file"] | None = None,
        message: str = "",
        expected_version: int | None = None,
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Commits what a newer file changes. Matched instances keep their ids and extension data.

        `force` accepts a file of another schema, or one with next to nothing in common.
        `keep_edits` keeps what was edited since the last check-in. Where the file changes the same,
        that raises `Aborted`, unless `prefer` says which wins.
        """
        # If the model has been deleted, the server would make a new one of the file.
        self.describe()
        options = self._connection.options(message, expected_version, request_id)
        settings = v1.ImportSettings(
            model=self._name, encoding=encoding, force=force, dry_run=dry_run, options=options
        )
        settings.keep_edits = keep_edits
        if prefer:
            settings.otherwise = {"edits": v1.Side.SIDE_OURS, "file": v1.Side.SIDE_THEIRS}[prefer]
        return upload(self._connection, path, settings)

    def attach(self, extension: str, *, restore: bool = False, message: str = "") -> Receipt:
        """Attaches or upgrades an extension. `restore` brings back its data from before."""
        options = self._connection.options(message)
        request = v1.AttachExtensionRequest(
            model=self._name, extension=extension, restore=restore, options=options
        )
        reply = self._connection.call(self._connection.models.AttachExtension, request)
        return receipt(reply.receipt)

    def detach(self, extension: str, *, message: str = "") -> Receipt:
        """Takes an extension and its data out of later versions."""
        options = self._connection.options(message)
        request = v1.DetachExtensionRequest(model=self._name, extension=extension, options=options)
        reply = self._connection.call(self._connection.models.DetachExtension, request)
        return receipt(reply.receipt)

    def tag(self, name: str, version: int | None = None, *, replace: bool = False) -> Receipt:
        """Names a version, by default the newest. `replace` moves a tag that exists."""
        request = v1.CreateTagRequest(
            model=self._name,
            tag=v1.Tag(name=name, version=version or 0),
            replace=replace,
            options=self._connection.options(""),
        )
        return receipt(self._connection.call(self._connection.branches.CreateTag, request).receipt)

    def watch(self, *, after_version: int | None = None) -> Watch:
        """Follows the commits after a version, where 0 gives them all; by default, from now on."""
        request = v1.WatchRequest(model=self._name)
        if after_version is not None:
            request.from_version = after_version + 1
        return Watch(self._connection, request)

    def __repr__(self) -> str:
        return f"<Model {self._name}>"


def _instances_in(pages: Iterable[v1.ListInstancesResponse]) -> Iterator[v1.Instance]:
    """Each page may repeat the notes of the last."""
    given: set[str] = set()
    for page in pages:
        warn_of([note for note in page.notes if note not in given])
        given.update(page.notes)
        yield from page.instances


def names(given: Sequence[str]) -> Sequence[str]:
    if isinstance(given, str):
        raise TypeError(f"give a list of names, such as [{given!r}]")
    return given


def _cell(value: Any, model: str) -> Any:
    match value:
        case Typed():
            return _cell(value.value, model)
        case tuple():
            return tuple(_cell(it, model) for it in value)
        case Instance() | BrokenLink():
            return value.id if value.model == model else f"{value.model}#{value.id}"
        case Enumeration():
            return str(value)
        case Numeral():
            return float(value)
        case Binary():
            return value.digits
    return None if value is DERIVED else value
