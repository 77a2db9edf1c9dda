"""Generates `annex_client.v1` from the .proto files whenever a checkout is built.

An sdist holds the result, so building from one needs neither those files nor the generator.
"""

import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# Generated code refuses a runtime older than its generator, so a newer one would narrow the
# versions of grpcio and protobuf that users can have.
GENERATORS = ["grpcio-tools==1.76.0", "mypy-protobuf==5.1.0"]

HERE = Path(__file__).resolve().parent
PROTO = HERE.parent.parent / "proto"
STUBS = HERE / "src" / "annex_client" / "v1"
IS_SDIST = (HERE / "PKG-INFO").exists()

# protoc names modules after the folders of the .proto files, and `annex` is another project's
# name in Python. Names on the wire, such as `annex.v1.Value`, have to stay.
MODULE = re.compile(r"\bannex\.v1(?= import |\.\w+_pb2\b)")


class StubsHook(BuildHookInterface):  # type: ignore[type-arg]
    def dependencies(self) -> list[str]:
        return [] if IS_SDIST else GENERATORS

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        if not IS_SDIST:
            generate()
        # The licences are links to the checkout's, and an sdist needs the files themselves.
        included = build_data["force_include"].items()
        build_data["force_include"] = {str(Path(file).resolve()): name for file, name in included}


def generate() -> None:
    sources = sorted(PROTO.glob("annex/v1/*.proto"))
    if not sources:
        raise FileNotFoundError(f"{PROTO} has no .proto files: build in a whole checkout of Annex")
    shutil.rmtree(STUBS, ignore_errors=True)
    STUBS.mkdir()
    with tempfile.TemporaryDirectory() as scratch:
        outputs = [f"--{kind}_out={scratch}" for kind in ("python", "grpc_python")]
        outputs += [f"--{kind}_out=quiet:{scratch}" for kind in ("mypy", "mypy_grpc")]
        protoc = [sys.executable, "-m", "grpc_tools.protoc", f"--proto_path={PROTO}"]
        subprocess.run([*protoc, *outputs, *sources], check=True)
        for file in Path(scratch).glob("annex/v1/*"):
            text = MODULE.sub("annex_client.v1", file.read_text("utf-8"))
            (STUBS / file.name).write_text(text, "utf-8")
    (STUBS / "__init__.py").write_text(index(sources), "utf-8")


def index(sources: list[Path]) -> str:
    """One flat namespace, so that no user depends on which file declares what."""
    lines = ['"""The messages, enums and service stubs of the gRPC package `annex.v1`."""', ""]
    for source in sources:
        declarations = re.findall(
            r"^(message|enum|service) (\w+)", source.read_text("utf-8"), re.MULTILINE
        )
        for kind, name in declarations:
            suffix, name = ("_grpc", f"{name}Stub") if kind == "service" else ("", name)
            lines.append(f"from .{source.stem}_pb2{suffix} import {name} as {name}")
    return "\n".join(lines) + "\n"
