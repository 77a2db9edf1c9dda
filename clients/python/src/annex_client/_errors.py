"""The server's statuses as exceptions."""

import warnings
from collections.abc import Iterable
from typing import NamedTuple

from google.protobuf.message import Message
from google.rpc import error_details_pb2, status_pb2  # type: ignore[import-untyped]

import grpc


class Violation(NamedTuple):
    """One faulty part of a request."""

    field: str
    """Where it is, such as `writes[2]` or `line 3, column 9`."""
    description: str


class AnnexError(Exception):
    """A call failed. Each status code that the server documents has a subclass."""

    code: grpc.StatusCode = grpc.StatusCode.UNKNOWN
    reason: str | None = None
    """Why it failed, such as `STILL_REFERRED_TO`, where something particular can be done."""

    def __init__(self, message: str, violations: Iterable[Violation] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.violations = tuple(violations)


class AnnexWarning(UserWarning):
    """An answer may not be what was meant, as when a selector names a property that nothing has."""


def warn_of(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, AnnexWarning, stacklevel=3)


class InvalidArgument(AnnexError):
    """The request, file or schema is wrong."""

    code = grpc.StatusCode.INVALID_ARGUMENT


class NotFound(AnnexError):
    """There is no such model, version, instance or schema, or the token may not see it."""

    code = grpc.StatusCode.NOT_FOUND


class AlreadyExists(AnnexError):
    """A name, GlobalId or request id is taken."""

    code = grpc.StatusCode.ALREADY_EXISTS


class FailedPrecondition(AnnexError):
    """The store's state forbids it, as when deleting what is referred to."""

    code = grpc.StatusCode.FAILED_PRECONDITION


class Aborted(AnnexError):
    """An expected version or a required value does not hold: read again, then write again."""

    code = grpc.StatusCode.ABORTED


class ResourceExhausted(AnnexError):
    """A stated limit was passed, the server's disk is full, or the server stayed too busy."""

    code = grpc.StatusCode.RESOURCE_EXHAUSTED


class Unauthenticated(AnnexError):
    """The token is missing, wrong or revoked."""

    code = grpc.StatusCode.UNAUTHENTICATED


class PermissionDenied(AnnexError):
    """The token lacks a right."""

    code = grpc.StatusCode.PERMISSION_DENIED


class Unavailable(AnnexError):
    """The server could not be reached. A write that ends so may or may not have been committed."""

    code = grpc.StatusCode.UNAVAILABLE


class DataLoss(AnnexError):
    """The server's log is damaged."""

    code = grpc.StatusCode.DATA_LOSS


_BY_CODE = {kind.code: kind for kind in AnnexError.__subclasses__()}

# How gRPC reports that a stopping server or a proxy ended a call. Annex's own errors have details.
_BROKEN_OFF = (grpc.StatusCode.CANCELLED, grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN)

# The server's messages name no way out, since they go to every kind of client.
_HINTS = {
    "FILE_OF_OTHER_SCHEMA": "import it as a model of its own, or change the schema with force=True",
    "FILE_UNRELATED": "import it as a model of its own, or check it in with force=True",
    "FILE_IS_SCHEMA": "give it to define_schemas",
    "FILE_UNNAMED": "give one with `model`",
    "MAY_BE_PROPERTY": "the properties that it has are in its `effective` and `psets`",
    "AMBIGUOUS_DATE": "say which with `dates`",
    "AMBIGUOUS_KEY": "narrow the search with `where`",
    "AMBIGUOUS_NUMBER": "say which with `decimal`",
    "CELL_IN_CONFLICT": "say which wins with `prefer`",
    "HISTORY_NEEDED": "erase or delete those first",
    "KEY_MISSING": "name the column to match rows by with `key`",
    "NO_MAJORITY": "connect with stale=True to read what the node has",
    "NO_SUCH_MODEL": "client.models() lists those that exist",
    "REQUIREMENT_NOT_MET": "an admin of the model can override this with force=True",
    "RIGHT_MISSING": "an admin can call grant({token!r}, {level!r}, {kind}={name!r})",
    "SCHEMA_TEXT_MISSING": "define_schemas takes that file",
    "SHEET_UNNAMED": "name one with `sheet`",
    "UNKNOWN_COLUMN": "pass over it with `ignore` or skip_unknown_columns=True",
    "UNKNOWN_ROW": "pass over such rows with skip_unknown_rows=True, or make instances with `create`",
    "WORKBOOK_OF_OTHER_MODEL": "force=True applies it as a plain table",
    "NO_SUCH_SCHEMA": "define it with define_schemas",
    "NOT_ATTACHED": "call attach({extension!r}) on the model",
    "DETACHED": "call attach({extension!r}, restore=True) on the model",
    "NEVER_ATTACHED": "attach it without restore=True",
    "PACKAGE_NEEDS_NEW_MODEL": "give another name with `model`",
    "STILL_REFERRED_TO": "unlink=True removes the references",
    "TAG_EXISTS": "replace=True moves the tag",
    "TOKEN_MISSING": "give it to connect as `token`",
    "WRONG_ENCODING": "name the file's encoding with `encoding`",
}


def translate(failure: grpc.RpcError) -> AnnexError:
    code, message = failure.code(), failure.details() or ""
    info = error_details_pb2.ErrorInfo()
    if not _read_detail(failure, info) and code in _BROKEN_OFF:
        return Unavailable(message)
    details = dict(info.metadata)
    reason = details.pop("reason", None)
    if reason in _HINTS:
        message += "; " + _HINTS[reason].format_map(details)
    faults = error_details_pb2.BadRequest()
    _read_detail(failure, faults)
    violations = [Violation(it.field, it.description) for it in faults.field_violations]
    error = _BY_CODE.get(code, AnnexError)(message, violations)
    error.code, error.reason = code, reason
    return error


def is_passing(failure: grpc.RpcError) -> bool:
    """Whether the same call may succeed later: the server is away, or says that it is busy."""
    is_away = isinstance(translate(failure), Unavailable)
    return is_away or _read_detail(failure, error_details_pb2.RetryInfo())


def _read_detail(failure: grpc.RpcError, into: Message) -> bool:
    """Fills in the failure's detail of that kind, and says whether it has one."""
    for trailer in failure.trailing_metadata() or ():
        if trailer.key == "grpc-status-details-bin":
            return any(
                it.Unpack(into) for it in status_pb2.Status.FromString(trailer.value).details
            )
    return False
