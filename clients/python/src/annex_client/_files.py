"""Files on their way to and from the server."""

import os
import shutil
import uuid
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias, TypeVar

import grpc

from . import v1
from ._conflicts import raise_any
from ._connection import PIECE_BYTES, Connection
from ._history import foreseen
from ._instance import Source
from ._receipt import Receipt, receipt

StrPath: TypeAlias = str | os.PathLike[str]
M = TypeVar("M")


def file_name(path: StrPath) -> str:
    """A file's name as text that a message can hold, whatever bytes it has on disk."""
    return os.fsencode(Path(path).name).decode(errors="replace")


def upload(connection: Connection, path: StrPath, settings: v1.ImportSettings) -> Receipt:
    _refuse_special(Path(path), "a retry reads it again")
    settings.file_name = file_name(path)
    reply = connection.retry(lambda: _upload_once(connection, path, settings))
    source = Source(connection, reply.receipt.model or settings.model, reply.receipt.version)
    raise_any(source, reply.conflicts, "the file conflicts with edits")
    return receipt(
        reply.receipt,
        warnings=reply.warnings,
        orphans=reply.orphan_count,
        changes=foreseen(source, reply.overwritten),
    )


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


def ending(path: StrPath) -> str:
    return Path(path).suffix.lower()


def download(
    connection: Connection,
    path: StrPath,
    stream: Callable[[], Iterable[M]],
    field: str = "content",
    member: str | None = None,
) -> list[M]:
    """Writes a field of a stream's messages beside `path`, and gives it that name only once it is
    whole and on disk. Returns the messages without that field. With a `member`, the file is a ZIP
    file that holds the content under that name."""
    final = Path(path).resolve()
    _refuse_special(final, "the export takes its place")
    if not final.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {final.parent}")
    partial = final.with_name(f".annex-{uuid.uuid4().hex}.partial")
    try:
        with open(partial, "xb") as file:
            if final.exists():
                shutil.copymode(final, partial)
            messages = connection.retry(lambda: _download_once(stream(), field, file, member))
            file.flush()
            os.fsync(file.fileno())
        partial.replace(final)
    finally:
        partial.unlink(missing_ok=True)
    return messages


def zip_member(path: StrPath) -> str | None:
    """The name of the one member of `path`, if that is the name of a ZIP file."""
    stem = Path(path).stem
    if ending(path) == ".zip" and "." in stem:
        return stem
    return {".ifczip": f"{stem}.ifc", ".zip": f"{stem}.ifc", ".stpz": f"{stem}.stp"}.get(
        ending(path)
    )


def _download_once(
    stream: Iterable[Any], field: str, file: IO[bytes], member: str | None
) -> list[Any]:
    file.seek(0)
    file.truncate()
    messages = []
    with ExitStack() as opened:
        if member is not None:
            archive = opened.enter_context(zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED))
            file = opened.enter_context(archive.open(member, "w", force_zip64=True))
        for message in stream:
            file.write(getattr(message, field))
            message.ClearField(field)
            # A copy, since clearing a field does not free it.
            messages.append(type(message).FromString(message.SerializeToString()))
    return messages


def _refuse_special(path: Path, reason: str) -> None:
    if path.exists() and not path.is_file():
        raise ValueError(f"{path} must be an ordinary file, since {reason}")
