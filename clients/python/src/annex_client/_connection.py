"""The channel to a server, and calls that are repeated while it is away."""

import random
import threading
import time
import uuid
from collections.abc import Callable, Iterator
from typing import Any, Protocol, TypeVar
from urllib.parse import urlsplit

import grpc

from . import v1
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

_ERROR_BYTES = 100_000
_FIRST_PAUSE_SECONDS = 0.05
_LONGEST_PAUSE_SECONDS = 2.0
# The shared generator is left alone, since a program may have seeded it.
_JITTER = random.Random()

_CHANNEL_OPTIONS = [
    # An error's text travels several times over, and encoded.
    ("grpc.max_metadata_size", 10 * _ERROR_BYTES),
    # Calls have no deadline, as an import may take an hour. Pings find a server that is gone.
    ("grpc.keepalive_time_ms", 30_000),
    ("grpc.keepalive_timeout_ms", 20_000),
    ("grpc.http2.max_pings_without_data", 0),
    # By default gRPC waits up to two minutes to reconnect, and channels share that wait.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.use_local_subchannel_pool", 1),
]


class Connection:
    """What all the objects of one client share."""

    def __init__(self, channel: grpc.Channel, author: str, retry_seconds: float) -> None:
        self.channel = channel
        self.branches = v1.BranchServiceStub(channel)
        self.history = v1.HistoryServiceStub(channel)
        self.instances = v1.InstanceServiceStub(channel)
        self.models = v1.ModelServiceStub(channel)
        self.schemas = v1.SchemaServiceStub(channel)
        self.transactions = v1.TransactionServiceStub(channel)
        self.closed = threading.Event()
        self._author = author
        self._retry_seconds = retry_seconds

    def close(self) -> None:
        self.closed.set()
        self.channel.close()

    def call(self, method: Callable[[T], R], request: T) -> R:
        return self.retry(lambda: method(request))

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


def open_channel(url: str, token: str | None, authority: bytes | None) -> grpc.Channel:
    target, has_tls = _parse(url, "http" if authority is None else "https")
    if authority is not None and not has_tls:
        raise ValueError(f"{url} has no TLS, so `ca` protects nothing; use https://")
    metadata = [("annex-max-error-bytes", str(_ERROR_BYTES))]
    if token:
        if not (token.isascii() and token.isprintable()):
            raise ValueError("the token holds characters that no token has, such as a line break")
        metadata.append(("authorization", f"Bearer {token}"))
    if has_tls:
        credentials = grpc.ssl_channel_credentials(authority)
        channel = grpc.secure_channel(target, credentials, _CHANNEL_OPTIONS)
    else:
        channel = grpc.insecure_channel(target, _CHANNEL_OPTIONS)
    return grpc.intercept_channel(channel, _AddMetadata(metadata))


def _parse(url: str, default_scheme: str) -> tuple[str, bool]:
    """The gRPC target that an address means, and whether it has TLS."""
    wrong = ValueError(f"{url!r} is not a server's address, such as http://127.0.0.1:7420")
    try:
        parts = urlsplit(url if "://" in url else f"{default_scheme}://{url}")
        port = parts.port or {"http": 80, "https": 443}[parts.scheme]
    except (KeyError, ValueError):
        raise wrong from None
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.path.strip("/"):
        raise wrong
    host = f"[{parts.hostname}]" if ":" in parts.hostname else parts.hostname
    return f"dns:///{host}:{port}", parts.scheme == "https"


class _AddMetadata(
    grpc.UnaryUnaryClientInterceptor,
    grpc.UnaryStreamClientInterceptor,
    grpc.StreamUnaryClientInterceptor,
    grpc.StreamStreamClientInterceptor,
):
    """Adds to every call. gRPC's own call credentials would work only with TLS."""

    def __init__(self, metadata: list[tuple[str, str]]) -> None:
        self._metadata = metadata

    def _intercept(self, proceed: Any, details: Any, request: Any) -> Any:
        metadata = [*(details.metadata or ()), *self._metadata]
        return proceed(details._replace(metadata=metadata), request)

    intercept_unary_unary: Any = _intercept
    intercept_unary_stream: Any = _intercept
    intercept_stream_unary: Any = _intercept
    intercept_stream_stream: Any = _intercept
