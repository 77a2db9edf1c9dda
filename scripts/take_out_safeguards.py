#!/usr/bin/env python3
"""Shows that the crash simulation fails when a safeguard is taken out of a copy of the code."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

REPOSITORY = Path(__file__).resolve().parents[1]
WORK = REPOSITORY / "target" / "without-safeguards"


class Edit(NamedTuple):
    file: str
    old: str
    new: str


# The cache is believed after a failed sync, and the next commit removes the rows of the failed one.
REMOVE_FAILED_COMMITS_LATER = [
    Edit(
        "log/src/file/mod.rs",
        "state.refused = pages.map(Refused::Pages).or(state.refused.take());",
        "state.synced = state.written;",
    ),
    Edit(
        "log/src/append.rs",
        "return Err(LogError::DamagedCommit(Position(last).next()));",
        """let end = self.durable.position.0;
        transaction.table(COMMITS)?.retain(|at, _| at <= end)?;
        transaction.table(CATALOGUE)?.retain(|at, ()| at <= end)?;
        transaction.table(VERSIONS)?.retain(|_, at| at <= end)?;
        transaction.table(REQUESTS)?.retain(|_, at| at <= end)?;""",
    ),
]

# On a disk that writes the pages of a failed sync after all, only the retries go wrong.
FORGIVING_DISK = Edit("log/src/simulation.rs", ".inspect_err(|_| state.fail_sync())?", "?")

FAULTS = {
    "building on the pages of a failed sync": REMOVE_FAILED_COMMITS_LATER,
    "answering a retry from a commit that failed": [*REMOVE_FAILED_COMMITS_LATER, FORGIVING_DISK],
    "taking the name of a hidden model": [
        Edit("store/src/engine/writer.rs", "state.catalog.check_next(&draft)?;", "")
    ],
}


def complaint_with(edits: list[Edit]) -> str | None:
    """What the simulation says of the code with these edits, if it fails."""
    copy = WORK / "code"
    shutil.rmtree(copy, ignore_errors=True)
    left_out = shutil.ignore_patterns("target", ".git", "node_modules")
    shutil.copytree(REPOSITORY, copy, symlinks=True, ignore=left_out, copy_function=shutil.copy)
    for edit in edits:
        text = (copy / edit.file).read_text()
        if text.count(edit.old) != 1:
            sys.exit(f"{edit.file} no longer has this once: {edit.old}")
        (copy / edit.file).write_text(text.replace(edit.old, edit.new))
    settings = {"CARGO_TARGET_DIR": str(WORK / "target"), "ANNEX_CRASH_POINTS": "5000"}
    test = ["cargo", "test", "--locked", "--quiet", "-p", "annex-store", "--lib", "simulation"]
    environment = os.environ | settings
    run = subprocess.run(
        test, check=False, cwd=copy, env=environment, capture_output=True, text=True
    )
    complaints = [line for line in run.stdout.splitlines() if line.startswith("seed ")]
    if run.returncode != 0 and not complaints:
        sys.exit(run.stdout + run.stderr)
    return complaints[0] if complaints else None


def main() -> None:
    complaints = {fault: complaint_with(edits) for fault, edits in FAULTS.items()}
    for fault, complaint in complaints.items():
        print(f"{fault}: {complaint or 'NOT CAUGHT'}")
    sys.exit(None in complaints.values())


if __name__ == "__main__":
    main()
