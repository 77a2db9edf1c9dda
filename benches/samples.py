"""Files to measure on, made of a real one or of noise."""

import base64
import random
import re
import shutil
from pathlib import Path

# A string, or an id outside strings.
REFERENCE = re.compile(r"'(?:[^']|'')*'|#(\d+)")
GLOBAL_ID = re.compile(r"(?m)^(#\d+ ?= ?\w+\(')[0-3][\w$]{2}([\w$]{19}')")


def highest_id(text: str) -> int:
    return max(int(number) for number in re.findall(r"(?m)^#(\d+) ?=", text))


def renumbered(text: str, numbers: list[int] | range) -> str:
    return REFERENCE.sub(lambda it: f"#{numbers[int(it[1])]}" if it[1] else it[0], text)


def write_tiled(file: Path, tiled: Path, copies: int) -> None:
    """Copies of a model in one file, each with ids and GlobalIds of its own."""
    header, data = file.read_text("latin-1").split("DATA;", 1)
    data, footer = data.rsplit("ENDSEC;", 1)
    stride = highest_id(data)
    with tiled.open("w", encoding="latin-1") as out:
        out.write(f"{header}DATA;{data}")
        for copy in range(1, copies):
            shifted = renumbered(data, range(copy * stride, 2**62))
            out.write(GLOBAL_ID.sub(rf"\g<1>{copy:03}\2", shifted))
        out.write(f"ENDSEC;{footer}")


def write_renamed(file: Path, renamed: Path) -> None:
    """A copy in which the first wall has another name."""
    name = re.compile(rb"(#\d+ ?= ?IFCWALL\w*\('[^']*',[^,]*,)(?:'(?:[^']|'')*'|\$)")
    with file.open("rb") as lines, renamed.open("wb") as out:
        for line in lines:
            changed, count = name.subn(rb"\1'Renamed'", line)
            out.write(changed)
            if count:
                shutil.copyfileobj(lines, out)
                return
    raise ValueError(f"{file} has no wall")


def next_export(export: str, global_ids: list[str], turn: int) -> str:
    """An export with some elements renamed, and every instance under another number."""
    for global_id in global_ids:
        name = re.compile(rf"('{re.escape(global_id)}',[^,]*,)(?:'(?:[^']|'')*'|\$)")
        export = name.sub(rf"\1'Renamed {turn}'", export, count=1)
    numbers = list(range(1, highest_id(export) + 2))
    random.Random(turn).shuffle(numbers)
    return renumbered(export, numbers)


def write_noise(path: Path, kilobytes: int) -> None:
    """An IFC file that compresses badly and shares nothing with another, to fill a log."""
    with path.open("w") as out:
        out.write("ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('IFC4'));\nENDSEC;\nDATA;\n")
        for number in range(1, kilobytes + 1):
            name = base64.b64encode(random.randbytes(750)).decode()
            out.write(f"#{number}=IFCMATERIAL('{name}',$,$);\n")
        out.write("ENDSEC;\nEND-ISO-10303-21;\n")
