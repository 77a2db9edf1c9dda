import os
from concurrent.futures import ThreadPoolExecutor

import pytest
from servers import HOUSE, HOUSE_FILE, Relay, Server

import annex_client as annex

KINDS = """
EXTENSION_SCHEMA Kinds FOR IFC4;
  ENTITY_EXTENSION Sample FOR SUBTYPES IfcElement;
    Flag : BOOLEAN;
    Maybe : LOGICAL;
    Whole : INTEGER;
    Measure : REAL;
    Note : STRING;
    Bits : BINARY;
    Shape : IfcWallTypeEnum;
    Choice : IfcValue;
    Grid : LIST OF LIST OF REAL;
    Notes : LIST OF STRING;
    Manual : _FILE;
    Seen : _DATETIME;
  END_ENTITY_EXTENSION;
END_EXTENSION_SCHEMA;
"""


def pytest_configure():
    if "ANNEX_BINARY" not in os.environ:
        raise pytest.UsageError("set ANNEX_BINARY to the path of the annex command")


@pytest.fixture
def unstarted(tmp_path):
    server = Server(tmp_path / "store")
    yield server
    server.kill()


@pytest.fixture
def server(unstarted):
    unstarted.start()
    return unstarted


@pytest.fixture
def client(server):
    with annex.connect(server.url, author="tester") as client:
        yield client


@pytest.fixture
def house(client, tmp_path):
    (tmp_path / "kinds.eex").write_text(KINDS)
    client.define_schemas(tmp_path / "kinds.eex")
    client.define_schemas(HOUSE / "facility.eex")
    client.import_file(HOUSE_FILE, extensions=["Facility", "Kinds"])
    return client.model("house")


@pytest.fixture
def relay(server):
    relay = Relay(server)
    yield relay
    relay.close()


@pytest.fixture
def relayed(house, relay):
    """The house, through the relay."""
    with annex.connect(relay.url) as client:
        yield client.model("house")


@pytest.fixture
def background():
    pool = ThreadPoolExecutor()
    yield pool.submit
    pool.shutdown(wait=False)


@pytest.fixture
def edited(tmp_path):
    """Writes a copy of the house's file with one text in place of another."""

    def edit(old, new):
        text = HOUSE_FILE.read_text()
        assert old in text
        path = tmp_path / "edited.ifc"
        path.write_text(text.replace(old, new))
        return path

    return edit
