"""Checking a model against its schema, a rule schema or an IDS."""

from dataclasses import dataclass

from . import v1
from ._connection import Connection
from ._errors import warn_of
from ._files import StrPath, download, ending

_REPORTS = {
    ".html": v1.ReportFormat.REPORT_FORMAT_HTML,
    ".bcf": v1.ReportFormat.REPORT_FORMAT_BCF,
    ".xlsx": v1.ReportFormat.REPORT_FORMAT_XLSX,
}


@dataclass(frozen=True, slots=True, kw_only=True)
class Finding:
    """One way in which a model departs from its schema or from a rule."""

    id: int | None
    """The instance, unless the finding is of the model as a whole."""
    entity: str
    rule: str
    message: str
    not_evaluated: bool
    """If so, it is not known whether the rule holds."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Specification:
    """How a model fares by one specification of an IDS."""

    name: str
    met: bool
    passed: int
    failed: int


@dataclass(frozen=True, slots=True, kw_only=True)
class IdsFinding:
    """One requirement that an element does not meet."""

    specification: str
    id: int | None
    global_id: str | None
    element: str
    requirement: str
    found: str
    mended: bool
    """With `since`: it failed then, and no longer does."""


@dataclass(frozen=True, slots=True, kw_only=True)
class IdsResult:
    """What checking against an IDS found. It is true if every specification is met."""

    version: int
    specifications: tuple[Specification, ...]
    findings: tuple[IdsFinding, ...]

    def __bool__(self) -> bool:
        return all(it.met for it in self.specifications)


def validate(connection: Connection, request: v1.ValidateRequest) -> list[Finding]:
    replies = connection.stream(connection.express.Validate, request)
    warn_of(note for reply in replies for note in reply.notes)
    return [
        Finding(
            id=it.id if it.HasField("id") else None,
            entity=it.entity,
            rule=it.rule,
            message=it.message,
            not_evaluated=it.not_evaluated,
        )
        for reply in replies
        for it in reply.findings
    ]


def check_ids(
    connection: Connection, request: v1.CheckIdsRequest, report: StrPath | None
) -> IdsResult:
    if report is None:
        replies = connection.stream(connection.checks.CheckIds, request)
    elif ending(report) in _REPORTS:
        request.report = _REPORTS[ending(report)]
        replies = download(
            connection, report, lambda: connection.checks.CheckIds(request), "report"
        )
    else:
        raise ValueError(f"a report ends in {', '.join(_REPORTS)}, and {report} does not")
    warn_of(note for reply in replies for note in reply.notes)
    specifications = tuple(
        Specification(name=it.name, met=it.met, passed=it.passed, failed=it.failed)
        for reply in replies
        for it in reply.specifications
    )
    findings = tuple(
        IdsFinding(
            specification=specifications[it.specification].name,
            id=it.id if it.HasField("id") else None,
            global_id=it.global_id or None,
            element=it.element,
            requirement=it.requirement,
            found=it.found,
            mended=it.mended,
        )
        for reply in replies
        for it in reply.findings
    )
    return IdsResult(version=replies[0].version, specifications=specifications, findings=findings)
