"""Connecting, and what concerns a store as a whole."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal, Self

import grpc

from . import v1
from ._administration import Administration
from ._channel import open_channel
from ._connection import Connection
from ._encoding import choose, names
from ._errors import Aborted, AlreadyExists, AnnexError, Unavailable, translate
from ._files import StrPath, file_name, upload
from ._instance import describe
from ._model import Model
from ._reading import PARTS
from ._receipt import Receipt, receipt
from ._watch import Watch


def connect(
    url: str | Sequence[str],
    *,
    token: str | None = None,
    ca: StrPath | None = None,
    author: str = "",
    retry_seconds: float = 30.0,
    stale: bool = False,
) -> "Client":
    """Connects to a server, and raises at once if it is not there or refuses the token.

    Args:
        url: `host:port`, `http://host:port`, or `https://host:port` for TLS. For a cluster,
            several: as a list, or with commas between. A call that one fails goes to the next.
        token: What `annex token create` printed.
        ca: A PEM file of the certificates to trust, in place of gRPC's own. It implies TLS.
        author: Who makes the commits. With a token, it is the token's name.
        retry_seconds: For how long a later call is repeated while the server is unavailable.
        stale: Lets a node of a cluster answer reads from what it has, even without a majority.
    """
    authority = None if ca is None else Path(ca).read_bytes()
    if authority is not None and b"-----BEGIN CERTIFICATE-----" not in authority:
        raise ValueError(f"{ca} holds no certificate; `ca` must be a PEM file")
    urls = [it.strip() for it in (url.split(",") if isinstance(url, str) else url)] or [""]
    connection = Connection(open_channel(urls, token, authority, stale), author, retry_seconds)
    errors: list[AnnexError] = []
    for each in urls:
        try:
            connection.models.ListModels(v1.ListModelsRequest(page_size=1))
            return Client(connection, each)
        except grpc.RpcError as failure:
            errors.append(translate(failure))
        if not isinstance(errors[-1], Unavailable):
            break
        connection.leave_node()
    connection.close()
    # What a server says tells more than that another is not there.
    if said := [it for it in errors if it.reason or not isinstance(it, Unavailable)]:
        raise said[-1]
    advice = _advice(urls[-1], has_ca=ca is not None)
    raise Unavailable(f"cannot reach {' or '.join(urls)}: {advice} ({errors[-1].message})")


def _advice(url: str, has_ca: bool) -> str:
    if has_ca or url.startswith("https://"):
        return (
            "`annex serve` is not running there with TLS, or its certificate is not trusted or is "
            "for another name; name one to trust with `ca`"
        )
    return "is `annex serve` running there? If it uses TLS, the address begins with https://"


class Client(Administration):
    """A connection to a server or a cluster, from `connect` or `open`. Threads may share it."""

    def __init__(self, connection: Connection, url: str) -> None:
        super().__init__(connection)
        self.url = url
        """The address that answered first, at which the web page is."""

    @property
    def channel(self) -> grpc.Channel:
        """The channel, token included, for the stubs in `annex_client.v1`."""
        return self._connection.channel

    def model(self, name: str) -> Model:
        """The model with this name."""
        if "@" in name:
            model, _, when = name.partition("@")
            raise ValueError(f"to read a version, use client.model({model!r}).at({when!r})")
        describe(self._connection, name)
        return Model(self._connection, name)

    def models(self) -> list[Model]:
        """Every model that the token may read, in order of name."""
        pages = self._connection.pages(self._connection.models.ListModels, v1.ListModelsRequest())
        return [Model(self._connection, it.name) for page in pages for it in page.models]

    def define_schemas(self, path: StrPath, *, message: str = "") -> list[v1.Schema]:
        """Compiles a file and defines the schemas in it, of whatever kind, all or none."""
        request = v1.DefineSchemasRequest(
            file_name=file_name(path),
            content=Path(path).read_bytes(),
            options=self._connection.options(message),
        )
        return list(self._connection.call(self._connection.schemas.DefineSchemas, request).schemas)

    def schemas(self) -> list[v1.Schema]:
        """The schemas that are defined or built in."""
        request = v1.ListSchemasRequest()
        return list(self._connection.call(self._connection.schemas.ListSchemas, request).schemas)

    def schema_text(self, name: str, *, as_written: bool = False) -> str:
        """A schema as Annex understood it, or as its file had it."""
        request = v1.ReadSchemaRequest(name=name, as_written=as_written)
        replies = self._connection.stream(self._connection.schemas.ReadSchema, request)
        return "".join(reply.text for reply in replies)

    def delete_schema(self, name: str, *, message: str = "") -> None:
        """Deletes a schema that nothing uses."""
        request = v1.DeleteSchemaRequest(name=name, options=self._connection.options(message))
        self._connection.call(self._connection.schemas.DeleteSchema, request)

    def delete_model(self, name: str, *, message: str = "") -> Receipt:
        """Deletes a model and frees its name. Its data stays in the log until it is erased."""
        request = v1.DeleteModelRequest(model=name, options=self._connection.options(message))
        return receipt(self._connection.call(self._connection.models.DeleteModel, request).receipt)

    def erase_model(self, name: str, *, only_deleted: bool = False, message: str = "") -> Receipt:
        """Removes a model's content for good, with that of the deleted models that had its name.

        This cannot be undone. `only_deleted` leaves the model that has the name now. Backups that
        were made before still hold the data.
        """
        options = self._connection.options(message)
        request = v1.EraseModelRequest(model=name, only_deleted=only_deleted, options=options)
        return receipt(self._connection.call(self._connection.models.EraseModel, request).receipt)

    def create_model(
        self, name: str, schema: str, *, extensions: Sequence[str] = (), message: str = ""
    ) -> Receipt:
        """Creates an empty model."""
        options = self._connection.options(message)
        request = v1.CreateModelRequest(
            model=name, schema=schema, extensions=names(extensions), options=options
        )
        return receipt(self._connection.call(self._connection.models.CreateModel, request).receipt)

    def import_file(
        self,
        path: StrPath,
        *,
        model: str = "",
        extensions: Sequence[str] = (),
        schema: str = "",
        encoding: str = "",
        only: Literal["schemas", "data"] | None = None,
        message: str = "",
        request_id: str | None = None,
        dry_run: bool = False,
    ) -> Receipt:
        """Makes a new model of an IFC or STEP file, plain, zipped or gzipped, or of a package.

        Args:
            path: The file.
            model: The model's name; by default, the file's without its ending.
            extensions: The extensions to attach.
            schema: The schema to read the file by; by default, the one that its header names.
            encoding: That of text which is neither ASCII nor escaped; by default, detected.
            only: Reads only this part of the extensions in a package.
            message: Why the model is made.
            request_id: As for `Model.transaction`.
            dry_run: Reads and checks the file, and commits nothing.
        """
        settings = v1.ImportSettings(
            model=model,
            extensions=names(extensions),
            schema=schema,
            encoding=encoding,
            parts=choose(only, PARTS, "only"),
            dry_run=dry_run,
            options=self._connection.options(message, expected_version=0, request_id=request_id),
        )
        try:
            return upload(self._connection, path, settings)
        except Aborted as error:
            if error.reason == "SCHEMA_CHANGED_MEANWHILE":
                raise
            raise AlreadyExists(
                f"cannot import {path}: {model or 'a model of its name'} exists already; "
                "use that model's check_in, or give another name with `model`"
            ) from None

    def watch(self, *, after_position: int | None = None) -> Watch:
        """Follows the commits of all models after a position; by default, from now on."""
        request = v1.WatchRequest()
        if after_position is not None:
            request.after_position = after_position
        return Watch(self._connection, request)

    def close(self) -> None:
        """Ends the connection and its watches. Its instances can fetch no more."""
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
