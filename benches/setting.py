"""What the benchmarks run on, and how long."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from running import Annex


@dataclass
class Setting:
    binary: Path
    file: Path
    large_file: Path
    huge_file: Path | None
    scratch: Path
    # The peers, and the benchmarks written in Rust, by name.
    programs: dict[str, Path]
    # An IFC file to validate, and the official text of its schema.
    validated: list[Path] | None
    rounds: int
    is_small: bool

    def size(self, full: int, small: int) -> int:
        return small if self.is_small else full

    @property
    def seconds(self) -> float:
        """The length of one run of a load."""
        return 0.1 if self.is_small else 2.0

    @contextmanager
    def folder(self) -> Iterator[Path]:
        path = Path(tempfile.mkdtemp(dir=self.scratch))
        yield path
        shutil.rmtree(path)

    @contextmanager
    def store(self) -> Iterator[Annex]:
        """An empty store, with room for other files beside it."""
        with self.folder() as path:
            yield Annex(self.binary, path / "store")
