"""A store in a folder, through the `annex` command."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
import weakref
from pathlib import Path

from ._client import Client, connect
from ._errors import AnnexError, Unavailable
from ._files import StrPath

# Stops the server when its input closes, which happens even if this program is killed.
_KEEPER = """
import os, subprocess, sys, threading
server = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL)
threading.Thread(target=lambda: (os.read(0, 1), server.terminate()), daemon=True).start()
sys.exit(server.wait())
"""


def open(
    folder: StrPath, *, token: str | None = None, author: str = "", command: StrPath | None = None
) -> Client:
    """Opens the store in a folder, or makes one there, with a server that lasts as long as the client.

    The server listens on 127.0.0.1 alone, and has the web page at `Client.url`. If another server
    has the store already, this connects to that one.

    Args:
        folder: The store's folder.
        token: As for `connect`, if the store has tokens.
        author: Who makes the commits.
        command: The `annex` program; by default, the one on the PATH.
    """
    serve = [_program(command), "serve", "--json", "--listen=127.0.0.1:0", _data(folder)]
    with tempfile.TemporaryFile() as log:
        # In a session of its own, so that interrupting a notebook's cell does not stop it.
        keeper = subprocess.Popen(
            [sys.executable, "-I", "-c", _KEEPER, *serve],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        )
        try:
            announced = keeper.stdout.readline() if keeper.stdout else b""
            if announced:
                client = connect(json.loads(announced)["url"], token=token, author=author)
                # Models and instances keep the connection, and so the server, alive.
                client._connection.on_close = weakref.finalize(
                    client._connection, keeper.communicate
                )
                return client
        except BaseException:
            keeper.communicate()
            raise
        keeper.communicate()
        log.seek(0)
        said = log.read().decode(errors="replace").strip().removeprefix("error: ")
    note = Path(folder, "server.url")
    if note.is_file() and (url := note.read_text()) and url in said:
        return connect(url, token=token, author=author)
    raise Unavailable(said or f"{serve[0]} ended without a word")


def restore(folder: StrPath, *backups: StrPath, command: StrPath | None = None) -> None:
    """Makes a store, in a new folder, of a whole backup and any later ones in order."""
    line = [_program(command), "restore", _data(folder), "--", *backups]
    done = subprocess.run(line, capture_output=True, text=True, check=False)
    if done.returncode != 0:
        raise AnnexError(done.stderr.strip().removeprefix("error: "))


def _data(folder: StrPath) -> str:
    return f"--data={os.fspath(folder)}"


def _program(command: StrPath | None) -> str:
    program = shutil.which("annex" if command is None else os.fspath(command))
    if program is None:
        raise FileNotFoundError(
            f"there is no program {command or 'annex'}; install Annex, say where it is with "
            "`command`, or use `connect` to reach a server"
        )
    return program
