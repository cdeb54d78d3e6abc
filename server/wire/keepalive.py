"""HTTP/2 keepalive for both ends, since a server disconnects a client that pings too often."""

# A client detects a silent connection within their sum. The timeout also limits an attempt to connect.
PING_INTERVAL_MS = 10_000
PING_TIMEOUT_MS = 10_000
_SERVER_PING_INTERVAL_MS = 60_000


def build_client_options() -> list[tuple[str, int]]:
    """Return channel options under which calls on a silent connection fail with UNAVAILABLE."""
    return [
        ("grpc.keepalive_time_ms", PING_INTERVAL_MS),
        ("grpc.keepalive_timeout_ms", PING_TIMEOUT_MS),
        ("grpc.http2.ping_timeout_ms", PING_TIMEOUT_MS),
        ("grpc.http2.max_pings_without_data", 0),
        # Despite its name, this is gRPC's timeout for one attempt to connect.
        ("grpc.min_reconnect_backoff_ms", PING_TIMEOUT_MS),
    ]


def build_server_options() -> list[tuple[str, int]]:
    """Return server options that accept those pings, and that end the streams of unreachable clients."""
    return [
        ("grpc.http2.min_ping_interval_without_data_ms", PING_INTERVAL_MS // 2),
        ("grpc.keepalive_permit_without_calls", 1),
        ("grpc.keepalive_time_ms", _SERVER_PING_INTERVAL_MS),
        ("grpc.http2.max_pings_without_data", 0),
    ]
