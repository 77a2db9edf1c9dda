"""A real server that a test may kill, and a relay that loses what it sends."""

import contextlib
import json
import os
import socket
import subprocess
import threading
from pathlib import Path

ROOT = Path(__file__).resolve().parents[3]
HOUSE = ROOT / "examples" / "house"
HOUSE_FILE = ROOT / "tests" / "fixtures" / "house.ifc"


class Server:
    def __init__(self, folder):
        self.command = [os.environ["ANNEX_BINARY"], "--data", folder, "--json"]
        self.environment = {k: v for k, v in os.environ.items() if not k.startswith("ANNEX_")}
        self.port = 0
        self.process = None

    def run(self, *arguments):
        done = subprocess.run(
            [*self.command, *arguments], env=self.environment, stdout=subprocess.PIPE, check=True
        )
        return json.loads(done.stdout or "null")

    def start(self, *options):
        """Takes a free port the first time, and the same one from then on."""
        serve = [*self.command, "serve", "--listen", f"127.0.0.1:{self.port}", *options]
        self.process = subprocess.Popen(serve, env=self.environment, stdout=subprocess.PIPE)
        with self.process.stdout as output:
            self.url = json.loads(output.readline())["url"]
        self.port = int(self.url.rpartition(":")[2])

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.wait()

    def stop(self):
        self.process.terminate()
        self.process.wait()


class Relay:
    """Passes connections on to a server, until it is told to cut one or to lose its replies."""

    def __init__(self, server):
        self.server = server
        self.is_done = lambda: False
        self.has_lost = threading.Event()
        self.cut_after_bytes = None
        self.on_cut = lambda: None
        self.cuts = 0
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.url = f"127.0.0.1:{self.listener.getsockname()[1]}"
        threading.Thread(target=self._accept, daemon=True).start()

    def lose_answers_after(self, is_done):
        """Once the server has done something, passes on nothing more of that connection."""
        self.is_done = is_done

    def close(self):
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def _accept(self):
        with contextlib.suppress(OSError):
            while True:
                near, _ = self.listener.accept()
                threading.Thread(target=self._serve, args=(near,), daemon=True).start()

    def _serve(self, near):
        address = ("127.0.0.1", self.server.port)
        is_losing = False
        with near, contextlib.suppress(OSError), socket.create_connection(address) as far:
            threading.Thread(target=self._pass_requests, args=(near, far), daemon=True).start()
            # A server that is killed with bytes unread resets the connection.
            with contextlib.suppress(ConnectionError):
                while (data := far.recv(1 << 16)) and not self._cuts(data):
                    if is_losing or (not self.has_lost.is_set() and self.is_done()):
                        is_losing = True
                        self.has_lost.set()
                    else:
                        near.sendall(data)
            near.shutdown(socket.SHUT_RDWR)

    def _pass_requests(self, near, far):
        with contextlib.suppress(OSError):
            while data := near.recv(1 << 16):
                far.sendall(data)
            far.shutdown(socket.SHUT_RDWR)

    def _cuts(self, data):
        if self.cut_after_bytes is None:
            return False
        self.cut_after_bytes -= len(data)
        if self.cut_after_bytes >= 0:
            return False
        self.cut_after_bytes = None
        self.cuts += 1
        self.on_cut()
        return True
