"""Tables on their way into a model: files, and DataFrames.

A DataFrame from `schedule` remembers the version that it shows. So, as with a workbook, only the cells
that were edited are sent, and a value that has changed in the model meanwhile is never put back.
"""

import csv
import io
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypedDict

from . import _cells, v1
from ._connection import Connection
from ._encoding import choose, names
from ._errors import Aborted, InvalidArgument, Violation
from ._history import foreseen
from ._instance import Source, describe, instance_key
from ._receipt import Receipt, receipt
from ._schedules import Schedule

if TYPE_CHECKING:
    import pandas

Cells: TypeAlias = dict[str, Any]

# So many ids make one selector.
_IDS_AT_ONCE = 100


class TableOptions(TypedDict, total=False):
    """What `Model.apply` takes besides the table."""

    prefer: Literal["model", "table"]
    """Who wins where both have changed a cell since the schedule was made."""
    key: str
    """The column to match rows by, in place of `id` or `GlobalId`."""
    where: str
    """A selector for the instances among which that key is looked up."""
    create: str
    """The entity of which to make an instance for each row that matches nothing."""
    ignore: Sequence[str]
    """The columns to pass over."""
    skip_unknown_columns: bool
    skip_unknown_rows: bool
    utc_offset: str
    """That of times which state none, such as `+01:00`; by default, UTC."""
    sheet: str
    """For a workbook that has several tables."""
    force: bool
    """Applies a schedule of another model as a plain table."""
    encoding: str
    decimal: Literal["point", "comma"]
    dates: Literal["day-first", "month-first"]


def request(model: str, options: TableOptions) -> v1.ApplyTableRequest:
    if unknown := options.keys() - TableOptions.__optional_keys__:
        raise TypeError(f"apply has no option {min(unknown)!r}")
    marks = {"point": v1.DecimalMark.DECIMAL_MARK_POINT, "comma": v1.DecimalMark.DECIMAL_MARK_COMMA}
    orders = {
        "day-first": v1.DateOrder.DATE_ORDER_DAY_FIRST,
        "month-first": v1.DateOrder.DATE_ORDER_MONTH_FIRST,
    }
    sides = {"model": v1.Side.SIDE_OURS, "table": v1.Side.SIDE_THEIRS}
    return v1.ApplyTableRequest(
        model=model,
        settle=choose(options.get("prefer"), sides, "prefer"),
        key=options.get("key", ""),
        key_among=options.get("where", ""),
        create=options.get("create", ""),
        ignored_columns=names(options.get("ignore", ())),
        skip_unknown_columns=options.get("skip_unknown_columns", False),
        skip_unknown_rows=options.get("skip_unknown_rows", False),
        utc_offset=options.get("utc_offset", ""),
        sheet=options.get("sheet", ""),
        force=options.get("force", False),
        encoding=options.get("encoding", ""),
        decimal_mark=choose(options.get("decimal"), marks, "decimal"),
        date_order=choose(options.get("dates"), orders, "dates"),
    )


def apply(connection: Connection, asked: v1.ApplyTableRequest) -> Receipt:
    reply = connection.call(connection.transactions.ApplyTable, asked)
    before = reply.receipt.version - bool(reply.receipt.position)
    changes = foreseen(Source(connection, asked.model, before), reply.changes)
    return receipt(
        reply.receipt, matched=reply.changed_cells, changes=changes, created=reply.created_ids
    )


def apply_frame(
    connection: Connection,
    asked: v1.ApplyTableRequest,
    frame: "pandas.DataFrame",
    origin: Mapping[Any, Any],
    units: Mapping[str, str],
) -> Receipt:
    """`origin` is the `attrs` of the schedule that the table was made of, if any."""
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    columns = [str(name) for name in frame.columns]
    if len(set(columns)) < len(columns):
        raise ValueError("two columns of the table have the same name")
    rows = [
        dict(zip(columns, map(_cells.of, row), strict=True))
        for row in frame.itertuples(index=False)
    ]
    stated = {**origin.get("units", {}), **units}
    is_foreign = origin.get("model", asked.model) != asked.model
    if is_foreign and not asked.force:
        raise ValueError(
            f"the table is a schedule of {origin['model']}, not of {asked.model}; "
            "force=True applies it as a plain table, by its GlobalId column"
        )
    again = then = None
    if "request" in origin:
        again = v1.ExportScheduleRequest.FromString(bytes.fromhex(origin["request"]))
        then = Schedule(connection, again)
    if is_foreign:
        columns = [name for name in columns if name != "id"]
        rows = [{name: row[name] for name in columns} for row in rows]
    elif again and then and "id" in columns:
        _keep_only_edits(connection, asked, rows, again, then, stated)

    written = [it for it in columns if it not in ("id", asked.key, *asked.ignored_columns)]
    if again is None or again.units or is_foreign:
        unstated = [it for it in written if it not in stated and not it.endswith(("]", ")"))]
        _refuse_bare_measures(connection, asked, rows, unstated, then)
    _keep_texts_of_new_properties(connection, asked.model, rows, written)

    out = io.StringIO()
    writer = csv.writer(out, quoting=csv.QUOTE_ALL)
    writer.writerow(f"{name} [{stated[name]}]" if stated.get(name) else name for name in columns)
    writer.writerows([_cells.text(row[name], name) for name in columns] for row in rows)
    asked.content = out.getvalue().encode("utf-8-sig")
    asked.decimal_mark = asked.decimal_mark or v1.DecimalMark.DECIMAL_MARK_POINT
    return apply(connection, asked)


