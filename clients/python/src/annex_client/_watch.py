"""Following commits across restarts of the server."""

import threading
from typing import Any, Self

import grpc

from . import v1
from ._connection import Backoff, Connection
from ._errors import is_passing, translate
from ._history import Commit, commit


class Watch:
    """An iterator of commits: each whole, once and in order, with none skipped.

    It waits for the next, and for a server that is away however long that takes. It ends when
    it or its client is closed, which any thread may do, or when its model is deleted.
    """

    def __init__(self, connection: Connection, request: v1.WatchRequest) -> None:
        self._connection = connection
        self._request = request
        self._closed = threading.Event()
        self._stream: Any = None
        self._is_broken = False
        # The first reply fixes where "from now on" is, and shows a wrong request at once.
        self._first: v1.WatchResponse | None = connection.retry(self._open)

    def close(self) -> None:
        """Ends the watch."""
        self._closed.set()
        self._stream.cancel()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Commit:
        backoff = Backoff()
        while not self._is_closed():
            try:
                if (whole := self._receive()) is not None:
                    return whole
            except grpc.RpcError as failure:
                self._is_broken = True
                if not is_passing(failure) and not self._is_closed():
                    raise translate(failure) from None
                self._connection.leave_node()
                self._closed.wait(backoff.pause())
            except BaseException:
                # After Ctrl-C, say, half a commit may have been read.
                self._is_broken = True
                self._stream.cancel()
                if not self._is_closed():
                    raise
        raise StopIteration

    def _is_closed(self) -> bool:
        return self._closed.is_set() or self._connection.closed.is_set()

    def _open(self) -> v1.WatchResponse | None:
        self._stream = self._connection.history.Watch(self._request)
        if self._closed.is_set():
            self._stream.cancel()
        first: v1.WatchResponse | None = next(self._stream, None)
        self._is_broken = False
        return first

    def _receive(self) -> Commit | None:
        """Reads a whole commit, if that is what comes next, and notes where to resume."""
        reply, self._first = self._first, None
        if reply is None:
            reply = self._open() if self._is_broken else next(self._stream, None)
        if reply is None:
            self._closed.set()
            return None
        if not reply.HasField("commit"):
            if self._request.WhichOneof("start") is None:
                self._request.after_position = reply.caught_up_position
            return None
        if self._request.WhichOneof("start") is None:
            self._request.after_position = reply.commit.position - 1
        events = list(reply.events)
        while reply.more:
            if (reply := next(self._stream, None)) is None:
                self._is_broken = True
                return None
            events.extend(reply.events)
        self._request.after_position = reply.commit.position
        return commit(self._connection, reply.model, reply.commit, events)
