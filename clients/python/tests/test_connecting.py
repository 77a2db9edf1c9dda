import subprocess

import pytest
from servers import HOUSE_FILE

import annex_client as annex
from annex_client import v1


def certificate(folder, name):
    chain, key = folder / f"{name}.pem", folder / f"{name}.key"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 1"
    extensions = ["-addext", "basicConstraints=CA:FALSE", "-addext", "subjectAltName=IP:127.0.0.1"]
    files = ["-subj", f"/CN={name}", "-out", chain, "-keyout", key]
    subprocess.run([*command.split(), *extensions, *files], check=True, capture_output=True)
    return chain, key


def test_tokens_and_rights(unstarted):
    admin = unstarted.run("token", "create", "operations", "--admin")["token"]
    reader = unstarted.run("token", "create", "reader")["token"]
    unstarted.run("import", HOUSE_FILE)
    unstarted.run("grant", "reader", "read", "--model", "house")
    unstarted.start()
    for token in (None, "annex_wrong"):
        with pytest.raises(annex.Unauthenticated):
            annex.connect(unstarted.url, token=token)
    with (
        annex.connect(unstarted.url, token=admin) as operations,
        annex.connect(unstarted.url, token=reader) as client,
    ):
        operations.import_file(HOUSE_FILE, model="secret")
        assert [it.author for it in operations.model("secret").log()] == ["operations"]
        with pytest.raises(annex.NotFound):
            client.model("secret")
        house = client.model("house")
        with pytest.raises(annex.PermissionDenied), house.transaction() as tx:
            tx.set(20, Name="Mine")
        watch = house.watch()
        v1.AdminServiceStub(operations.channel).RevokeToken(v1.RevokeTokenRequest(name="reader"))
        with pytest.raises(annex.Unauthenticated):
            next(watch)


def test_tls(unstarted, tmp_path):
    token = unstarted.run("token", "create", "operations", "--admin")["token"]
    (chain, key), (other, _) = certificate(tmp_path, "server"), certificate(tmp_path, "other")
    unstarted.start("--tls-cert", chain, "--tls-key", key)
    address = f"127.0.0.1:{unstarted.port}"
    for url in (f"https://{address}", address):
        with annex.connect(url, token=token, ca=chain) as client:
            assert client.models() == []
    for ca in (None, other):
        with pytest.raises(annex.Unavailable, match="not trusted"):
            annex.connect(f"https://{address}", token=token, ca=ca)
    with pytest.raises(annex.Unavailable, match="https://"):
        annex.connect(address)
    with pytest.raises(ValueError, match="protects nothing"):
        annex.connect(f"http://{address}", ca=chain)
    with pytest.raises(ValueError, match="no certificate"):
        annex.connect(address, ca=key)


def test_a_wrong_address_or_token_is_explained(server):
    address = f"127.0.0.1:{server.port}"
    for url in ("", f"ftp://{address}", f"http://{address}/annex", "127.0.0.1:port"):
        with pytest.raises(ValueError, match="not a server's address"):
            annex.connect(url)
    with pytest.raises(ValueError, match="line break"):
        annex.connect(address, token="annex_00\n")
    server.kill()
    with pytest.raises(annex.Unavailable, match="annex serve"):
        annex.connect(address)


def test_a_closed_client_says_so(client, house):
    wall = house.get(20)
    client.close()
    assert wall.Name == "North wall"
    with pytest.raises(ValueError, match="client is closed"):
        _ = wall.ObjectPlacement.entity