def _keep_only_edits(
    connection: Connection,
    asked: v1.ApplyTableRequest,
    rows: list[Cells],
    again: v1.ExportScheduleRequest,
    then: Schedule,
    units: Mapping[str, str],
) -> None:
    """Empties the cells that are as the schedule had them, and settles those that the model has changed."""
    original = {row["id"]: row for row in then.rows}
    # A column in another unit cannot be compared, so all of it is sent.
    compared = [name for name in then.columns if units.get(name, "") == then.units.get(name, "")]
    keys = ("id", "GlobalId", asked.key, *asked.ignored_columns)
    added = [name for row in rows[:1] for name in row if name not in (*then.columns, *keys)]
    edited: dict[int, list[tuple[Cells, str]]] = {}
    for row in rows:
        before = original.get(row["id"], {})
        for name in (name for name in compared if name in row and name in before):
            if name in keys:
                continue
            if _cells.is_same(row[name], before[name]):
                row[name] = None
            else:
                row[name] = _cells.Cleared() if row[name] in (None, "", ()) else row[name]
                edited.setdefault(before["id"], []).append((row, name))

    newest = describe(connection, asked.model).version
    # What is judged below holds only of this version.
    if not asked.options.HasField("expected_version") and (edited or added):
        asked.options.expected_version = newest
    if newest == again.version:
        return
    conflicts = []

    def settle(row: Cells, name: str, was: Any, now: Any) -> None:
        value = None if isinstance(row[name], _cells.Cleared) else row[name]
        if now == was or _cells.is_same(value, now) or asked.settle == v1.Side.SIDE_THEIRS:
            return
        if asked.settle == v1.Side.SIDE_OURS:
            row[name] = None
        else:
            told = f"it is {value!r} in the table, and has become {now!r} in the model"
            conflicts.append(Violation(f"#{int(row['id'])} {name}", told))

    for now in _rows_at(connection, again, newest, list(edited), then.columns):
        for row, name in edited[now["id"]]:
            settle(row, name, original[now["id"]][name], now[name])
    for name in added:
        filled = [row for row in rows if row[name] is not None and row["id"] in original]
        was, is_now = (
            _column_at(connection, again, version, [int(row["id"]) for row in filled], name)
            for version in (again.version, newest)
        )
        for row in filled:
            settle(row, name, was.get(row["id"]), is_now.get(row["id"]))
    if conflicts:
        listed = "; ".join(f"{it.field}: {it.description}" for it in conflicts[:5])
        raise Aborted(f"{listed}; say which wins with `prefer`", conflicts)


def _rows_at(
    connection: Connection,
    like: v1.ExportScheduleRequest,
    version: int,
    ids: list[int],
    columns: Sequence[str],
) -> list[Cells]:
    rows = []
    for start in range(0, len(ids), _IDS_AT_ONCE):
        selector = " + ".join(f"#{id}" for id in ids[start : start + _IDS_AT_ONCE])
        asked = v1.ExportScheduleRequest(
            model=like.model, version=version, selector=selector, columns=columns, units=like.units
        )
        rows += Schedule(connection, asked).rows
    return rows


def _column_at(
    connection: Connection, like: v1.ExportScheduleRequest, version: int, ids: list[int], name: str
) -> dict[int, Any]:
    """By id. A heading that means nothing in that version has no values."""
    for spelling in dict.fromkeys([name, name.replace(" ", "")]):
        with suppress(InvalidArgument):
            rows = _rows_at(connection, like, version, ids, [spelling])
            return {row["id"]: [*row.values()][-1] for row in rows}
    return {}


def _sample(
    connection: Connection, model: str, rows: list[Cells], columns: Sequence[str]
) -> Schedule | None:
    """What the model has in these columns, for the first rows that fill any of them."""
    filled = (row for row in rows if any(row[name] is not None for name in columns))
    ids = [instance_key(row["id"]).id for row in filled if row.get("id") is not None]
    if not ids:
        return None
    selector = " + ".join(f"#{id}" for id in ids[:_IDS_AT_ONCE])
    return Schedule(
        connection, v1.ExportScheduleRequest(model=model, selector=selector, columns=columns)
    )


def _refuse_bare_measures(
    connection: Connection,
    asked: v1.ApplyTableRequest,
    rows: list[Cells],
    unstated: list[str],
    then: Schedule | None,
) -> None:
    """A bare number is in the project's unit, and metres must never be taken for millimetres."""
    numeric = [name for name in unstated if any(_cells.is_number(row[name]) for row in rows)]
    if then is not None:
        # The schedule has converted its measures, but knows no unit for a column that had no values.
        doubtful = [name for name in numeric if all(row.get(name) is None for row in then.rows)]
    else:
        known = _sample(connection, asked.model, rows, numeric)
        doubtful = list(known.units) if known else []
    if doubtful:
        raise ValueError(
            f"the table does not say the units of {', '.join(doubtful)}; give those that its numbers "
            f'are in, as units={{"{doubtful[0]}": "…"}}, with "" for a number that is no measure; '
            "if it was made of a schedule, give that as `based_on`"
        )


def _keep_texts_of_new_properties(
    connection: Connection, model: str, rows: list[Cells], columns: list[str]
) -> None:
    """The server guesses a new property's type from its cells, and would make 1.1 of the code "1.10"."""
    for name in (name for name in columns if "." in name and name[0].isupper()):
        texts = [row for row in rows if _cells.is_mistakable(row[name])]
        if not texts or name.startswith(("Pset_", "Qto_")):
            continue
        attached = {it.name.casefold() for it in describe(connection, model).extensions}
        if name.partition(".")[0].casefold() in attached:
            continue
        known = _sample(connection, model, rows, [name])
        if known and all(row[known.columns[0]] is None for row in known.rows):
            for row in texts:
                row[name] = f"IFCLABEL('{row[name]}')"
