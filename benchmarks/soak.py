"""The CBC's memory over 100,000 alerts: python benchmarks/soak.py [--alerts N] [--db URL]

`sbcap cbc serve` and `sbcap mme` run as processes, over usrsctp on loopback. Each alert is sent and then cancelled, and
every fifth is updated in between. The CBC's resident memory is read after each tenth of them.
"""

import argparse
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import httpx

SENDERS, STEPS = 4, 10
MESSAGE_IDS = range(1000, 1016)
"""Plain cell broadcast. One identifier has 16,384 serial numbers a day."""


@contextmanager
def running(*arguments: str) -> Iterator[tuple[int, str]]:
    """Its process id and its URL."""
    command, environment = [sys.executable, "-m", "sbcap_lab", *arguments], os.environ | {"SBCAP_TOKEN": "soak"}
    with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            assert process.stdout
            if not (ready := process.stdout.readline().decode().split()):
                sys.exit(f"sbcap {' '.join(arguments[:2])} did not start")
            yield process.pid, ready[1]
        finally:
            process.terminate()


def resident_mib(pid: int) -> float:
    return int(re.findall(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) / 1024


def live_through(api: httpx.Client, number: int) -> str:
    alert = {
        "message_id": MESSAGE_IDS[number % len(MESSAGE_IDS)],
        "texts": [{"language": "en", "text": f"This is test {number}."}],
        "area": {"tais": ["001-01-1"]},
    }
    path: str = api.post("/alerts", json=alert).raise_for_status().headers["location"].removeprefix("/api/v1")
    if number % 5 == 0:
        api.put(path, json=alert | {"repeat_seconds": 30}).raise_for_status()
    api.delete(path).raise_for_status()
    return path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--alerts", type=int, default=100_000)
    parser.add_argument("--db", help="an empty store; by default a temporary file")
    asked = parser.parse_args()
    step, sizes = max(asked.alerts // STEPS, 1), []
    with (
        tempfile.TemporaryDirectory() as directory,
        running("mme", "--listen", "sctp+udp://127.0.0.1?udp=0", "--enbs", "1", "--handsets", "0") as (_, mme),
        running("cbc", "serve", "--listen", "0", "--mme", mme, "--db", asked.db or f"{directory}/db") as (pid, url),
        httpx.Client(base_url=f"{url}/api/v1", headers={"Authorization": "Bearer soak"}, trust_env=False) as api,
        ThreadPoolExecutor(SENDERS) as senders,
    ):
        api.timeout = httpx.Timeout(60)
        print(f"| Alerts | MiB | Alerts a second |\n|---|---|---|\n| 0 | {resident_mib(pid):.0f} | |")
        for done in range(step, step * STEPS + 1, step):
            began = time.monotonic()
            *_, last = senders.map(partial(live_through, api), range(done - step, done))
            sizes.append(resident_mib(pid))
            print(f"| {done:,} | {sizes[-1]:.0f} | {step / (time.monotonic() - began):.0f} |", flush=True)
        time.sleep(2)
        print(f"\nThe last alert's cells: {api.get(last).json()['cells']}")
    print(f"Memory at the end is {sizes[-1] / sizes[STEPS // 2 - 1]:.2f} times that at half way")


if __name__ == "__main__":
    main()
