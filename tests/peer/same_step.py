#!/usr/bin/env python3
"""same_step.py [--renumbered] A B

Says whether two ISO 10303-21 files (or .ifczip archives) hold the same instances: same
numbers, entity names and values, whatever the order, spacing, comments, string escapes
and spelling of numbers. Headers are not compared. Exits 0 when they are the same.
With --renumbered, the numbers may differ too: the two graphs of instances are compared.
It needs no schema and shares no code with the product, so it can judge a round trip.
"""

import re
import sys
import zipfile
from collections import Counter

TOKEN = re.compile(
    r"""\s*(?:/\*.*?\*/\s*)*('(?:\\\\|\\X[24]\\[0-9A-Fa-f]*\\X0\\|\\P[A-I]\\|\\S\\.|''|[^'])*'|[(),;=]|(?:(?!/\*)[^\s(),;='])+)""",
    re.DOTALL,
)
ESCAPE = re.compile(
    r"''|\\\\|\\X2\\([0-9A-Fa-f]*)\\X0\\|\\X4\\([0-9A-Fa-f]*)\\X0\\|\\X\\([0-9A-Fa-f]{2})|\\S\\(.)|\\P([A-I])\\",
    re.DOTALL,
)
REFERENCE = re.compile(r"""'(?:\\.|[^'\\])*'|"(?:\\.|[^"\\])*"|(#\d+)""")
NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(E[-+]?\d+)?\.?")


def unescape(literal: str) -> str:
    page = "iso8859-1"

    def decode(m: re.Match[str]) -> str:
        nonlocal page
        if m[1] is not None:
            return bytes.fromhex(m[1]).decode("utf-16-be", "surrogatepass")
        if m[2] is not None:
            return bytes.fromhex(m[2]).decode("utf-32-be")
        if m[3]:
            return chr(int(m[3], 16))
        if m[4]:
            return bytes([ord(m[4]) % 128 + 128]).decode(page, "replace")
        if m[5]:
            page = f"iso8859-{ord(m[5]) - ord('A') + 1}"
            return ""
        return m[0][0]

    return ESCAPE.sub(decode, literal[1:-1])


def normal(token: str) -> str:
    if token[0] == "'":
        return repr(unescape(token))
    token = token.upper()
    if token[0] == "#" and token[1:].isdigit():
        return f"#{int(token[1:])}"
    if NUMBER.fullmatch(token):
        if token.lstrip("+-").isdigit():
            return str(int(token))
        real = float(token.rstrip(".") if "E" in token else token)
        return str(int(real)) if real.is_integer() and repr(real) != "-0.0" else repr(real)
    return token


def read(path: str) -> str:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            raw = archive.read(max(archive.infolist(), key=lambda entry: entry.file_size))
    else:
        with open(path, "rb") as file:
            raw = file.read()
    try:
        text = raw.decode("utf-8-sig")
    except UnicodeDecodeError:
        text = raw.decode("latin-1")
    return text.replace("\r", "").replace("\n", "")


def instances(path: str) -> dict[str, str]:
    found: dict[str, str] = {}
    statement: list[str] = []
    for match in TOKEN.finditer(read(path)):
        if match[1] != ";":
            statement.append(normal(match[1]))
            continue
        if statement[1:2] == ["="]:
            found[statement[0]] = "".join(statement[2:])
        statement = []
    return found


def split_references(text: str) -> tuple[str, list[str]]:
    targets = [m[1] for m in REFERENCE.finditer(text) if m[1]]
    return REFERENCE.sub(lambda m: "#" if m[1] else m[0], text), targets


def unmatched(a: dict[str, str], b: dict[str, str]) -> int:
    """Refines classes of look-alike instances by what they refer to, until none splits."""
    nodes = {(side, n): split_references(t) for side, f in enumerate((a, b)) for n, t in f.items()}
    classes = {key: hash(shape) for key, (shape, _) in nodes.items()}
    count = 0
    while count != (count := len(set(classes.values()))):
        classes = {
            key: hash((classes[key], *(classes.get((key[0], n), 0) for n in targets)))
            for key, (_, targets) in nodes.items()
        }
    in_a, in_b = (Counter(c for (s, _), c in classes.items() if s == side) for side in (0, 1))
    return max((in_a - in_b).total(), (in_b - in_a).total())


def differing(a: dict[str, str], b: dict[str, str]) -> int:
    numbers = [number for number in a.keys() | b.keys() if a.get(number) != b.get(number)]
    for number in sorted(numbers)[:5]:
        print(
            f"{number}\n  A: {a.get(number, 'absent')[:300]}\n  B: {b.get(number, 'absent')[:300]}"
        )
    return len(numbers)


def main() -> None:
    paths = [word for word in sys.argv[1:] if word != "--renumbered"]
    if len(paths) != 2:
        sys.exit(__doc__)
    a, b = map(instances, paths)
    count = unmatched(a, b) if "--renumbered" in sys.argv else differing(a, b)
    print(f"{len(a)} instances in A, {len(b)} in B, {count} differ")
    sys.exit(1 if count or not a else 0)


if __name__ == "__main__":
    main()
