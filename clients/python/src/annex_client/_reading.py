"""All that can be read of a model, at its newest version or at another."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from . import _checks, _history, _relations, _schedules, v1
from ._checks import Finding, IdsResult
from ._connection import Connection
from ._encoding import choose, encode, names
from ._errors import warn_of
from ._files import StrPath, download, ending, file_name, zip_member
from ._history import Blame, Commit, Difference
from ._instance import Instance, Key, Source, describe, key_of
from ._receipt import Receipt, receipt
from ._relations import Link, Occurrence
from ._schedules import ScheduleOptions, cell

if TYPE_CHECKING:
    import pandas

PARTS = {
    "schemas": v1.PackageParts.PACKAGE_PARTS_SCHEMAS,
    "data": v1.PackageParts.PACKAGE_PARTS_DATA,
}


class Readable:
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

    def get(self, key: Key, /) -> Instance:
        """The instance with this id or GlobalId."""
        request = v1.GetInstanceRequest(
            model=self._name, version=self._version, instance=self._key(key)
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
                it.name: cell(source.read(row.id, it.name, it.value, kind), self._name)
                for it in row.columns
            }
            for source, row in self._list(selector, exact, include)
        ]

    def schedule(
        self, selector: str = "", columns: Sequence[str] = (), **options: Unpack[ScheduleOptions]
    ) -> "pandas.DataFrame":
        """A DataFrame with the cells of `rows`, or with groups. `attrs["units"]` has the unit of
        each measure. Edit it, and give it to `Model.apply`."""
        request = _schedules.request(self._name, self._version, selector, columns, options)
        return _schedules.frame(self._connection, request)

    def export_schedule(
        self,
        path: StrPath,
        selector: str = "",
        columns: Sequence[str] = (),
        *,
        decimal: Literal["point", "comma"] = "point",
        **options: Unpack[ScheduleOptions],
    ) -> int:
        """Writes a schedule as .xlsx, .csv, .parquet or .jsonl, and returns the version."""
        request = _schedules.request(self._name, self._version, selector, columns, options)
        return _schedules.export(self._connection, request, path, decimal)

    def export_file(
        self,
        path: StrPath,
        *,
        package: bool = False,
        extensions: Sequence[str] = (),
        only: Literal["schemas", "data"] | None = None,
        where: str | None = None,
        as_properties: Sequence[str] = (),
    ) -> int:
        """Writes the plain file, zipped if `path` ends so, or glTF for .glb. Returns the version.

        If it fails, whatever was at `path` is left as it was.

        Args:
            path: The file.
            package: Writes a package, which has the extensions too.
            extensions: Puts only these into the package.
            only: Puts only this part of them into the package.
            where: A selector: writes a valid file of just those elements.
            as_properties: The extensions whose data the file gets as property sets, for a handover.
        """
        if (extensions or only) and not package:
            raise ValueError("`extensions` and `only` are for a package; see also `as_properties`")
        settings = v1.PackageSettings(
            extensions=names(extensions), parts=choose(only, PARTS, "only")
        )
        request = v1.ExportModelRequest(
            model=self._name,
            version=self._version,
            package=settings if package else None,
            selector=where,
            as_properties=names(as_properties),
        )
        if ending(path) == ".glb":
            request.format = v1.ExportFormat.EXPORT_FORMAT_GLB

        def pieces() -> Iterator[v1.ExportModelResponse]:
            for piece in self._connection.models.ExportModel(request):
                request.version = piece.version
                yield piece

        member = None if package else zip_member(path)
        replies = download(self._connection, path, pieces, member=member)
        warn_of(note for reply in replies for note in reply.summary.notes)
        return request.version

    def validate(self, rules: str = "") -> list[Finding]:
        """Where the model breaks its schema, or the rule schema that `rules` names."""
        request = v1.ValidateRequest(model=self._name, version=self._version, rules=rules)
        return _checks.validate(self._connection, request)

    def check_ids(
        self,
        ids: StrPath,
        *,
        since: int | str | None = None,
        as_properties: Sequence[str] = (),
        report: StrPath | None = None,
    ) -> IdsResult:
        """Checks the model against an IDS: a file, or the name of one that the store has.

        Args:
            ids: The file or the name.
            since: A version or tag: gives only the findings that are new or mended since.
            as_properties: The extensions whose data counts as properties.
            report: Also writes this file, as .html, .bcf or .xlsx.
        """
        request = v1.CheckIdsRequest(
            model=self._name,
            version=self._version,
            since="" if since is None else str(since),
            as_properties=names(as_properties),
        )
        if isinstance(ids, str) and not Path(ids).is_file() and ending(ids) not in (".ids", ".xml"):
            request.name = ids
        else:
            request.content, request.file_name = Path(ids).read_bytes(), file_name(ids)
        return _checks.check_ids(self._connection, request, report)

    def query(self, function: str, *arguments: Any) -> list[dict[str, Any]]:
        """The rows that a function of a query schema gives, such as `FacilityQueries.costly`."""

        def refer(value: Any) -> v1.Reference | None:
            if not isinstance(value, Instance):
                return None
            return v1.Reference(id=value.id, model="" if value.model == self._name else value.model)

        request = v1.QueryRequest(
            model=self._name,
            version=self._version,
            function=function,
            arguments=[encode(it, refer) for it in arguments],
        )
        replies = self._connection.stream(self._connection.express.Query, request)
        warn_of(note for reply in replies for note in reply.notes)
        source = self._source(replies[0].version)
        return [
            dict(zip(replies[0].columns, map(source.glimpse, row.values), strict=True))
            for reply in replies
            for row in reply.rows
        ]

    def map(self, schema: str, target: str, *, message: str = "") -> Receipt:
        """Runs a map schema, and commits what it makes as the new model `target`."""
        options = self._connection.options(message)
        request = v1.MapModelRequest(
            model=self._name, version=self._version, map=schema, target=target, options=options
        )
        return receipt(self._connection.call(self._connection.express.MapModel, request).receipt)

    def log(self, instance: Key | None = None, *, after_version: int = 0) -> Iterator[Commit]:
        """The commits up to this version, oldest first: all, or those that concern an instance."""
        request = v1.ListCommitsRequest(
            model=self._name,
            version=self._version,
            after_version=after_version,
            instance=None if instance is None else self._key(instance),
        )
        return _history.log(self._connection, request)

    def blame(self, instance: Key, /) -> dict[str, Blame]:
        """For each attribute, property and other fact of an instance, who gave it its value."""
        request = v1.BlameRequest(
            model=self._name, version=self._version, instance=self._key(instance)
        )
        return _history.blame(self._connection, request)

    def referrers(self, instance: Key, /) -> dict[str, tuple[Instance, ...]]:
        """Everything in the model that refers to an instance, by `Entity.Attribute`."""
        target = self.get(instance)
        source, id = self._source(target.version), target.id
        found = source.fetch(id, v1.Include(referrers=True)).referrers
        kind = v1.NameKind.NAME_KIND_REFERRER
        return {it.name: source.read(id, it.name, it.value, kind) for it in found}

    def links(self, *, broken: bool = False) -> list[Link]:
        """The links to and from other models; with `broken`, only those that lead nowhere."""
        request = v1.ListLinksRequest(model=self._name, version=self._version, broken_only=broken)
        return _relations.links(self._connection, request)

    def orphans(self) -> list[v1.Orphan]:
        """The instances that a check-in removed although they have extension data."""
        request = v1.ListOrphansRequest(model=self._name, version=self._version)
        replies = self._connection.stream(self._connection.models.ListOrphans, request)
        return [orphan for reply in replies for orphan in reply.orphans]

    def types(self, for_entity: str = "") -> list[v1.TypeSummary]:
        """The type definitions: all, or those that occurrences of an entity can have."""
        request = v1.ListTypesRequest(
            model=self._name, version=self._version, for_entity=for_entity
        )
        replies = self._connection.stream(self._connection.types.ListTypes, request)
        return [summary for reply in replies for summary in reply.types]

    def occurrences(self, type: Instance | int | str, /) -> list[Occurrence]:
        """The occurrences of a type, which may be named by its code, and what each overrides."""
        name = type if isinstance(type, str) else f"#{self._key(type).id}"
        request = v1.ListOccurrencesRequest(model=self._name, version=self._version, type=name)
        return _relations.occurrences(self._connection, request)

    def type_bindings(self) -> list[v1.TypeBinding]:
        """The ways in which the model's occurrences reach their types."""
        request = v1.ListTypeBindingsRequest(model=self._name, version=self._version)
        return list(
            self._connection.call(self._connection.types.ListTypeBindings, request).bindings
        )

    def diff(self, to: "Readable", *, instances: bool = False) -> list[Difference]:
        """What changed from this version to another, which may be of a related branch.

        In IFC the changes are rolled up to elements, unless `instances` is set.
        """
        return _history.diff(self._source(self.version), to._source(to.version), instances)

    def _key(self, instance: Key) -> v1.InstanceKey:
        """An id means the same in a branch, and something else in any other model."""
        if isinstance(instance, Instance) and instance.model != self._name:
            meant = f"{self._name}#{instance.id}"
            warn_of(
                [f"{instance.model}#{instance.id} is of another model, and is taken for {meant}"]
            )
        return key_of(instance)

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


def _instances_in(pages: Iterable[v1.ListInstancesResponse]) -> Iterator[v1.Instance]:
    """Each page may repeat the notes of the last."""
    given: set[str] = set()
    for page in pages:
        warn_of([note for note in page.notes if note not in given])
        given.update(page.notes)
        yield from page.instances
