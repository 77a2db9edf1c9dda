"""The server's statuses as exceptions."""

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

    def __init__(self, message: str, violations: Iterable[Violation] = ()) -> None:
        super().__init__(message)
        self.message = message
        self.violations = tuple(violations)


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


def translate(failure: grpc.RpcError) -> AnnexError:
    code, message = failure.code(), failure.details() or ""
    if _is_broken_off(code, message):
        return Unavailable(message)
    faults = error_details_pb2.BadRequest()
    _read_detail(failure, faults)
    violations = [Violation(it.field, it.description) for it in faults.field_violations]
    error = _BY_CODE.get(code, AnnexError)(message, violations)
    error.code = code
    return error


def is_passing(failure: grpc.RpcError) -> bool:
    """Whether the same call may succeed later: the server is away, or says that it is busy."""
    is_away = isinstance(translate(failure), Unavailable)
    return is_away or _read_detail(failure, error_details_pb2.RetryInfo())


def _is_broken_off(code: grpc.StatusCode, message: str) -> bool:
    """Whether a stopping server or a proxy ended the call, which gRPC reports in several ways."""
    was_reset = "RST_STREAM" in message or "Stream removed" in message
    return code == grpc.StatusCode.CANCELLED or (
        was_reset and code in (grpc.StatusCode.INTERNAL, grpc.StatusCode.UNKNOWN)
    )


def _read_detail(failure: grpc.RpcError, into: Message) -> bool:
    """Fills in the failure's detail of that kind, and says whether it has one."""
    for trailer in failure.trailing_metadata() or ():
        if trailer.key == "grpc-status-details-bin":
            return any(
                it.Unpack(into) for it in status_pb2.Status.FromString(trailer.value).details
            )
    return False
