"""Load on a server, beside UmaDB, etcd and a bare redb file.

Every run has a fresh server on loopback with its default durability, and all are driven by the
same generator. The servers take turns, and each figure is a median.
"""

import json
import signal
import subprocess
import time
from pathlib import Path

import samples
from running import Report, Word, free_port, listening, result
from setting import Setting
from table import at_least, at_most, heading, medians, row

MANY = 64
PEERS = {"umadb": "UmaDB", "etcd": "etcd"}

# Clients, and writes in a hundred calls.
LOADS = {"one": (1, 100), "many": (MANY, 100), "reads": (MANY, 0)}
MIXED = (4, 10)


def rate(report: Report) -> float:
    return float((report["writes"] or report["reads"])["per_second"])


def peer_command(program: Path, name: str, folder: Path, port: int) -> list[Word]:
    if name == "umadb":
        return [program, "--listen", f"127.0.0.1:{port}", "--db-path", folder / "uma.db"]
    clients, cluster = f"http://127.0.0.1:{port}", f"http://127.0.0.1:{free_port()}"
    return [
        program,
        f"--data-dir={folder}",
        f"--listen-client-urls={clients}",
        f"--advertise-client-urls={clients}",
        f"--listen-peer-urls={cluster}",
        f"--initial-advertise-peer-urls={cluster}",
        f"--initial-cluster=default={cluster}",
    ]


def peer_rate(setting: Setting, name: str, address: Word, clients: int, writes: int) -> float:
    load = [str(it) for it in (name, address, clients, writes, setting.seconds)]
    return rate(json.loads(subprocess.check_output([setting.programs["peer_load"], *load])))


def rates(setting: Setting) -> dict[str, float]:
    figures = {}
    with setting.folder() as folder:
        figures["redb"] = peer_rate(setting, "redb", folder / "bare.redb", *LOADS["one"])
    for load, mix in LOADS.items():
        with setting.store() as annex, annex.serving() as server:
            figures[load] = rate(server.bench(*mix, setting.seconds))
            if load == "reads":
                figures["empty"] = rate(server.bench(*mix, setting.seconds, "--empty"))
        for name in PEERS.keys() & setting.programs.keys():
            if (name, load) != ("umadb", "reads"):
                with setting.folder() as folder:
                    port = free_port()
                    command = peer_command(setting.programs[name], name, folder, port)
                    with listening(command, port) as url:
                        figures[f"{load} {name}"] = peer_rate(setting, name, url, *mix)
    return figures


def during_import(setting: Setting) -> dict[str, float]:
    """Large imports follow one another for as long as the second load lasts."""
    with setting.store() as annex, annex.serving() as server:
        idle = server.bench(*MIXED, setting.seconds)
        load, imports = server.start_bench(*MIXED, 3 * setting.seconds), 0
        while load.poll() is None:
            imports += 1
            result(server.start("import", setting.large_file, "--model", f"m{imports}"))
        busy = result(load)
    return {
        "idle": idle["reads"]["p99_ms"] / 1000,
        "busy": busy["reads"]["p99_ms"] / 1000,
        "commit": (busy["writes"] or {"max_ms": 0})["max_ms"] / 1000,
    }


def history(setting: Setting, commits: int) -> dict[str, float]:
    with setting.store() as annex, annex.serving() as server:
        load, sizes = server.start_bench(1, 0, setting.seconds, f"--history={commits}"), [0]
        # The snapshots go with the scratch model, so they are measured while it lasts.
        while load.poll() is None:
            time.sleep(setting.seconds / 2)
            try:
                sizes.append(annex.snapshot_bytes())
            except FileNotFoundError:
                break
        p99 = result(load)["reads"]["p99_ms"] / 1000
        return {"p99": p99, "snapshots": max(sizes), "log": annex.log_bytes()}


def restarts(setting: Setting) -> tuple[dict[str, float], int]:
    with setting.store() as annex:
        noise, rounds = annex.store.with_name("noise.ifc"), []
        for number in range(setting.size(6, 1)):
            samples.write_noise(noise, setting.size(100_000, 100))
            annex.run("import", noise, "--model", f"m{number}")
        for _ in range(setting.rounds):
            with annex.serving(stop=signal.SIGKILL) as clean:
                writers = clean.start_bench(*MIXED, 60)
                time.sleep(setting.seconds / 2)
            writers.communicate()
            with annex.serving() as repaired:
                rounds.append({"clean": clean.start_seconds, "killed": repaired.start_seconds})
        return medians(rounds), annex.log_bytes() + annex.snapshot_bytes()


def run(setting: Setting) -> None:
    it = medians([rates(setting) for _ in range(setting.rounds)])
    heading("Servers")
    for load, work, beside, base, least in [
        ("one", "Durable commits, 1 client", "a bare redb commit", "redb", 0.6),
        ("many", f"Durable commits, {MANY} clients", "1 client", "one", 5),
        ("reads", f"Point reads, {MANY} clients", "empty calls", "empty", 0.7),
    ]:
        for name, peer in PEERS.items():
            if f"{load} {name}" in it:
                row(work, it[load], peer, it[f"{load} {name}"], at_least(1), "/s")
        row(work, it[load], beside, it[base], at_least(least), "/s")

    rounds = [during_import(setting) for _ in range(setting.rounds)]
    it, longest = medians(rounds), max(each["commit"] for each in rounds)
    row("Reads during large imports, p99", it["busy"], "with none", it["idle"], at_most(5))
    row("The longest commit during them", longest, "a second", 1, at_most(1))

    commits = setting.size(100_000, 1000)
    short, long = (
        medians([history(setting, length) for _ in range(min(setting.rounds, 3))])
        for length in (commits // 10, commits)
    )
    work = f"A random version of {commits:,}, p99"
    row(work, long["p99"], f"of {commits // 10:,}", short["p99"], at_most(2))
    row("That history's snapshots", long["snapshots"], "its log", long["log"], at_most(3), "B")

    it, size = restarts(setting)
    work = f"Start after a kill, on {size / 1e9:.1f} GB"
    row(work, it["killed"], "a clean start", it["clean"], at_most(3))
