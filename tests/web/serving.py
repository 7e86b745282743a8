"""`sensorplace serve` in a process of its own."""

import http.client
import os
import signal
import socket
import subprocess
import sys
import time
from contextlib import closing, contextmanager, suppress

import pytest

from tests.browsing import PATIENCE


def status_of(port, path):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=PATIENCE / 1000)
    with suppress(OSError, http.client.HTTPException), closing(connection):
        connection.request("GET", path)
        return connection.getresponse().status
    return None


@contextmanager
def served(folder, stop=signal.SIGTERM):
    """The address that `serve` prints. When the server has been stopped, its uploads must be gone."""
    pytest.importorskip("streamlit")
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder / "temporary").mkdir()
    server = subprocess.Popen(
        [sys.executable, "-m", "sensorplace", "serve", "--port", str(port)],
        env=os.environ | {"TMPDIR": str(folder / "temporary")},
        cwd=folder,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),  # the tests may run under nohup
    )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while status_of(port, "/_stcore/health") != 200:  # the port opens before the page is ready
            assert server.poll() is None, "serve ended"
            assert time.monotonic() < deadline, "serve does not answer"
            time.sleep(0.1)
        yield f"http://127.0.0.1:{port}"
        assert list((folder / "temporary").glob("sensorplace-*"))
    finally:
        server.send_signal(stop)
        try:
            server.wait(PATIENCE / 1000)
        finally:
            server.kill()
    assert not list((folder / "temporary").glob("sensorplace-*"))
