"""Compares the findings of `annex validate` with those of IfcOpenShell.

Usage: ANNEX_CORPUS=FOLDER python validation.py PATH/TO/annex [--quick] [--cache FOLDER]

It checks the files of FOLDER/ifc under 3 MB, and copies of small ones to which a few instances are
added that break one rule. The differences that are allowed for are those that docs/express.md
explains; any other makes the exit status 1.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import ifcopenshell
import ifcopenshell.validate

MAX_BYTES = 3_000_000
COMMAND_SECONDS = 120
DIFFERENCES_SHOWN = 10

# For each schema, the file that is copied to break rules.
HOSTS = {
    "IFC2X3": "revit2021_overrides_column_wall.ifc",
    "IFC4": "geometrygym_basin_tessellation.ifc",
    "IFC4X3_ADD2": "revit2026_wall_door_column_4x3.ifc",
}
QUICK_FILES = [
    *HOSTS.values(),
    "archicad20_fzk_haus.ifc",
    "cypecad_estructura.ifc",
    "revit2021_overrides_example.ifc",
    "vectorworks2013_japanese_unicode.ifc",
]

# Every copy gets these. `@1` stands for an id that no host has, and `&1` for a GlobalId.
GEOMETRY = """
@1=IFCCARTESIANPOINT((0.,0.,0.)); @2=IFCCARTESIANPOINT((1.,0.,0.)); @3=IFCCARTESIANPOINT((0.,1.));
@4=IFCDIRECTION((0.,0.,1.)); @5=IFCDIRECTION((1.,0.,0.)); @6=IFCAXIS2PLACEMENT3D(@1,$,$);
@7=IFCAXIS2PLACEMENT2D(@3,$); @8=IFCCIRCLEPROFILEDEF(.AREA.,$,@7,1.);
@9=IFCSIUNIT(*,.LENGTHUNIT.,$,.METRE.);
"""

# For each schema, the rules to break and the instances that do so.
BREAKS = {
    "IFC2X3": {
        "IfcPositiveLengthMeasure.WR1": "@20=IFCCIRCLE(@7,0.);",
        "IfcNormalisedRatioMeasure.WR1": "@20=IFCCOLOURRGB($,0.,1.5,1.);",
        "IfcCompoundPlaneAngleMeasure.WR2": "@20=IFCPROPERTYSINGLEVALUE('a',$,"
        "IFCCOMPOUNDPLANEANGLEMEASURE((1,61,0)),$);",
        "IfcCartesianPoint.WR1": "@20=IFCCARTESIANPOINT((1.));",
        "IfcPolyline.WR41": "@20=IFCPOLYLINE((@1,@3));",
        "IfcAxis2Placement3D.WR4": "@20=IFCAXIS2PLACEMENT3D(@1,@4,@4);",
        "IfcAxis2Placement3D.WR5": "@20=IFCAXIS2PLACEMENT3D(@1,@4,$);",
        "IfcExtrudedAreaSolid.WR31": "@20=IFCEXTRUDEDAREASOLID(@8,@6,@5,1.);",
        "IfcNamedUnit.WR1": "@20=IFCSIUNIT(*,.AREAUNIT.,$,.METRE.);",
        "IfcUnitAssignment.WR01": "@20=IFCUNITASSIGNMENT((@9,@21));"
        "@21=IFCSIUNIT(*,.LENGTHUNIT.,.MILLI.,.METRE.);",
        "IfcCalendarDate.WR21": "@20=IFCCALENDARDATE(29,2,2023);",
        "IfcPerson.WR1": "@20=IFCPERSON($,$,$,$,$,$,$,$);",
        "IfcApplication.UR1": "@20=IFCAPPLICATION(@22,'1','a','same');"
        "@21=IFCAPPLICATION(@22,'2','b','same'); @22=IFCORGANIZATION($,'o',$,$,$);",
        "IfcOrganization.Name:required": "@20=IFCORGANIZATION($,$,$,$,$);",
        "IfcVector.Orientation:type": "@20=IFCVECTOR(@1,1.);",
        "IfcPolyline.Points:bounds": "@20=IFCPOLYLINE((@1));",
        "IfcPoint:abstract": "@20=IFCPOINT();",
        "IfcNamedUnit.Dimensions:derived": "@20=IFCSIUNIT(@21,.LENGTHUNIT.,$,.METRE.);"
        "@21=IFCDIMENSIONALEXPONENTS(1,0,0,0,0,0,0);",
        "IfcObjectPlacement.PlacesObject:inverse": "@20=IFCLOCALPLACEMENT($,@6);",
        "IfcPolyLoop.Polygon:unique": "@20=IFCPOLYLOOP((@1,@2,@1));",
    },
    "IFC4": {
        "IfcWall.CorrectPredefinedType": "@20=IFCWALL(&1,$,$,$,$,$,$,$,.USERDEFINED.);",
        "IfcRoot.UR1": "@20=IFCGROUP(&1,$,$,$,$); @21=IFCWALL(&1,$,$,$,$,$,$,$,$);",
        "IfcSingleProjectInstance.WR1": "@20=IFCPROJECT(&1,$,'p',$,$,$,$,$,$);"
        "@21=IFCPROJECT(&2,$,'q',$,$,$,$,$,$);",
        "IfcPropertySet.UniquePropertyNames": "@20=IFCPROPERTYSET(&1,$,'s',$,(@21,@22));"
        "@21=IFCPROPERTYSINGLEVALUE('a',$,$,$); @22=IFCPROPERTYSINGLEVALUE('a',$,$,$);",
        "IfcRelAggregates.NoSelfReference": "@20=IFCRELAGGREGATES(&1,$,$,$,@21,(@21));"
        "@21=IFCGROUP(&2,$,$,$,$);",
        "IfcPropertyListValue.WR31": "@20=IFCPROPERTYLISTVALUE('a',$,"
        "(IFCLABEL('x'),IFCREAL(1.)),$);",
        "IfcDirection.MagnitudeGreaterZero": "@20=IFCDIRECTION((0.,0.));",
        "IfcWallStandardCase.HasMaterialLayerSetUsage": "@20=IFCWALLSTANDARDCASE"
        "(&1,$,$,$,$,$,$,$,$);",
        "IfcBSplineCurveWithKnots.ConsistentBSpline": "@20=IFCBSPLINECURVEWITHKNOTS"
        "(1,(@1,@2),.UNSPECIFIED.,.F.,.F.,(2,2),(1.,0.),.UNSPECIFIED.);",
        "IfcRepresentationContextSameWCS.WR1": "@21=IFCAXIS2PLACEMENT3D(@2,$,$);"
        "@20=IFCGEOMETRICREPRESENTATIONCONTEXT($,'Model',3,1.E-05,@21,$);",
        "IfcDerivedUnit.WR1": "@20=IFCDERIVEDUNIT((@21),.LINEARVELOCITYUNIT.,$);"
        "@21=IFCDERIVEDUNITELEMENT(@9,1);",
        "IfcOrganization.Name:width": f"@20=IFCORGANIZATION($,'{'x' * 256}',$,$,$);",
        "IfcPropertyEnumeration.UR1": "@20=IFCPROPERTYENUMERATION('e',(IFCLABEL('a')),$);"
        "@21=IFCPROPERTYENUMERATION('e',(IFCLABEL('b')),$);",
    },
    "IFC4X3_ADD2": {
        "IfcCartesianTransformationOperator.ScaleGreaterZero": "@20="
        "IFCCARTESIANTRANSFORMATIONOPERATOR3D($,$,@1,-1.,$);",
        "IfcTrimmedCurve.Trim1ValuesConsistent": "@21=IFCCIRCLE(@7,1.); @20=IFCTRIMMEDCURVE(@21,"
        "(IFCPARAMETERVALUE(0.),IFCPARAMETERVALUE(1.)),(IFCPARAMETERVALUE(2.)),.T.,.PARAMETER.);",
        "IfcProduct.PlacementForShapeRepresentation": "@20=IFCWALL(&1,$,$,$,$,$,@21,$,$);"
        "@21=IFCPRODUCTDEFINITIONSHAPE($,$,(@22));"
        "@22=IFCSHAPEREPRESENTATION(#CONTEXT,'Body','Point',(@1));",
        "IfcRepresentationItem.StyledByItem:inverse": "@20=IFCSTYLEDITEM(@1,(@22),$);"
        "@21=IFCSTYLEDITEM(@1,(@22),$); @22=IFCCURVESTYLE($,$,IFCPOSITIVELENGTHMEASURE(1.),$,$);",
    },
}

# An instance, or None for the model, and a rule or else the name of an attribute.
Finding = tuple[int | None, str]


@dataclass
class Case:
    """A file to validate, and the rule that it was made to break, if any."""

    name: str
    content: bytes
    broken: str | None = None


def peer_statements(path: Path) -> list[dict[str, object]]:
    logger = ifcopenshell.validate.json_logger()  # type: ignore[no-untyped-call]
    ifcopenshell.validate.validate(ifcopenshell.open(path), logger, express_rules=True)
    statements: list[dict[str, object]] = []
    for it in logger.statements:
        instance = it.get("instance")
        statements.append(
            {
                "id": instance.id() if isinstance(instance, ifcopenshell.entity_instance) else None,
                "type": it.get("type"),
                "attribute": str(it.get("attribute") or ""),
                "message": str(it["message"])[:2000],
            }
        )
    return statements


def peer_findings(path: Path, cache: Path) -> set[Finding]:
    digest = hashlib.sha256(path.read_bytes()).hexdigest()
    kept = cache / f"{digest}-{ifcopenshell.version}.json"
    if not kept.exists():
        kept.write_text(json.dumps(peer_statements(path)))
    findings: set[Finding] = set()
    for it in json.loads(kept.read_text()):
        message = it["message"]
        if it["type"] != "schema":
            findings.add((None if it["type"] == "global_rule" else it["id"], it["attribute"]))
        elif "\nRule Ifc" in message:
            instance = int(message.split("#", 1)[1].split("=", 1)[0])
            findings.add((instance, message.split("\nRule ", 1)[1].split(":", 1)[0]))
        elif message.endswith(" is abstract"):
            findings.add((it["id"], "abstract"))
        elif it["id"] is not None and "base64 validation" not in message:
            findings.add((it["id"], it["attribute"].rsplit(".", 1)[-1]))
    return findings


def as_the_peer_has_it(id: int | None, rule: str) -> Finding:
    """IfcOpenShell gives a global rule no label, and a defect of structure only its attribute."""
    subject, _, check = rule.partition(":")
    if not check:
        return id, rule.split(".")[0] if id is None else rule
    return id, subject.rsplit(".", 1)[1] if "." in subject else check


def is_beyond_the_peer(rule: str, peer: set[Finding]) -> bool:
    """Whether IfcOpenShell is known to miss such a finding."""
    if rule.startswith(("IfcRoot.UR", "IfcApplication.UR")):
        # Of the instances that share a value, it leaves out the first that it meets.
        return any(rule == it for _, it in peer)
    unchecked = (":attributes", ":reference", ":unique", ":width")
    # Its reader drops these values, so its validator never sees them.
    dropped = (".Dimensions:derived", ".PredefinedType:type")
    return ".UR" in rule or rule.endswith(unchecked + dropped)


class Annex:
    """A store in which the official IFC schemas are defined."""

    def __init__(self, binary: Path, data: Path, corpus: Path) -> None:
        self.command = [str(binary), "--data", str(data)]
        self.models = 0
        for schema in HOSTS:
            (text,) = [
                *corpus.glob(f"express/{schema}_*.exp"),
                *corpus.glob(f"express/{schema}.exp"),
            ]
            self.run("schema", "define", str(text))

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        command = [*self.command, *arguments]
        done = subprocess.run(
            command, check=False, capture_output=True, encoding="utf-8", timeout=COMMAND_SECONDS
        )
        if done.returncode not in (0, 3):
            sys.exit(f"{' '.join(command)} failed:\n{done.stderr}")
        return done

    def validate(self, path: Path) -> list[tuple[int | None, str, str]]:
        self.models += 1
        self.run("import", str(path), "--model", f"m{self.models}")
        done = self.run("--json", "validate", f"m{self.models}")
        findings = [json.loads(line) for line in done.stdout.split("\n") if line]
        if (done.returncode == 3) != bool(findings):
            sys.exit(f"exit status {done.returncode} with {len(findings)} findings for {path}")
        return [(it["id"], it["rule"], it["outcome"]) for it in findings]


def differences(case: Case, annex: Annex, path: Path, cache: Path) -> tuple[int, list[str]]:
    """The number of findings that the tools share, and what they differ in."""
    peer = peer_findings(path, cache)
    findings = annex.validate(path)
    found = [f"not evaluated: #{id} {rule}" for id, rule, it in findings if it != "failed"]
    ours = {as_the_peer_has_it(id, rule) for id, rule, _ in findings}
    due = {as_the_peer_has_it(id, it) for id, it, _ in findings if not is_beyond_the_peer(it, peer)}
    found += sorted(f"only Annex: #{id} {rule}" for id, rule in due - peer)
    found += sorted(f"only IfcOpenShell: #{id} {rule}" for id, rule in peer - ours)
    rules = sorted({rule for _, rule, _ in findings})
    if case.broken and rules != [case.broken]:
        found.append(f"expected this rule alone, but Annex found {rules}")
    return len(ours & peer), found


def broken_copy(host: Path, instances: str) -> bytes:
    context = ifcopenshell.open(host).by_type("IfcGeometricRepresentationContext")[0]
    text = (GEOMETRY + instances).replace("@", "#900000").replace("#CONTEXT", f"#{context.id()}")
    for digit in "12":
        text = text.replace(f"&{digit}", f"'{digit * 22}'")
    before, end, after = host.read_bytes().rpartition(b"ENDSEC;")
    return before + text.encode() + b"\n" + end + after


def cases(corpus: Path, quick: bool) -> Iterator[Case]:
    for path in sorted(corpus.glob("ifc/*.ifc")):
        if path.name in QUICK_FILES if quick else path.stat().st_size < MAX_BYTES:
            # IfcOpenShell refuses the shorter name.
            yield Case(path.name, path.read_bytes().replace(b"'IFC4X3'", b"'IFC4X3_ADD2'"))
    for schema, breaks in BREAKS.items():
        for rule, instances in list(breaks.items())[:: 3 if quick else 1]:
            yield Case(
                f"{schema} {rule}", broken_copy(corpus / "ifc" / HOSTS[schema], instances), rule
            )


def main() -> int:
    parser = argparse.ArgumentParser(description="Compares validation with IfcOpenShell's.")
    parser.add_argument("annex", type=Path, help="the annex program")
    parser.add_argument("--quick", action="store_true", help="check a few files and rules")
    parser.add_argument("--cache", type=Path, help="a folder that keeps IfcOpenShell's findings")
    options = parser.parse_args()
    if "ANNEX_CORPUS" not in os.environ:
        print("ANNEX_CORPUS is not set", file=sys.stderr)
        return 2
    corpus = Path(os.environ["ANNEX_CORPUS"])
    compared = shared = differing = 0
    with tempfile.TemporaryDirectory() as folder:
        path, cache = Path(folder, "model.ifc"), options.cache or Path(folder)
        cache.mkdir(parents=True, exist_ok=True)
        annex = Annex(options.annex.resolve(), Path(folder, "data"), corpus)
        for case in cases(corpus, options.quick):
            path.write_bytes(case.content)
            count, found = differences(case, annex, path, cache)
            print(f"{case.name}: {count} alike, {len(found)} different")
            for line in found[:DIFFERENCES_SHOWN]:
                print(f"  {line}")
            compared, shared, differing = compared + 1, shared + count, differing + len(found)
    print(f"{compared} files: {shared} findings alike, {differing} differences")
    return 1 if differing or not compared else 0


if __name__ == "__main__":
    sys.exit(main())
