"""A client for Annex, a model server for IFC and STEP data. Begin with `open` or `connect`."""

from . import v1
from ._checks import Finding, IdsFinding, IdsResult, Specification
from ._client import Client, connect
from ._conflicts import Conflict, Conflicts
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
from ._history import Blame, Change, Commit, Difference, Event
from ._instance import Instance
from ._local import open as open
from ._local import restore
from ._model import Model, ModelVersion
from ._receipt import Receipt
from ._relations import Link, Occurrence
from ._schedules import ScheduleOptions
from ._tables import TableOptions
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

# `open` is left out, or `import *` would hide Python's own.
__all__ = [
    "DERIVED",
    "UNKNOWN",
    "Aborted",
    "AlreadyExists",
    "AnnexError",
    "AnnexWarning",
    "Binary",
    "Blame",
    "BrokenLink",
    "Change",
    "Client",
    "Commit",
    "Conflict",
    "Conflicts",
    "DataLoss",
    "Difference",
    "Enumeration",
    "Event",
    "FailedPrecondition",
    "File",
    "Finding",
    "IdsFinding",
    "IdsResult",
    "Instance",
    "InvalidArgument",
    "Link",
    "Model",
    "ModelVersion",
    "NewInstance",
    "NotFound",
    "Numeral",
    "Occurrence",
    "PermissionDenied",
    "Receipt",
    "Reference",
    "ResourceExhausted",
    "ScheduleOptions",
    "Specification",
    "TableOptions",
    "Transaction",
    "Typed",
    "Unauthenticated",
    "Unavailable",
    "Violation",
    "Watch",
    "connect",
    "restore",
    "v1",
]
