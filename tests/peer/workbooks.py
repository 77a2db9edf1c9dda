"""Edits seeded random workbooks of real models, while a colleague changes the same models.

Usage: ANNEX_CORPUS=FOLDER python workbooks.py PATH/TO/annex [--rounds N] [--seed N] [FILE]...

openpyxl edits each workbook, and LibreOffice opens and saves every other one. The invariants: a
workbook that nobody has edited changes nothing; each cell ends as the workbook's edit, or else as the
model has it; and the cells that both have changed are conflicts, and no others. The expected values
are kept in a dictionary here, and IfcOpenShell reads the results. Sums and Parquet are compared with
what IfcOpenShell reads too.
"""

import argparse
import math
import re
import subprocess
import sys
import tempfile
from collections import Counter, defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import datetime
from functools import partial
from pathlib import Path
from random import Random
from typing import Any

import ifcopenshell.util.element
import ifcopenshell.util.unit
import openpyxl
import pyarrow.parquet
from command import FINDINGS, Store, corpus
from edits import FILES
from facts import differing, facts_of

EXTENSION = """
EXTENSION_SCHEMA Care FOR IFC2X3, IFC4, IFC4X3_ADD2;
  ENTITY_EXTENSION Asset FOR SUBTYPES IfcElement;
    Serial : STRING; Years : INTEGER; Leased : BOOLEAN; Fitted : _DATETIME;
  END_ENTITY_EXTENSION;
END_EXTENSION_SCHEMA;
"""
TEXTS = [
    "007",
    "123456789012345678",
    "=1+1",
    "1-2",
    "Tür 門; x",
    "two\nlines",
    "'quoted",
    "TRUE",
    "1,5",
]
METRES = {"m": 1.0, "mm": 0.001, "cm": 0.01, "ft": 0.3048, "in": 0.0254}
# Lengths are in metres here.
VALUES: dict[str, list[Any]] = {
    "Name": TEXTS,
    "Survey.Mark": TEXTS,
    "Survey.Depth": [0.81, 1 / 3, 12.0],
    "Serial": TEXTS,
    "Years": [0, 7, -3],
    "Leased": [True, False],
    "Fitted": ["2026-03-01T00:00:00Z", "1999-12-31T23:59:59Z"],
}
Cells = dict[tuple[int, str], Any]


def is_same(one: Any, other: Any) -> bool:
    if isinstance(one, float) and isinstance(other, float):
        return math.isclose(one, other, rel_tol=1e-9)
    return bool(one == other) and type(one) is type(other)


def resave(path: Path) -> None:
    """Has LibreOffice open a workbook and save it."""
    saved = path.parent / "saved"
    profile = f"-env:UserInstallation={(path.parent / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx:Calc MS Excel 2007 XML"]
    subprocess.run(
        [*command, "--outdir", saved, path], check=True, capture_output=True, timeout=300
    )
    (saved / path.name).replace(path)


