#!/usr/bin/env python3
"""Records what the commands of a release do, and checks that a later binary still does it.

A release is recorded once, from its own binary and examples, into a folder named after it. The
recording stands for the scripts that users have written, so it is never remade.

  options.txt     Every command with its flags. `=` marks a flag that takes a value, and is
                  followed by the values that it names, if any.
  transcript.txt  The lines of scenario.txt after `$`, each with what it printed, and its exit
                  status after `?` unless that is 0. Where a value is not promised, its type
                  stands in its place, as in "<string>".
  corrected.txt   The differences from the transcript that correct a wrong result, each as the
                  check prints it, and below a comment that says why.
  house.zip       A package that the release wrote, which the transcript imports.

The lines are run by bash. One that ends in `&` starts a server, which the rest then use.
"""

import argparse
import contextlib
import csv
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

SCENARIO = Path(__file__).with_name("scenario.txt")
TIMEOUT_SECONDS = 120
# Wording and measurements, by command: not promised, even where two runs print the same.
NOT_PROMISED = {
    "bench": {"seconds", "reads", "writes"},
    "import": {"warnings"},
    "restore": {"snapshots"},
    "validate": {"message"},
    "verify": {"snapshots"},
}
# A row is one attribute or fact, as a field is elsewhere, so more may follow those recorded.
MAY_ADD_ROWS = ("annex blame ",)
PACKAGING = [
    "annex schema define examples/house/facility.eex",
    "annex import examples/house/house.ifc --extension Facility",
    "annex set house 20 AssetTag=W-17 ReplacementCost=900.5 Signage.Name=Süd",
    "annex new house Inspection 'Subject=#20' Passed=true Held=2026-03-01T09:00:00Z",
    "annex new house WorkOrder 'Subjects=(#20,#30)' Name=Repoint",
    "annex export house --package -o recorded/house.zip",
]


@dataclass
class Step:
    line: str
    output: str = ""
    status: int = 0


def options(binary: Path, command: str = "annex") -> dict[str, list[str]]:
    """The flags of a command and of all its subcommands, as `--help` shows them."""
    text = subprocess.check_output([binary, *command.split()[1:], "--help"], text=True, env={})
    flags = []
    # An entry's own further lines are indented deeper than any flag.
    for entry in re.findall(r"^ {2,6}[-<\[].*(?:\n+ {7,}.*)*", text, re.MULTILINE):
        named = re.search(r"\[possible values: (.*?)\]", " ".join(entry.split()))
        values = named[1].split(", ") if named else []
        if flag := re.match(r" +(?:(-\w), )?(--[\w-]+)( <)?", entry):
            name = flag[2] + ("=" if flag[3] else "")
            flags += [name + value for value in values] or [name]
            flags += [f"{flag[1]}:{flag[2]}"] if flag[1] else []
        else:
            flags += values
    found = {command: flags}
    if listed := re.search(r"^Commands:\n(.*?)\n\n", text, re.MULTILINE | re.DOTALL):
        for name in re.findall(r"^  (\S+)", listed[1], re.MULTILINE):
            if name != "help":
                found |= options(binary, f"{command} {name}")
    return found


def play(binary: Path, examples: Path, recording: Path, lines: list[str]) -> list[Step]:
    """Runs lines in a new folder that has `examples`, and the recording as `recorded`."""
    with tempfile.TemporaryDirectory() as scratch, contextlib.ExitStack() as servers:
        folder = Path(scratch)
        shutil.copytree(examples, folder / "examples")
        (folder / "recorded").symlink_to(recording.resolve())
        (folder / "annex").symlink_to(binary.resolve())
        environment = {"PATH": f"{folder}:{os.environ['PATH']}", "ANNEX_AUTHOR": "planner"}
        steps = []
        for line in lines:
            is_server = line.endswith("&")
            process = subprocess.Popen(
                ["bash", "-o", "pipefail", "-c", f"exec {line[:-1]}" if is_server else line],
                cwd=folder,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                encoding="utf-8",
            )
            servers.enter_context(process)
            servers.callback(process.kill)
            if is_server:
                assert process.stdout
                output = process.stdout.readline()
                if url := re.search(r"http://[\d.:]+", output):
                    environment["ANNEX_SERVER"] = url[0]
                steps.append(Step(line, output, 0 if output else process.wait()))
            else:
                output, _ = process.communicate(timeout=TIMEOUT_SECONDS)
                steps.append(Step(line, output, process.returncode))
        return steps


def values(step: Step) -> list[object]:
    """What a step printed: the rows of a table under their headings, or JSON values."""
    lines = step.output.splitlines()
    if "--csv" in step.line and lines:
        # The delimiter is not guessed, so that a table with another one has none of the columns.
        return list(csv.DictReader(lines, delimiter=";" if "--decimal comma" in step.line else ","))
    return [json.loads(line) for line in lines]


def type_of(value: object) -> str:
    names = {bool: "boolean", int: "integer", float: "real", str: "string", list: "array"}
    return "<null>" if value is None else f"<{names.get(type(value), 'object')}>"


