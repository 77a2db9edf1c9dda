"""What the client does when the server dies or the network fails."""

import threading
import time

import pytest
from servers import HOUSE_FILE

import annex_client as annex


def create_wall(model, note="", **options):
    with model.transaction(**options) as tx:
        wall = tx.create("IfcWall", Description=note)
    return wall.id


def test_a_write_waits_for_the_server(server, house, background):
    server.kill()
    writing = background(create_wall, house)
    time.sleep(0.3)
    assert not writing.done()
    server.start()
    assert house.get(writing.result(20)).version == 2


@pytest.mark.parametrize("write", ["commit", "stream", "check-in"])
def test_a_write_whose_answer_is_lost_is_applied_once(
    server, house, relay, relayed, background, edited, write
):
    path = edited("#23=", "#99=IFCWALL('0House0000000000000099',$,$,$,$,$,$,$,$);\n#23=")
    writes = {
        "commit": lambda: create_wall(relayed, expected_version=1),
        "stream": lambda: create_wall(relayed, "n" * 4_300_000, expected_version=1),
        "check-in": lambda: relayed.check_in(path, expected_version=1),
    }
    relay.lose_answers_after(lambda: house.version == 2)
    writing = background(writes[write])
    assert relay.has_lost.wait(20)
    server.kill()
    assert not writing.done()
    server.start()
    writing.result(20)
    assert (house.version, house.count("IfcWall")) == (2, 5)


def test_giving_up_says_how_to_repeat_the_transaction(server, house):
    with annex.connect(server.url, retry_seconds=0.2) as client:
        model = client.model("house")
        server.kill()
        with pytest.raises(annex.Unavailable) as caught, model.transaction() as tx:
            tx.set(20, Name="Unsure")
    assert tx.request_id in caught.value.__notes__[0]


def test_an_export_that_is_cut_starts_again_at_the_same_version(house, relay, relayed, tmp_path):
    with house.transaction() as tx:
        for _ in range(60):
            tx.create("IfcWall", Description="n" * 100_000)
    relay.cut_after_bytes, relay.on_cut = 4_000_000, lambda: create_wall(house)
    assert relayed.export_file(tmp_path / "cut.ifc") == 2
    house.at(2).export_file(tmp_path / "whole.ifc")
    assert (relay.cuts, house.version) == (1, 3)
    assert (tmp_path / "cut.ifc").read_bytes() == (tmp_path / "whole.ifc").read_bytes()


def test_a_failed_export_leaves_the_old_file_and_no_other(server, house, relay, tmp_path):
    create_wall(house, "n" * 3_000_000)
    folder = tmp_path / "exports"
    folder.mkdir()
    (folder / "house.ifc").write_text("old")
    relay.cut_after_bytes, relay.on_cut = 2_000_000, server.kill
    with annex.connect(relay.url, retry_seconds=0.2) as client, pytest.raises(annex.Unavailable):
        client.model("house").export_file(folder / "house.ifc")
    assert {it.name: it.read_text() for it in folder.iterdir()} == {"house.ifc": "old"}


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_a_watch_outlives_restarts_with_no_gap_or_duplicate(server, house, background, end):
    with house.watch() as watch:
        # The first restart comes before any commit has told the watch where it is.
        for versions in ([2, 3], [4, 5]):
            getattr(server, end)()
            server.start()
            for _ in versions:
                create_wall(house)
            assert [background(next, watch).result(20).version for _ in versions] == versions


def test_a_watch_that_is_cut_within_a_commit_gives_it_whole(house, relay, relayed, background):
    with relayed.watch(after_version=1) as watch:
        relay.cut_after_bytes = 3_000_000
        with house.transaction() as tx:
            walls = [tx.create("IfcWall", Description="n" * 10_000) for _ in range(600)]
        create_wall(house)
        large, small = background(lambda: (next(watch), next(watch))).result(20)
    assert relay.cuts == 1
    assert [it.id for it in large.events] == [it.id for it in walls]
    assert (large.version, small.version) == (2, 3)


def test_where_a_watch_begins(client, house):
    create_wall(house)
    client.import_file(HOUSE_FILE, model="other")
    with house.watch(after_version=0) as watch:
        first = next(watch)
    with client.watch(after_position=first.position) as watch:
        commits = [next(watch), next(watch)]
    assert first.version == 1
    assert [(it.model, it.version) for it in commits] == [("house", 2), ("other", 1)]


@pytest.mark.parametrize("closed", ["watch", "client"])
@pytest.mark.parametrize("is_away", [False, True])
def test_another_thread_can_end_a_watch(server, client, house, background, closed, is_away):
    watch = house.watch()
    if is_away:
        server.kill()
    waiting = background(list, watch)
    time.sleep(0.2)
    assert not waiting.done()
    {"watch": watch, "client": client}[closed].close()
    assert waiting.result(20) == []


def test_a_watch_ends_with_its_model(client, house, background):
    watch = house.watch()
    request = annex.v1.DeleteModelRequest(model="house")
    annex.v1.ModelServiceStub(client.channel).DeleteModel(request)
    [commit] = background(list, watch).result(20)
    assert [it.kind for it in commit.events] == ["model_deleted"]


def test_a_busy_server_is_asked_again(client, server, background):
    settings = annex.v1.ImportSettings(model="unfinished")
    release = threading.Event()

    def dawdling():
        yield annex.v1.ImportModelRequest(settings=settings)
        release.wait()

    models = annex.v1.ModelServiceStub(client.channel)
    uploads = [models.ImportModel.future(dawdling()) for _ in range(17)]
    try:
        while not any(upload.done() for upload in uploads):
            time.sleep(0.01)
        impatient = annex.connect(server.url, retry_seconds=0)
        with impatient, pytest.raises(annex.ResourceExhausted, match="16 uploads"):
            impatient.import_file(HOUSE_FILE)
        patient = background(client.import_file, HOUSE_FILE)
        time.sleep(0.3)
    finally:
        release.set()
    assert patient.result(timeout=30).version == 1
