"""Schedules: as DataFrames and as files."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from . import v1
from ._connection import Connection
from ._encoding import choose, names
from ._errors import warn_of
from ._files import StrPath, download, ending
from ._instance import Instance, Source
from ._values import DERIVED, Binary, BrokenLink, Enumeration, Numeral, Typed

if TYPE_CHECKING:
    import pandas

Units: TypeAlias = Literal["project", "metric", "imperial"]

_UNITS = {
    "project": v1.UnitSystem.UNIT_SYSTEM_UNSPECIFIED,
    "metric": v1.UnitSystem.UNIT_SYSTEM_METRIC,
    "imperial": v1.UnitSystem.UNIT_SYSTEM_IMPERIAL,
}
_FORMATS = {
    ".xlsx": v1.ScheduleFormat.SCHEDULE_FORMAT_XLSX,
    ".csv": v1.ScheduleFormat.SCHEDULE_FORMAT_CSV,
    ".parquet": v1.ScheduleFormat.SCHEDULE_FORMAT_PARQUET,
    ".jsonl": v1.ScheduleFormat.SCHEDULE_FORMAT_JSON_LINES,
}


class ScheduleOptions(TypedDict, total=False):
    """What `schedule` and `export_schedule` take besides a selector and columns."""

    all_properties: bool
    """Adds a column for every property and added attribute that any row has."""
    exact: bool
    """Leaves out the instances of subtypes."""
    sort: Sequence[str]
    """The columns to sort by, each after a `-` for the largest first."""
    group_by: Sequence[str]
    """Makes one row, with a `count`, of all that agree in these columns."""
    sum: Sequence[str]
    """The columns to add up, in each group or else for all."""
    units: Units
    """Those of lengths, areas, volumes and masses; by default, the project's."""
    also: Sequence[str]
    """Further models to list as one with this, with a `model` column."""
    limit: int
    """Gives no more rows than this."""


def request(
    model: str, version: int, selector: str, columns: Sequence[str], options: ScheduleOptions
) -> v1.ExportScheduleRequest:
    if unknown := options.keys() - ScheduleOptions.__optional_keys__:
        known = ", ".join(sorted(ScheduleOptions.__optional_keys__))
        raise TypeError(f"a schedule has no option {min(unknown)!r}; it has {known}")
    return v1.ExportScheduleRequest(
        model=model,
        version=version,
        selector=selector,
        columns=names(columns),
        all_properties=options.get("all_properties", False),
        exact=options.get("exact", False),
        sort=names(options.get("sort", ())),
        group_by=names(options.get("group_by", ())),
        sum=names(options.get("sum", ())),
        units=choose(options.get("units"), _UNITS, "units"),
        also=names(options.get("also", ())),
        limit=options.get("limit"),
    )


class Schedule:
    """The rows of a schedule, with plain cells."""

    def __init__(self, connection: Connection, asked: v1.ExportScheduleRequest) -> None:
        replies = connection.stream(connection.instances.ExportSchedule, asked)
        first = replies[0]
        self.version = first.version
        self.notes = list(first.notes)
        self.columns = [it.name for it in first.columns]
        self.units = {it.name: it.unit for it in first.columns if it.unit}
        source = Source(connection, asked.model, first.version)
        self.rows: list[dict[str, Any]] = []
        for row in (row for reply in replies for row in reply.rows):
            cells: dict[str, Any] = {"model": row.model} if asked.also else {}
            if row.HasField("id"):
                cells["id"] = row.id
            for name, value in zip(self.columns, row.values, strict=True):
                whole = source.read(row.id, name, value, v1.NameKind.NAME_KIND_COLUMN)
                cells[name] = cell(whole, asked.model)
            self.rows.append(cells)


def frame(connection: Connection, asked: v1.ExportScheduleRequest) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise ImportError("a schedule is a DataFrame; install pandas, or use `rows`") from None
    schedule = Schedule(connection, asked)
    warn_of(schedule.notes)
    is_grouped = bool(asked.group_by or asked.sum)
    keys = [] if is_grouped else ["model", "id"] if asked.also else ["id"]
    columns = {}
    for name in dict.fromkeys([*keys, *schedule.columns]):
        cells = [row.get(name) for row in schedule.rows]
        columns[name] = pandas.Series(cells, dtype=_dtype(cells, name in schedule.units))
    table = pandas.DataFrame(columns)
    table.attrs = {"units": schedule.units}
    if not is_grouped and not asked.also:
        # All that it takes to read the same cells again, as text, so that any copy keeps it.
        asked.version = schedule.version
        table.attrs |= {
            "model": asked.model,
            "version": asked.version,
            "request": asked.SerializeToString().hex(),
        }
    return table


def _dtype(cells: list[Any], is_measure: bool) -> Any:
    """Left to itself, pandas would make floats of integers with gaps, and round the large ones."""
    kinds = {type(it) for it in cells}
    if is_measure and kinds <= {int, float, type(None)}:
        return "float64"
    if kinds == {int, type(None)}:
        return "Int64"
    return object if int in kinds and len(kinds) > 1 else None


def export(
    connection: Connection, asked: v1.ExportScheduleRequest, path: StrPath, decimal: str | None
) -> int:
    if ending(path) not in _FORMATS:
        raise ValueError(f"a schedule ends in {', '.join(_FORMATS)}, and {path} does not")
    asked.format = _FORMATS[ending(path)]
    if choose(decimal, {"point": False, "comma": True}, "decimal") and ending(path) == ".csv":
        asked.format = v1.ScheduleFormat.SCHEDULE_FORMAT_CSV_DECIMAL_COMMA
    first = download(connection, path, lambda: connection.instances.ExportSchedule(asked))[0]
    warn_of(first.notes)
    return first.version


def cell(value: Any, model: str) -> Any:
    match value:
        case Typed():
            return cell(value.value, model)
        case tuple():
            return tuple(cell(it, model) for it in value)
        case Instance() | BrokenLink():
            return value.id if value.model == model else f"{value.model}#{value.id}"
        case Enumeration():
            return str(value)
        case Numeral():
            return float(value)
        case Binary():
            return value.digits
    return None if value is DERIVED else value
