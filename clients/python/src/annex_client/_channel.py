"""The channel to a server, or to whichever node of a cluster answers."""

import threading
from collections.abc import Sequence
from typing import Any
from urllib.parse import urlsplit

import grpc

_ERROR_BYTES = 100_000

_OPTIONS = {
    # An error's text travels several times over, and encoded.
    "grpc.max_metadata_size": 10 * _ERROR_BYTES,
    # Calls have no deadline, as an import may take an hour. Pings find a server that is gone.
    "grpc.keepalive_time_ms": 30_000,
    "grpc.keepalive_timeout_ms": 20_000,
    "grpc.http2.max_pings_without_data": 0,
    # By default gRPC waits up to two minutes to reconnect, and channels share that wait.
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 1000,
    "grpc.use_local_subchannel_pool": 1,
}

# A node that another can stand in for is given up on soon.
_NODE_OPTIONS = _OPTIONS | {
    "grpc.keepalive_time_ms": 1000,
    "grpc.keepalive_timeout_ms": 3000,
    "grpc.http2.ping_timeout_ms": 3000,
    "grpc.min_reconnect_backoff_ms": 2000,
}


def open_channel(
    urls: Sequence[str], token: str | None, authority: bytes | None, stale: bool
) -> grpc.Channel:
    metadata = [("annex-max-error-bytes", str(_ERROR_BYTES))]
    if token:
        if not (token.isascii() and token.isprintable()):
            raise ValueError("the token holds characters that no token has, such as a line break")
        metadata.append(("authorization", f"Bearer {token}"))
    if stale:
        metadata.append(("annex-stale", "true"))
    options = list((_NODE_OPTIONS if len(urls) > 1 else _OPTIONS).items())
    channels = []
    for url in urls:
        target, has_tls = _parse(url, "http" if authority is None else "https")
        if authority is not None and not has_tls:
            raise ValueError(f"{url} has no TLS, so `ca` protects nothing; use https://")
        if has_tls:
            channel = grpc.secure_channel(target, grpc.ssl_channel_credentials(authority), options)
        else:
            channel = grpc.insecure_channel(target, options)
        channels.append(grpc.intercept_channel(channel, _AddMetadata(metadata)))
    return channels[0] if len(channels) == 1 else Nodes(channels)


class Nodes(grpc.Channel):
    """Several channels as one. Each call goes to the node that is current when it is made."""

    def __init__(self, channels: Sequence[grpc.Channel]) -> None:
        self._channels = channels
        self._current = 0
        self._last_used = threading.local()

    def move_on(self) -> None:
        """Leaves the node on which this thread's last call failed, unless another thread has."""
        if getattr(self._last_used, "node", self._current) == self._current:
            self._current = (self._current + 1) % len(self._channels)

    def choose(self) -> int:
        self._last_used.node = node = self._current
        return node

    def _method(self, kind: str, arguments: Any, options: Any) -> Any:
        return _Method(self, [getattr(it, kind)(*arguments, **options) for it in self._channels])

    def unary_unary(self, *arguments: Any, **options: Any) -> Any:
        return self._method("unary_unary", arguments, options)

    def unary_stream(self, *arguments: Any, **options: Any) -> Any:
        return self._method("unary_stream", arguments, options)

    def stream_unary(self, *arguments: Any, **options: Any) -> Any:
        return self._method("stream_unary", arguments, options)

    def stream_stream(self, *arguments: Any, **options: Any) -> Any:
        return self._method("stream_stream", arguments, options)

    def subscribe(self, *arguments: Any, **options: Any) -> None:
        for channel in self._channels:
            channel.subscribe(*arguments, **options)

    def unsubscribe(self, callback: Any) -> None:
        for channel in self._channels:
            channel.unsubscribe(callback)

    def close(self) -> None:
        for channel in self._channels:
            channel.close()


class _Method:
    """One method of a service, on every node."""

    def __init__(self, nodes: Nodes, on_each: Sequence[Any]) -> None:
        self._nodes = nodes
        self._on_each = on_each

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._on_each[self._nodes.choose()](*arguments, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._on_each[self._nodes.choose()], name)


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
