"""A model, and one version of it."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

from . import _tables, v1
from ._conflicts import Side, choices, raise_any
from ._encoding import choose, names, rfc3339
from ._files import StrPath, upload
from ._history import foreseen
from ._instance import Key, describe
from ._reading import Readable
from ._receipt import Receipt, receipt
from ._tables import TableOptions
from ._transaction import Transaction
from ._watch import Watch

if TYPE_CHECKING:
    import pandas


class ModelVersion(Readable):
    """One version of a model, from `Model.at`. It never changes, and cannot be written."""

    def __repr__(self) -> str:
        return f"<ModelVersion {self._name}@{self._version}>"


class Model(Readable):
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
        take: Mapping[str, Literal["edits", "file"]] | None = None,
        extensions: Sequence[str] = (),
        message: str = "",
        expected_version: int | None = None,
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Commits what a newer file changes. Matched instances keep their ids and extension data.

        `force` accepts a file of another schema, or one with next to nothing in common.
        `keep_edits` keeps what was edited since the last check-in. Where the file changes the same,
        that raises `Conflicts`, unless `take` says which wins, by key, or `prefer` for all others.
        """
        # If the model has been deleted, the server would make a new one of the file.
        self.describe()
        options = self._connection.options(message, expected_version, request_id)
        settings = v1.ImportSettings(
            model=self._name, encoding=encoding, force=force, dry_run=dry_run, options=options
        )
        sides = {"edits": v1.Side.SIDE_OURS, "file": v1.Side.SIDE_THEIRS}
        settings.MergeFrom(
            v1.ImportSettings(
                keep_edits=keep_edits,
                extensions=names(extensions),
                otherwise=choose(prefer or None, sides, "prefer"),
                choices=[
                    v1.Choice(key=key, side=choose(side, sides, "take"))
                    for key, side in (take or {}).items()
                ],
            )
        )
        return upload(self._connection, path, settings)

    def apply(
        self,
        table: "StrPath | pandas.DataFrame",
        *,
        based_on: "pandas.DataFrame | None" = None,
        units: Mapping[str, str] | None = None,
        message: str = "",
        expected_version: int | None = None,
        request_id: str | None = None,
        dry_run: bool = False,
        **options: Unpack[TableOptions],
    ) -> Receipt:
        """Commits a workbook, a CSV file or a DataFrame as one version. `changes` says what it did.

        Of a schedule, only the cells that were edited are written, and one that was cleared unsets
        its value. Of any other table, an empty cell changes nothing. `based_on` is the schedule that
        a DataFrame was made of, if pandas has dropped its `attrs`, as a merge does. `units` names
        the units of columns for which the schedule has none.
        """
        request = _tables.request(self._name, options)
        request.options.CopyFrom(self._connection.options(message, expected_version, request_id))
        request.dry_run = dry_run
        if not isinstance(table, str | PathLike):
            if not hasattr(table, "itertuples"):
                raise TypeError(f"a table is a path or a DataFrame, not a {type(table).__name__}")
            if based_on is not None and "request" not in based_on.attrs:
                raise ValueError("`based_on` must be a DataFrame as `schedule` gave it")
            origin = (table if based_on is None else based_on).attrs
            if table.attrs.get("units", origin.get("units")) != origin.get("units"):
                raise ValueError("the table has other units than the schedule in `based_on`")
            return _tables.apply_frame(self._connection, request, table, origin, units or {})
        if units or based_on is not None:
            raise ValueError("`units` and `based_on` are for a DataFrame, not for a file")
        request.content = Path(table).read_bytes()
        return _tables.apply(self._connection, request)

    def branch(
        self, name: str, *, at: int | str | datetime | None = None, message: str = ""
    ) -> "Model":
        """Makes a model that goes on from a version of this one, by default the newest."""
        request = v1.CreateBranchRequest(
            model=self._name,
            version=0 if at is None else self.at(at).version,
            branch=name,
            options=self._connection.options(message),
        )
        self._connection.call(self._connection.branches.CreateBranch, request)
        return Model(self._connection, name)

    def merge(
        self,
        source: Readable | str,
        *,
        take: Mapping[str, Side] | None = None,
        prefer: Side | None = None,
        force: bool = False,
        message: str = "",
        expected_version: int | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Brings the changes of a branch, or of one of its versions, into this model.

        Where both have changed the same, that raises `Conflicts`, unless `take` says which wins, by
        key, or `prefer` for all others. Ours is this model. `force` overrides its requirements.
        """
        request = v1.MergeRequest(
            model=self._name,
            from_model=source if isinstance(source, str) else source.name,
            from_version=0 if isinstance(source, str) else source._version,
            force=force,
            dry_run=dry_run,
            options=self._connection.options(message, expected_version),
            **choices(take, prefer),
        )
        replies = self._connection.stream(self._connection.branches.Merge, request)
        conflicts = [conflict for reply in replies for conflict in reply.conflicts]
        raise_any(self._source(replies[0].receipt.version), conflicts, "the merge has conflicts")
        return receipt(replies[0].receipt)

    def revert(
        self,
        when: int | str | datetime,
        /,
        *,
        only: bool = False,
        take: Mapping[str, Side] | None = None,
        prefer: Side | None = None,
        message: str = "",
        expected_version: int | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Makes a new version that equals an earlier one.

        With `only`, it undoes just the commit that made that version, and keeps the later ones. That
        is a merge, in which ours is the model as it is.
        """
        request = v1.RevertRequest(
            model=self._name,
            version=self.at(when).version,
            only=only,
            dry_run=dry_run,
            options=self._connection.options(message, expected_version),
            **choices(take, prefer),
        )
        reply = self._connection.call(self._connection.branches.Revert, request)
        source = self._source(reply.receipt.version)
        raise_any(source, reply.conflicts, "later commits conflict with undoing it")
        return receipt(reply.receipt, changes=foreseen(source, reply.changes))

    def rebind(
        self,
        moves: Mapping[Key, Key | None] | None = None,
        *,
        accept: bool = False,
        message: str = "",
    ) -> Receipt:
        """Moves the extension data of `orphans` to other instances; `None` drops an orphan's data.

        `accept` moves every orphan that has one clear successor.
        """
        steps = [
            v1.Move(to=None if to is None else self._key(to), **{"from": self._key(orphan)})
            for orphan, to in (moves or {}).items()
        ]
        options = self._connection.options(message)
        request = v1.RebindRequest(model=self._name, moves=steps, accept=accept, options=options)
        reply = self._connection.call(self._connection.models.Rebind, request)
        return receipt(reply.receipt, matched=reply.moved or len(steps))

    def require(
        self, schema: str, *, as_properties: Sequence[str] = (), remove: bool = False
    ) -> Receipt:
        """Makes a stored IDS or rule schema a condition of check-ins and merges, or no longer one."""
        request = v1.SetRequirementRequest(
            model=self._name,
            requirement=v1.Requirement(schema=schema, as_properties=names(as_properties)),
            remove=remove,
            options=self._connection.options(""),
        )
        return receipt(
            self._connection.call(self._connection.checks.SetRequirement, request).receipt
        )

    def requirements(self) -> list[v1.Requirement]:
        """What its check-ins and merges must meet."""
        request = v1.ListRequirementsRequest(model=self._name)
        return list(
            self._connection.call(self._connection.checks.ListRequirements, request).requirements
        )

    def set_schema(self, schema: str, *, message: str = "") -> Receipt:
        """Has the model read by another schema, such as one that was defined after its import."""
        options = self._connection.options(message)
        request = v1.SetModelSchemaRequest(model=self._name, schema=schema, options=options)
        return receipt(
            self._connection.call(self._connection.models.SetModelSchema, request).receipt
        )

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

    def tags(self) -> dict[str, int]:
        """The version that each tag names."""
        request = v1.ListTagsRequest(model=self._name)
        reply = self._connection.call(self._connection.branches.ListTags, request)
        return {tag.name: tag.version for tag in reply.tags}

    def delete_tag(self, name: str) -> None:
        """Takes a tag away. Its version stays."""
        request = v1.DeleteTagRequest(
            model=self._name, name=name, options=self._connection.options("")
        )
        self._connection.call(self._connection.branches.DeleteTag, request)

    def watch(self, *, after_version: int | None = None) -> Watch:
        """Follows the commits after a version, where 0 gives them all; by default, from now on."""
        request = v1.WatchRequest(model=self._name)
        if after_version is not None:
            request.from_version = after_version + 1
        return Watch(self._connection, request)

    def __repr__(self) -> str:
        return f"<Model {self._name}>"
