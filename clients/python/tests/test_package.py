import doctest
import re
import shutil
import tomllib
from importlib import metadata
from pathlib import Path

from servers import HOUSE, ROOT

import annex_client as annex


def test_the_lower_bounds_are_what_the_generated_code_demands():
    stubs = Path(annex.v1.__file__).parent
    grpc = re.search(r"GRPC_GENERATED_VERSION = '(.*)'", (stubs / "model_pb2_grpc.py").read_text())
    protobuf = re.search(r"Protobuf Python Version: (.*)", (stubs / "model_pb2.py").read_text())
    assert {f"grpcio>={grpc[1]}", f"protobuf>={protobuf[1]}"} <= set(
        metadata.requires("annex-client")
    )


def test_the_version_is_the_servers():
    workspace = tomllib.loads((ROOT / "Cargo.toml").read_text())["workspace"]
    assert metadata.version("annex-client") == workspace["package"]["version"]


def test_the_manual_shows_what_happens(server, tmp_path, monkeypatch):
    shutil.copytree(HOUSE, tmp_path / "examples" / "house")
    monkeypatch.chdir(tmp_path)
    manual = (ROOT / "docs" / "python.md").read_text()
    session = "\n".join(re.findall(r"```pycon\n(.*?)```", manual, re.DOTALL))
    session, addresses = re.subn(r'connect\("[^"]*"', f'connect("{server.url}"', session)
    assert addresses == 1
    test = doctest.DocTestParser().get_doctest(session, {}, "python.md", None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(test)
    assert result.attempted > 0 and result.failed == 0
