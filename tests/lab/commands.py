"""The `sbcap` command, run as a user runs it."""

import os
import signal
import subprocess
import sys
from contextlib import contextmanager

SBCAP = [sys.executable, "-m", "sbcap_lab"]


def sbcap(*arguments, status=0, stdin=None, environment=None):
    result = subprocess.run(
        [*SBCAP, *map(str, arguments)],
        input=stdin,
        env=os.environ | (environment or {}),
        capture_output=True,
        encoding="utf-8",
        timeout=120,
        check=False,
    )
    assert "Traceback" not in result.stderr, result.stderr
    assert result.returncode == status, result.stdout + result.stderr
    return result


@contextmanager
def running_mme(*arguments, listen="sctp+udp://127.0.0.1?udp=0", stop=signal.SIGTERM):
    """The URL that it listens on."""
    command = [*SBCAP, "mme", "--listen", listen, "--quiet", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        try:
            ready = process.stdout.readline().split()
            assert ready[:1] == ["ready"], process.stderr.read()
            yield ready[1]
            process.send_signal(stop)
            assert process.wait(20) == 0
            assert "Traceback" not in process.stderr.read()
        finally:
            process.kill()
