"""Schedules and extracts, beside IfcOpenShell's ifccsv and ifcpatch.

Annex is timed as whole processes, on a model that is in its store. A peer is timed from the moment
when it has the file open until its output is written.
"""

import json
import subprocess
import sys
from collections import Counter

from files import short_seconds
from running import Annex
from setting import Setting
from table import at_least, heading, medians, row

PEER = """
import json, sys, time
import ifccsv, ifcopenshell, ifcpatch
file, folder, selector, *columns = sys.argv[1:]
model = ifcopenshell.open(file)
start = time.perf_counter()
ifccsv.IfcCsv().export(
    model, model.by_type("IfcElement"), columns, output=f"{folder}/peer.xlsx", format="xlsx"
)
middle = time.perf_counter()
recipe = {"input": file, "file": model, "recipe": "ExtractElements", "arguments": [selector]}
ifcpatch.write(ifcpatch.execute(recipe), f"{folder}/peer.ifc")
print(json.dumps({"ifccsv": middle - start, "ifcpatch": time.perf_counter() - middle}))
"""

COLUMNS = 20
ATTRIBUTES = ["class", "Name", "Description", "ObjectType", "Tag", "type.Name", "storey.Name"]


def commonest_properties(annex: Annex, count: int) -> list[str]:
    listed = annex.run("--json", "list", "m", "IfcElement", "--effective").splitlines()
    names = Counter(name for line in listed for name in json.loads(line)["effective"])
    is_plain = [name for name, _ in names.most_common() if name.replace(".", "_").isidentifier()]
    return [name for name in is_plain if name.count(".") == 1][:count]


def fullest_storey(annex: Annex) -> str:
    listed = annex.run("--json", "list", "m", "IfcElement", "--group-by", "storey", "--sort=-count")
    storeys = (json.loads(line)["group"]["storey"] for line in listed.splitlines())
    return str(next(filter(None, storeys)))


def run(setting: Setting) -> None:
    with setting.store() as annex:
        annex.run("import", setting.file, "--model", "m")
        folder = annex.store.parent
        columns = ATTRIBUTES + commonest_properties(annex, COLUMNS - len(ATTRIBUTES))
        selector = f'IfcElement, location="{fullest_storey(annex)}"'
        listing = ["list", "m", "IfcElement", "--columns", ",".join(columns)]
        peer = [sys.executable, "-c", PEER, str(setting.file), str(folder), selector, *columns]

        def one_round() -> dict[str, float]:
            return {
                "workbook": short_seconds(annex, *listing, "-o", str(folder / "m.xlsx")),
                "storey": short_seconds(
                    annex, "export", "m", "--where", selector, "-o", str(folder / "m.ifc")
                ),
                **json.loads(subprocess.check_output(peer).splitlines()[-1]),
            }

        it = medians([one_round() for _ in range(min(setting.rounds, 3))])
    heading("Schedules and extracts")
    work = f"A workbook of all elements, with {len(columns)} columns"
    row(work, it["workbook"], "ifccsv", it["ifccsv"], at_least(10))
    row("The fullest storey as IFC", it["storey"], "ifcpatch", it["ifcpatch"], at_least(10))
