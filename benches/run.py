#!/usr/bin/env python3
"""Builds Annex, runs it side by side with its peers, and prints a table of ratios.

It needs the Python packages in benches/requirements.txt, and `etcd` on the PATH.
"""

import argparse
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import checks
import clusters
import files
import large
import samples
import scaling
import schedules
import servers
import shapes
from setting import Setting

ROOT = Path(__file__).resolve().parent.parent


def build(*selection: str) -> dict[str, Path]:
    """The programs that cargo makes, by name."""
    command = ["cargo", "build", "--locked", "--message-format=json-render-diagnostics", *selection]
    messages = map(json.loads, subprocess.check_output(command, cwd=ROOT).splitlines())
    return {it["target"]["name"]: Path(it["executable"]) for it in messages if it.get("executable")}


def installed_peers() -> dict[str, Path]:
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    found = {name: shutil.which(name, path=path) for name in servers.PEERS}
    for name in (name for name, program in found.items() if not program):
        print(f"warning: {name} is not installed, so its rows are left out", file=sys.stderr)
    return {name: Path(program) for name, program in found.items() if program}


def parts(setting: Setting) -> None:
    print("\n### Parts\n", flush=True)
    mode = ["--test"] if setting.is_small else ["--bench", "--noplot", "--quiet"]
    variables = {"ANNEX_BENCH_FILE": str(setting.file), "CRITERION_HOME": str(setting.scratch)}
    subprocess.run([setting.programs["parts"], *mode], check=True, env=os.environ | variables)


GROUPS = {
    "files": files.run,
    "schedules": schedules.run,
    "checks": checks.run,
    "shapes": shapes.run,
    "servers": servers.run,
    "clusters": clusters.run,
    "scaling": scaling.run,
    "large": large.run,
    "parts": parts,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("file", type=Path, help="an IFC file")
    add("--large", type=Path, metavar="FILE", help="a larger one [default: ten copies of it]")
    add("--huge", type=Path, metavar="FILE", help="one larger still [default: a hundred copies]")
    add("--validate", type=Path, nargs=2, metavar=("IFC", "EXP"), help="a file and its schema")
    add("--only", nargs="+", choices=GROUPS, default=GROUPS, help="the groups to run")
    add("--rounds", type=int, default=7, help="how many runs a median is of")
    add("--small", action="store_true", help="only show that all runs: a debug build, few peers")
    add("--binary", type=Path, help="the annex to measure [default: build it]")
    arguments = parser.parse_args()

    profile = "--profile=dev" if arguments.small else "--release"
    binary = arguments.binary or build(profile)["annex"]
    programs: dict[str, Path] = {}
    if {"servers", "clusters", "parts"} & set(arguments.only):
        programs |= build(profile, "--workspace", "--bench=parts", "--bench=peer_load")
    if not arguments.small:
        programs |= installed_peers()
        if "files" in arguments.only:
            programs |= build(profile, "--manifest-path=benches/ifc-lite/Cargo.toml", "--benches")

    # Not the system's temporary folder, which may be in memory.
    with tempfile.TemporaryDirectory(dir=binary.parent) as scratch:
        # As if installed: a file that the linker has just written is slower to map.
        binary = Path(shutil.copy(binary, scratch))
        large_file = arguments.large or Path(scratch, "large.ifc")
        if not arguments.large:
            samples.write_tiled(arguments.file, large_file, copies=10)
        setting = Setting(
            binary=binary,
            file=arguments.file,
            large_file=large_file,
            huge_file=arguments.huge,
            scratch=Path(scratch),
            programs=programs,
            validated=arguments.validate,
            rounds=1 if arguments.small else arguments.rounds,
            is_small=arguments.small,
        )
        for group in arguments.only:
            GROUPS[group](setting)


if __name__ == "__main__":
    main()
