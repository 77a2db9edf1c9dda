"""A client for Annex, a model server for IFC and STEP data. Begin with `connect`."""

from . import v1
from ._client import Client, connect
from ._errors import (
    Aborted,
    AlreadyExists,
    AnnexError,
    AnnexWarning,
    DataLoss,
    FailedPrecondition,
    InvalidArgument,
    NotFound,
    PermissionDenied,
    ResourceExhausted,
    Unauthenticated,
    Unavailable,
    Violation,
)
from ._history import Change, Commit, Difference, Event
from ._instance import Instance
from ._model import Model, ModelVersion
from ._receipt import Receipt
from ._transaction import NewInstance, Transaction
from ._values import (
    DERIVED,
    UNKNOWN,
    Binary,
    BrokenLink,
    Enumeration,
    File,
    Numeral,
    Reference,
    Typed,
)
from ._watch import Watch

__all__ = [
    "DERIVED",
    "UNKNOWN",
    "Aborted",
    "AlreadyExists",
    "AnnexError",
    "AnnexWarning",
    "Binary",
    "BrokenLink",
    "Change",
    "Client",
    "Commit",
    "DataLoss",
    "Difference",
    "Enumeration",
    "Event",
    "FailedPrecondition",
    "File",
    "Instance",
    "InvalidArgument",
    "Model",
    "ModelVersion",
    "NewInstance",
    "NotFound",
    "Numeral",
    "PermissionDenied",
    "Receipt",
    "Reference",
    "ResourceExhausted",
    "Transaction",
    "Typed",
    "Unauthenticated",
    "Unavailable",
    "Violation",
    "Watch",
    "connect",
    "v1",
]
