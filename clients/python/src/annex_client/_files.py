"""Files on their way to and from the server."""

import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, TypeAlias

import grpc

from . import v1
from ._connection import PIECE_BYTES, Connection
from ._errors import Aborted, Violation
from ._receipt import Receipt, receipt

StrPath: TypeAlias = str | os.PathLike[str]


def file_name(path: StrPath) -> str:
    """A file's name as text that a message can hold, whatever bytes it has on disk."""
    return os.fsencode(Path(path).name).decode(errors="replace")


def upload(connection: Connection, path: StrPath, settings: v1.ImportSettings) -> Receipt:
    _refuse_special(Path(path), "a retry reads it again")
    settings.file_name = file_name(path)
    reply = connection.retry(lambda: _upload_once(connection, path, settings))
    if reply.conflict_count:
        keys = [it.key for it in reply.conflicts]
        raise Aborted(
            f"the file conflicts with edits on {', '.join(keys[:10])}; say which win with `prefer`",
            [Violation(key, "the edit and the file conflict") for key in keys],
        )
    return receipt(reply.receipt, warnings=reply.warnings, orphans=reply.orphan_count)


def _upload_once(
    connection: Connection, path: StrPath, settings: v1.ImportSettings
) -> v1.ImportModelResponse:
    # gRPC draws the pieces on a thread of its own, and cancels the call if that raises.
    read_errors: list[OSError] = []

    def pieces(file: BinaryIO) -> Iterator[v1.ImportModelRequest]:
        yield v1.ImportModelRequest(settings=settings)
        try:
            while content := file.read(PIECE_BYTES):
                yield v1.ImportModelRequest(content=content)
        except OSError as error:
            read_errors.append(error)
            raise

    with open(path, "rb") as file:
        try:
            return connection.models.ImportModel(pieces(file))
        except grpc.RpcError:
            if read_errors:
                raise read_errors[0] from None
            raise


def download(connection: Connection, request: v1.ExportModelRequest, path: StrPath) -> int:
    """Writes an export beside `path`, and gives it that name only once it is whole and on disk."""
    final = Path(path).resolve()
    _refuse_special(final, "the export takes its place")
    if not final.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {final.parent}")
    partial = final.with_name(f".annex-{uuid.uuid4().hex}.partial")
    try:
        with open(partial, "xb") as file:
            if final.exists():
                shutil.copymode(final, partial)
            connection.retry(lambda: _download_once(connection, request, file))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)
    return request.version


def _download_once(connection: Connection, request: v1.ExportModelRequest, file: BinaryIO) -> None:
    file.seek(0)
    file.truncate()
    for piece in connection.models.ExportModel(request):
        request.version = piece.version
        file.write(piece.content)


def _refuse_special(path: Path, reason: str) -> None:
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} must be an ordinary file, since {reason}")
