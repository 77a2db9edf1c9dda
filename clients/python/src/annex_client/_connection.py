"""Calls that are repeated while the server is away, on another node if there is one."""

import random
import threading
import time
import uuid
from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeVar

import grpc

from . import v1
from ._channel import Nodes
from ._errors import is_passing, translate


class _PageRequest(Protocol):
    page_token: str


class _Page(Protocol):
    next_page_token: str


P = TypeVar("P", bound=_Page)
Q = TypeVar("Q", bound=_PageRequest)
R = TypeVar("R")
T = TypeVar("T")

PIECE_BYTES = 1 << 20
"""How much of a file or of a transaction goes into one message."""

_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 1.0
# The shared generator is left alone, since a program may have seeded it.
_JITTER = random.Random()


class Connection:
    """What all the objects of one client share."""

    def __init__(self, channel: grpc.Channel, author: str, retry_seconds: float) -> None:
        self.channel = channel
        self.admin = v1.AdminServiceStub(channel)
        self.branches = v1.BranchServiceStub(channel)
        self.checks = v1.CheckServiceStub(channel)
        self.cluster = v1.ClusterServiceStub(channel)
        self.express = v1.ExpressServiceStub(channel)
        self.history = v1.HistoryServiceStub(channel)
        self.instances = v1.InstanceServiceStub(channel)
        self.models = v1.ModelServiceStub(channel)
        self.schemas = v1.SchemaServiceStub(channel)
        self.transactions = v1.TransactionServiceStub(channel)
        self.types = v1.TypeServiceStub(channel)
        self.closed = threading.Event()
        self.on_close: Callable[[], object] = lambda: None
        self._author = author
        self._retry_seconds = retry_seconds

    def close(self) -> None:
        self.closed.set()
        self.channel.close()
        self.on_close()

    def call(self, method: Callable[[T], R], request: T) -> R:
        return self.retry(lambda: method(request))

    def stream(self, method: Callable[[T], Iterable[R]], request: T) -> list[R]:
        """All the messages of a stream, which starts again if it is broken off."""
        return self.retry(lambda: list(method(request)))

    def leave_node(self) -> None:
        """Has later calls go to another node, if there is one."""
        if isinstance(self.channel, Nodes):
            self.channel.move_on()

    def pages(self, method: Callable[[Q], P], request: Q) -> Iterator[P]:
        """Every page of a listing. The first is fetched now, which fixes the version."""

        def onward(page: P) -> Iterator[P]:
            yield page
            while page.next_page_token:
                request.page_token = page.next_page_token
                page = self.call(method, request)
                yield page

        return onward(self.call(method, request))

    def retry(self, attempt: Callable[[], T]) -> T:
        """Runs `attempt`, which must be safe to repeat, until the server answers or time is up."""
        backoff = Backoff()
        while True:
            if self.closed.is_set():
                raise ValueError("the client is closed; read all that you need before closing it")
            try:
                return attempt()
            except grpc.RpcError as failure:
                if not is_passing(failure) or not backoff.has_time(self._retry_seconds):
                    raise translate(failure) from None
            self.leave_node()
            self.closed.wait(backoff.pause())

    def options(
        self, message: str, expected_version: int | None = None, request_id: str | None = None
    ) -> v1.WriteOptions:
        """The options of one write. Its request id is what makes it safe to repeat."""
        return v1.WriteOptions(
            message=message,
            author=self._author,
            expected_version=expected_version,
            request_id=request_id or str(uuid.uuid4()),
        )


class Backoff:
    """Growing pauses, with jitter so that clients do not all come back at once."""

    def __init__(self) -> None:
        self._seconds = _FIRST_PAUSE_SECONDS
        self._first_failure: float | None = None

    def has_time(self, seconds: float) -> bool:
        if self._first_failure is None:
            self._first_failure = time.monotonic()
        return time.monotonic() - self._first_failure < seconds

    def pause(self) -> float:
        seconds, self._seconds = self._seconds, min(2 * self._seconds, _LONGEST_PAUSE_SECONDS)
        return seconds * _JITTER.uniform(0.5, 1.0)
