"""The `sbcap` command, run as a user runs it."""

import os
import signal
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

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
def running(*arguments, environment=None, stop=signal.SIGTERM, wrapper=()):
    """A server. Its `url` is from its ready line, which is in `ready`; `log` returns its standard error so far."""
    command, variables = [*wrapper, *SBCAP, *map(str, arguments)], os.environ | (environment or {})
    with (
        tempfile.NamedTemporaryFile() as log,
        subprocess.Popen(command, env=variables, stdout=subprocess.PIPE, stderr=log, text=True) as process,
    ):
        try:
            process.ready, process.log = process.stdout.readline(), Path(log.name).read_text
            assert process.ready.startswith("ready "), process.log()
            process.url = process.ready.split()[1]
            yield process
            process.send_signal(stop)
            assert process.wait(20) == (-stop if stop == signal.SIGKILL else 0)
            assert "Traceback" not in process.log(), process.log()
        finally:
            process.kill()


@contextmanager
def running_mme(*arguments, listen="sctp+udp://127.0.0.1?udp=0", stop=signal.SIGTERM):
    """The URL that it listens on."""
    with running("mme", "--listen", listen, "--quiet", *arguments, stop=stop) as process:
        yield process.url


def control_of(process):
    return process.ready.split()[-1]
