"""Runs the `annex` command on a scratch store, for the comparisons with IfcOpenShell."""

import json
import os
import subprocess
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import ifcopenshell

COMMAND_SECONDS = 300
FINDINGS = 3
OFFICIAL_TEXTS = {
    "IFC2X3": "IFC2X3_TC1.exp",
    "IFC4": "IFC4_ADD2_TC1.exp",
    "IFC4X3": "IFC4X3_ADD2.exp",
}


class Refused(Exception):
    """The command exited with 1."""


def corpus() -> Path:
    return Path(os.environ["ANNEX_CORPUS"])


@dataclass
class Store:
    binary: str
    folder: Path

    def run(self, *arguments: object) -> subprocess.CompletedProcess[str]:
        """Runs a command that must succeed, or else end with findings or conflicts."""
        command = [self.binary, "--data", self.folder / "store", "--json", *map(str, arguments)]
        done = subprocess.run(
            command, capture_output=True, text=True, timeout=COMMAND_SECONDS, check=False
        )
        if done.returncode == 1:
            raise Refused(done.stderr.strip())
        if done.returncode not in (0, FINDINGS):
            raise RuntimeError(f"{arguments}: {done.returncode}: {done.stderr}")
        return done

    @staticmethod
    def parse(done: subprocess.CompletedProcess[str]) -> list[Any]:
        return [json.loads(line) for line in done.stdout.split("\n") if line]

    def lines(self, *arguments: object) -> list[Any]:
        return self.parse(self.run(*arguments))

    def apply(self, model: str, writes: list[dict[str, Any]]) -> None:
        path = self.folder / "writes.jsonl"
        path.write_text("\n".join(map(json.dumps, writes)))
        self.run("apply", model, path)

    def define_rules(self, schema: str) -> None:
        self.run("schema", "define", corpus() / "express" / OFFICIAL_TEXTS[schema])

    def read(self, model: str) -> Any:
        """A version's export, as IfcOpenShell opens it."""
        path = self.folder / "export.ifc"
        self.run("export", model, "-o", path)
        return ifcopenshell.open(path)

    def findings(self, model: str) -> Counter[str]:
        """How often each rule is broken."""
        return Counter(finding["rule"] for finding in self.lines("validate", model))
