#!/usr/bin/env python3
"""Makes the archive of a new format: a store with every kind of event, its backup, and answers.

The archive of a format is made once. It stands for what users have stored, so it is never remade.
"""

import argparse
import json
import shlex
import subprocess
import tempfile
import zipfile
from pathlib import Path

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
HISTORY = """
schema define {examples}/house/facility.eex
schema define {examples}/rules/handover.rex
schema define {examples}/rules/facility.qex
schema define {examples}/rules/register.exp
schema define {examples}/rules/register.xpx
schema define {examples}/catalog/catalog.exp
import {examples}/catalog/catalog.stp
types bind Catalog ElementIsOfType --occurrences Element --type Definition --code Code
import {examples}/../tests/fixtures/house.ifc --extension Facility
set house 20 AssetTag=W-17 ReplacementCost=900.5 Name=Süd -m 'Tag the wall' --request-id first
new house WorkOrder Subjects=#20
new house Inspection Subject=#30 Passed=true Held=2026-03-01T09:00:00Z
set house 26 RelatedObjects-=#22
tag house tender
branch house option
set option 26 RelatedObjects+=#22
new option IfcWall Name=Garden
delete house 31 --unlink
merge option house
detach house Facility
attach house Facility --restore
model create plant --schema IFC4 --extension Facility
new plant IfcPump ServedBy=house#20
map ElementsToRegister house register
revert house@3
model create sketch --schema IFC2X3
model delete sketch
import {examples}/../tests/fixtures/house.ifc --model clinic
set clinic 20 Name=Private
model erase clinic --yes
schema delete ElementsToRegister
schema define {examples}/rules/doors.ids
require house doors --as-properties Facility
require option doors
require option doors --remove
token create root --admin
token create estimator
token create visitor
grant estimator read --model house
grant estimator write --extension Facility
token revoke visitor
import {scratch}/a.ifc --model bulk
import {scratch}/b.ifc --model bulk --force
schema define {scratch}/marks.eex
import {scratch}/sections.ifc --extension Marks
set sections 2 Mark=second
"""
INPUTS = {
    "marks.eex": """EXTENSION_SCHEMA Marks FOR IFC2X3, IFC4;
        ENTITY Marked FOR IfcMaterial; Mark : STRING; Like : Marked; END_ENTITY;
        END_EXTENSION_SCHEMA;""",
    "sections.ifc": """ISO-10303-21;HEADER;FILE_SCHEMA(('IFC4'));ENDSEC;
        ANCHOR;<brick>=#1;ENDSEC;REFERENCE;#9=<other.ifc#stone>;ENDSEC;
        DATA('one',('IFC4'));#2=IFCMATERIAL('Oak',$,$);ENDSEC;
        DATA('two',('IFC4'));#1=IFCMATERIAL('Brick',$,$);ENDSEC;END-ISO-10303-21;""",
}


def write_bulk(path: Path) -> None:
    """A file so large that checking it in puts the events in blobs. Its name is its content."""
    text = path.stem * (1 << 20)
    data = "".join(f"#{n}=IFCMATERIAL('M{n}','{text}',$);" for n in range(1, 66))
    header = "FILE_DESCRIPTION((''),'2;1');FILE_NAME('','',(''),(''),'','','');"
    header += "FILE_SCHEMA(('IFC4'));"
    path.write_text(f"ISO-10303-21;HEADER;{header}ENDSEC;DATA;{data}ENDSEC;END-ISO-10303-21;")


def answers(annex: list[str]) -> dict[str, object]:
    def text(line: str) -> str:
        return subprocess.check_output([*annex, *line.split()], text=True)

    def values(line: str) -> list[dict[str, object]]:
        return [json.loads(each) for each in text(f"{line} --json").splitlines()]

    questions = ["model list", "schema list", "token list", "links plant", "types list catalog"]
    questions += ["query house@tender FacilityQueries.costly 1"]
    questions += ["require house", "require option"]
    questions += ["get bulk@1 65", "get bulk@2 65"]
    found: dict[str, object] = {}
    for model in (each for each in values("model list") if each["model"] != "bulk"):
        name, newest = model["model"], int(str(model["version"]))
        questions.append(f"log {name} --events")
        for version in range(1, newest + 1):
            found[f"export {name}@{version}"] = text(f"export {name}@{version}")
            questions.append(f"list {name}@{version}")
    return found | {line: values(line) for line in questions}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("binary", type=Path)
    parser.add_argument("archive", type=Path, help="a file that does not exist yet")
    arguments = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(arguments.archive, "x", zipfile.ZIP_DEFLATED) as archive,
    ):
        folder = Path(scratch)
        annex = [str(arguments.binary), "--data", str(folder / "store")]
        bulk = [folder / "a.ifc", folder / "b.ifc"]
        for path in bulk:
            write_bulk(path)
        for name, text in INPUTS.items():
            (folder / name).write_text(text)
        for line in HISTORY.strip().splitlines():
            words = [word.format(examples=EXAMPLES, scratch=folder) for word in shlex.split(line)]
            subprocess.run([*annex, *words, "--author", "planner"], check=True)
        for path in [*bulk, *(folder / name for name in INPUTS)]:
            path.unlink()
        subprocess.run([*annex, "backup", folder / "store.bak"], check=True)
        (folder / "answers.json").write_text(json.dumps(answers(annex)))
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))


if __name__ == "__main__":
    main()
