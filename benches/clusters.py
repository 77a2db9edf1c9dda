"""Three nodes on one machine, beside three of etcd.

Every run has fresh nodes on loopback with their default durability, and the load goes to the
leader. The two take turns, and each figure is a median.
"""

import json
import re
import subprocess
import time
import urllib.request
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

from running import Annex, Server, Word, free_port, listening
from servers import LOADS, MANY, peer_rate, rate
from setting import Setting
from table import at_least, at_most, heading, medians, row

NAMES = ("a", "b", "c")


def fetch(url: str) -> str:
    """A page of a server on this machine, or nothing if it gives none yet."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with direct.open(url, timeout=1) as answer:
            return str(answer.read().decode())
    except OSError:
        return ""


def metric(url: str, name: str) -> float:
    found = re.search(rf"(?m)^{name} (\S+)$", fetch(f"{url}/metrics"))
    return float(found[1]) if found else 0


@dataclass
class Cluster:
    binary: Path
    processes: "dict[str, subprocess.Popen[bytes]]"
    metrics: list[str]

    def term(self) -> float:
        """It rises with every election."""
        return max(metric(url, "annex_cluster_term") for url in self.metrics)

    def at(self, *urls: str) -> Server:
        return Server(self.binary, ",".join(urls or self.processes), start_seconds=0)

    def leader(self) -> str:
        # A write waits for the first election.
        self.at().run("model", "create", f"m{time.monotonic_ns()}", "--schema", "IFC4")
        nodes = map(json.loads, self.at().run("cluster", "status").splitlines())
        return next(str(node["url"]) for node in nodes if node["role"] == "leader")


@contextmanager
def annex_cluster(setting: Setting) -> Iterator[Cluster]:
    urls = {name: f"http://127.0.0.1:{free_port()}" for name in NAMES}
    members = ",".join(f"{name}={url}" for name, url in urls.items())
    with setting.folder() as folder, ExitStack() as stack:
        processes, metrics = {}, []
        for name, url in urls.items():
            node = Annex(setting.binary, folder / name)
            port = free_port()
            metrics.append(f"http://127.0.0.1:{port}")
            place = [f"--node={name}", f"--cluster={members}", f"--metrics-port={port}"]
            command = node.command("serve", *place)
            process = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)
            processes[url] = stack.enter_context(process)
            stack.callback(process.kill)
        for process in processes.values():
            assert process.stdout and process.stdout.readline(), "a node did not start"
        yield Cluster(setting.binary, processes, metrics)


@contextmanager
def etcd_cluster(setting: Setting) -> Iterator[str]:
    """Gives the address of the leader."""
    peers = {name: f"http://127.0.0.1:{free_port()}" for name in NAMES}
    members = ",".join(f"{name}={url}" for name, url in peers.items())
    with setting.folder() as folder, ExitStack() as stack:
        urls = []
        for name, peer in peers.items():
            port = free_port()
            command: list[Word] = [
                setting.programs["etcd"],
                f"--name={name}",
                f"--data-dir={folder / name}",
                f"--listen-client-urls=http://127.0.0.1:{port}",
                f"--advertise-client-urls=http://127.0.0.1:{port}",
                f"--listen-peer-urls={peer}",
                f"--initial-advertise-peer-urls={peer}",
                f"--initial-cluster={members}",
            ]
            urls.append(stack.enter_context(listening(command, port)))
        while not (leaders := [url for url in urls if metric(url, "etcd_server_is_leader")]):
            time.sleep(0.05)
        yield leaders[0]


def rates(setting: Setting) -> dict[str, float]:
    figures = {}
    for load, mix in LOADS.items():
        with annex_cluster(setting) as cluster:
            figures[load] = rate(cluster.at(cluster.leader()).bench(*mix, setting.seconds))
        if "etcd" in setting.programs:
            with etcd_cluster(setting) as url:
                figures[f"{load} etcd"] = peer_rate(setting, "etcd", url, *mix)
    return figures


def failover_seconds(setting: Setting) -> float:
    """From the kill of the leader to the end of a command that writes."""
    with annex_cluster(setting) as cluster:
        leader = cluster.processes[cluster.leader()]
        start = time.perf_counter()
        leader.kill()
        cluster.at().run("model", "create", "after", "--schema", "IFC4")
        return time.perf_counter() - start


def large_import(setting: Setting) -> tuple[float, float]:
    """How long it takes, and how many elections there are until every node has read it."""
    with annex_cluster(setting) as cluster:
        leader = cluster.leader()
        term, start = cluster.term(), time.perf_counter()
        assert term > 0, "the leader shows no term"
        cluster.at(leader).run("import", setting.large_file, "--model", "m")
        seconds = time.perf_counter() - start
        for url in cluster.processes:
            cluster.at(url).run("model", "show", "m")
        return seconds, cluster.term() - term


def run(setting: Setting) -> None:
    it = medians([rates(setting) for _ in range(setting.rounds)])
    heading("Three nodes")
    for load, work in [
        ("one", "Durable commits, 1 client"),
        ("many", f"Durable commits, {MANY} clients"),
        ("reads", f"Linearizable reads, {MANY} clients"),
    ]:
        if f"{load} etcd" in it:
            row(work, it[load], "etcd", it[f"{load} etcd"], at_least(1), "/s")
    longest = max(failover_seconds(setting) for _ in range(setting.rounds))
    row("The longest wait for a write after killing the leader", longest, "3 s", 3, at_most(1))
    seconds, elections = large_import(setting)
    with setting.store() as annex, annex.serving() as server:
        start = time.perf_counter()
        server.run("import", setting.large_file)
        alone = time.perf_counter() - start
    row(f"Import of the large model, with {elections:.0f} elections", seconds, "one node", alone)
