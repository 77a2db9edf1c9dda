import socket
import time
from contextlib import ExitStack, suppress

import pytest
from servers import HOUSE_FILE, Server

import annex_client as annex


@pytest.fixture
def nodes(tmp_path, background):
    nodes = {name: Server(tmp_path / name) for name in "abc"}
    with ExitStack() as held:
        for node in nodes.values():
            node.port = held.enter_context(socket.create_server(("127.0.0.1", 0))).getsockname()[1]
    members = ",".join(f"{name}=http://127.0.0.1:{it.port}" for name, it in nodes.items())
    options = {name: ("--node", name, "--cluster", members) for name in nodes}
    try:
        for started in [background(it.start, *options[name]) for name, it in nodes.items()]:
            started.result()
        yield nodes
    finally:
        for node in nodes.values():
            node.kill()


def connect_when_all_vote(nodes):
    """Gives a client that tries the leader first, and the leader."""
    with wait(lambda: annex.connect([it.url for it in nodes.values()])) as client:
        wait(lambda: sorted(roles(client).values()) == ["follower", "follower", "leader"])
        [leader] = [nodes[name] for name, role in roles(client).items() if role == "leader"]
    urls = [leader.url, *(it.url for it in nodes.values() if it is not leader)]
    return annex.connect(urls), leader


def roles(client):
    names = {it.name: annex.v1.NodeRole.Name(it.role) for it in client.nodes()}
    return {name: role.removeprefix("NODE_ROLE_").lower() for name, role in names.items()}


def wait(attempt):
    """Repeats it until it gives something true."""
    for _ in range(600):
        with suppress(annex.Unavailable):
            if result := attempt():
                return result
        time.sleep(0.05)
    raise TimeoutError


def test_writes_and_a_watch_ride_out_the_loss_of_the_leader(nodes, background):
    client, leader = connect_when_all_vote(nodes)
    with client:
        client.import_file(HOUSE_FILE)
        house = client.model("house")
        with house.watch(after_version=1) as commits:
            told = background(lambda: [next(commits).version for _ in range(20)])
            for number in range(20):
                if number == 10:
                    background(leader.kill)
                with house.transaction() as tx:
                    tx.create("IfcMaterial", Name=str(number))
            assert told.result(timeout=60) == list(range(2, 22))
        assert [it.Name for it in house.select("IfcMaterial")] == [str(it) for it in range(20)]


def test_without_a_majority_only_a_stale_read_is_answered(nodes):
    client, leader = connect_when_all_vote(nodes)
    with client, annex.connect(leader.url, retry_seconds=0) as impatient:
        client.import_file(HOUSE_FILE)
        house = impatient.model("house")
        for node in nodes.values():
            if node is not leader:
                node.kill()
        with pytest.raises(annex.Unavailable):
            house.get(20)
    with annex.connect(leader.url, stale=True) as stale:
        assert stale.model("house").get(20).Name == "North wall"