class Trial:
    def __init__(self, store: Store, random: Random, path: Path) -> None:
        self.store, self.random = store, random
        self.book = store.folder / "book.xlsx"
        (store.folder / "care.eex").write_text(EXTENSION)
        store.run("schema", "define", store.folder / "care.eex")
        store.run("import", path, "--model", "m", "--extension", "Care")
        model = store.read("m")
        self.metres = ifcopenshell.util.unit.calculate_unit_scale(model)
        self.ids = [element.id() for element in model.by_type("IfcElement")][:6]
        self.counts: Counter[str] = Counter()
        self.write({(self.ids[0], name): values[0] for name, values in VALUES.items()})

    def some_cells(self, count: int) -> Cells:
        places = [
            (self.random.choice(self.ids), self.random.choice(list(VALUES))) for _ in range(count)
        ]
        return {place: self.random.choice(VALUES[place[1]]) for place in places}

    def write(self, cells: Cells) -> None:
        def typed(value: Any) -> Any:
            return (
                {"type": "IfcLengthMeasure", "value": value / self.metres}
                if isinstance(value, float)
                else value
            )

        writes = [
            {"op": "set", "id": id, "attributes": {name: typed(value)}}
            for (id, name), value in cells.items()
        ]
        self.store.apply("m", writes)

    def read(self) -> Cells:
        model = self.store.read("m")
        cells: Cells = {}
        for id in self.ids:
            survey = ifcopenshell.util.element.get_pset(model.by_id(id), "Survey") or {}
            depth = survey.get("Depth")
            cells[id, "Survey.Depth"] = depth and depth * self.metres
            cells[id, "Survey.Mark"] = survey.get("Mark")
            cells[id, "Name"] = model.by_id(id).Name
            [added] = (it["extensions"] for it in self.store.lines("get", "m", id))
            for name in ("Serial", "Years", "Leased", "Fitted"):
                cells[id, name] = added.get(f"Care.Asset.{name}")
        return cells

    def edit_workbook(self, edits: Cells) -> None:
        book = openpyxl.load_workbook(self.book)
        sheet = book.active
        headings = {str(cell.value).split(" [")[0]: cell for cell in sheet[1]}
        rows = {row[0].value: row[0].row for row in sheet.iter_rows(min_row=2, max_col=1)}
        for (id, name), value in edits.items():
            cell = sheet.cell(rows[id], headings[name].column)
            if isinstance(value, float):
                cell.value = value / METRES[headings[name].value.split(" [")[1][:-1]]
            elif name == "Fitted" and value:
                cell.value = datetime.fromisoformat(value).replace(tzinfo=None)
            else:
                cell.value = value
                cell.data_type = "s" if isinstance(value, str) else cell.data_type
        book.save(self.book)

    def round(self, through_libreoffice: bool) -> Iterator[str]:
        self.write(self.some_cells(12))
        base = self.read()
        columns = ",".join(
            [*VALUES, "type.Name", "storey", "material", "class", "x", "PredefinedType"]
        )
        units = self.random.choice(["project", "metric", "imperial"])
        self.store.run(
            "list",
            "m",
            "IfcElement",
            "--columns",
            columns,
            "--effective",
            "--units",
            units,
            "-o",
            self.book,
        )
        edits = self.some_cells(8) | {
            place: None
            for place in self.some_cells(2)
            if place[1] != "Name" and place[0] != self.ids[0]
        }
        edits = {place: value for place, value in edits.items() if not is_same(value, base[place])}
        self.edit_workbook(edits)
        if through_libreoffice:
            resave(self.book)
        self.write(self.some_cells(8))
        now, facts = self.read(), facts_of(self.store.read("m"))
        conflicts = {
            place
            for place, value in edits.items()
            if not is_same(now[place], base[place]) and not is_same(now[place], value)
        }
        self.counts.update(workbooks=1, edits=len(edits), conflicts=len(conflicts))

        done = self.store.run("apply", "m", self.book)
        named = {
            (int(id), name) for name, id in re.findall(r"row \d+: (\S+) of #(\d+)", done.stderr)
        }
        if named != conflicts or (done.returncode == FINDINGS) != bool(conflicts):
            yield f"the conflicts are {named}, not {conflicts}"
        side = self.random.choice(["--ours", "--theirs"])
        self.store.run("apply", "m", self.book, side)
        expected = now | {
            place: value
            for place, value in edits.items()
            if side == "--theirs" or place not in conflicts
        }
        for place, value in self.read().items():
            if not is_same(value, expected[place]):
                yield f"{place} is {value!r}, not {expected[place]!r}"
        after = facts_of(self.store.read("m"))
        for name in {name for it in facts for name in differing(facts[it], after[it])}:
            if name != "attribute:Name" and not name.startswith("property:Survey."):
                yield f"{name} has changed"

    def totals(self) -> Iterator[str]:
        depths: dict[int, Any] = {
            id: it for (id, name), it in self.read().items() if name == "Survey.Depth"
        }
        expected: dict[str, list[float]] = defaultdict(list)
        for element in self.store.read("m").by_type("IfcElement"):
            expected[element.is_a()].append(depths.get(element.id()) or 0.0)
        listing = ["list", "m", "IfcElement", "--units", "metric"]
        for group in self.store.lines(*listing, "--group-by", "class", "--sum", "Survey.Depth"):
            own = expected.pop(group["group"]["class"])
            if group["count"] != len(own) or not is_same(
                float(group["sum"]["Survey.Depth"]), sum(own)
            ):
                yield f"{group} is not of {own}"
        yield from (f"there is no group {name}" for name in expected)

        path = self.store.folder / "table.parquet"
        self.store.run(*listing, "--columns", ",".join(VALUES), "-o", path)
        rows = {row["id"]: row for row in pyarrow.parquet.read_table(path).to_pylist()}
        for (id, name), value in self.read().items():
            wanted = datetime.fromisoformat(value) if name == "Fitted" and value else value
            if not is_same(rows[id][name], wanted):
                yield f"in Parquet, {name} of #{id} is {rows[id][name]!r}, not {wanted!r}"


def try_file(options: argparse.Namespace, name: str) -> tuple[Counter[str], list[str]]:
    with tempfile.TemporaryDirectory() as folder:
        store = Store(options.binary, Path(folder))
        trial = Trial(store, Random(f"{options.seed} {name}"), corpus() / "ifc" / name)
        faults = [fault for turn in range(options.rounds) for fault in trial.round(turn % 2 == 1)]
        return trial.counts, [f"{name}: {fault}" for fault in [*faults, *trial.totals()][:8]]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary")
    parser.add_argument("files", nargs="*", default=FILES)
    parser.add_argument("--rounds", type=int, default=2, help="for each file")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_intermixed_args()
    total: Counter[str] = Counter()
    with ProcessPoolExecutor(2) as pool:
        for counts, faults in pool.map(partial(try_file, options), options.files):
            total.update(counts, faults=len(faults))
            print(*faults, sep="\n", end="\n" if faults else "")
    print(", ".join(f"{count} {name}" for name, count in sorted(total.items())))
    return 1 if total["faults"] or not total["edits"] else 0


if __name__ == "__main__":
    sys.exit(main())