def promised(first: object, second: object, hidden: set[str], is_hidden: bool = False) -> object:
    """What two runs printed, with types in place of what differs and of the `hidden` fields."""
    if isinstance(first, dict) and isinstance(second, dict):
        return {
            key: promised(value, second[key], hidden, is_hidden or key in hidden)
            for key, value in first.items()
        }
    if isinstance(first, list) and isinstance(second, list):
        return [promised(*pair, hidden, is_hidden) for pair in zip(first, second, strict=True)]
    return first if first is None or (first == second and not is_hidden) else type_of(first)


def differences(then: object, now: object, path: str) -> Iterator[str]:
    """Where `now` lacks what `then` had. It may have more fields."""
    if isinstance(then, dict) and isinstance(now, dict):
        for key, value in then.items():
            if key in now:
                yield from differences(value, now[key], f"{path}.{key}")
            else:
                yield f"{path}.{key} is gone"
    elif isinstance(then, list) and isinstance(now, list):
        if len(then) != len(now):
            yield f"{path} has {len(now)} entries, not {len(then)}"
        else:
            for index, pair in enumerate(zip(then, now, strict=True)):
                yield from differences(*pair, f"{path}[{index}]")
    elif then != type_of(now) and (then != now or type_of(then) != type_of(now)):
        yield f"{path} is {json.dumps(now)}, not {json.dumps(then)}"


def record(binary: Path, examples: Path, recording: Path) -> None:
    flags = options(binary)
    lines = SCENARIO.read_text("utf-8").splitlines()
    for command in flags:
        if not any(line.startswith(f"{command} ") for line in lines):
            sys.exit(f"{SCENARIO} never runs {command}")
    recording.mkdir()
    for step in play(binary, examples, recording, PACKAGING):
        if step.status:
            sys.exit(f"{step.line} failed")
    # Times, hashes, secrets, ports and new GlobalIds give themselves away in a second run.
    runs = [play(binary, examples, recording, lines) for _ in range(2)]
    transcript = []
    for step, again in zip(*runs, strict=True):
        transcript.append(f"$ {step.line}")
        if "--csv" in step.line:
            transcript += step.output.splitlines()
        else:
            named = re.findall(r"\bannex (\w+)", step.line)
            hidden = {field for name in named for field in NOT_PROMISED.get(name, ())}
            for pair in zip(values(step), values(again), strict=True):
                transcript.append(json.dumps(promised(*pair, hidden), ensure_ascii=False))
        if step.status:
            transcript.append(f"? {step.status}")
    (recording / "corrected.txt").touch()
    listed = [f"{command}: {' '.join(names)}" for command, names in flags.items()]
    (recording / "options.txt").write_text("\n".join(listed) + "\n", "utf-8")
    (recording / "transcript.txt").write_text("\n".join(transcript) + "\n", "utf-8")


def read_transcript(path: Path) -> list[Step]:
    steps: list[Step] = []
    for line in path.read_text("utf-8").splitlines():
        if line.startswith("$ "):
            steps.append(Step(line[2:]))
        elif line.startswith("? "):
            steps[-1].status = int(line[2:])
        else:
            steps[-1].output += f"{line}\n"
    return steps


def broken_options(binary: Path, recording: Path) -> Iterator[str]:
    current = options(binary)
    for line in (recording / "options.txt").read_text("utf-8").splitlines():
        command, flags = line.split(": ")
        if command not in current:
            yield f"{command} is gone"
        else:
            gone = (flag for flag in flags.split() if flag not in current[command])
            yield from (f"{command} has lost {flag}" for flag in gone)


def broken_steps(binary: Path, examples: Path, recording: Path) -> Iterator[str]:
    recorded = read_transcript(recording / "transcript.txt")
    played = play(binary, examples, recording, [step.line for step in recorded])
    for then, now in zip(recorded, played, strict=True):
        if then.status != now.status:
            faults = [f"the exit status is {now.status}, not {then.status}"]
        else:
            try:
                old, new = values(then), values(now)
                is_open = then.line.startswith(MAY_ADD_ROWS)
                faults = list(differences(old, new[: len(old)] if is_open else new, "output"))
            except json.JSONDecodeError as error:
                faults = [f"it printed {error.doc!r}, which is not JSON"]
        yield from (f"{then.line}\n    {fault}" for fault in faults)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("action", choices=["record", "check"])
    parser.add_argument("binary", type=Path)
    parser.add_argument("examples", type=Path, help="the release's folder of examples")
    parser.add_argument("recording", type=Path, help="a folder; to record, a new one")
    arguments = parser.parse_args()
    if arguments.action == "record":
        record(arguments.binary, arguments.examples, arguments.recording)
        return
    broken = [
        *broken_options(arguments.binary, arguments.recording),
        *broken_steps(arguments.binary, arguments.examples, arguments.recording),
    ]
    text = (arguments.recording / "corrected.txt").read_text("utf-8")
    corrected = re.findall(r"^[^#\s].*\n    .*", text, re.MULTILINE)
    stale = [f"{it}\n    (corrected.txt expects this)" for it in corrected if it not in broken]
    broken = [it for it in broken if it not in corrected] + stale
    if broken:
        sys.exit("\n".join([f"promises of {arguments.recording} that are broken:", *broken]))


if __name__ == "__main__":
    main()
