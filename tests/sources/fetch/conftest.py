import socket
import threading
from types import SimpleNamespace

import pytest

from tests.sources.fetch.server import Agencies
from wrgeo.sources.fetch import ADDRESSES, attempts


@pytest.fixture
def agencies(monkeypatch):
    """Every built-in address leads here too, and no other host can even be looked up."""
    server = Agencies()
    look_up = socket.getaddrinfo

    def loopback_only(host, *rest, **named):
        assert host == "127.0.0.1"
        return look_up(host, *rest, **named)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.delenv("API_USGS_PAT", raising=False)
    for name in ADDRESSES:
        monkeypatch.setitem(ADDRESSES, name, f"{server.url}/built-in/2025{name}.zip")
    monkeypatch.setattr(attempts, "time", SimpleNamespace(sleep=server.waits_s.append))
    threading.Thread(target=server.serve_forever, args=[0.01]).start()
    yield server
    server.closing.set()
    server.shutdown()
    server.server_close()
