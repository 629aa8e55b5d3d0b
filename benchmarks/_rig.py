"""What the benchmarks share: servers in processes of their own, and the verdicts."""

import os
import re
import subprocess
import sys
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from pathlib import Path
from typing import NamedTuple

import httpx
import trio

TOKEN = "benchmark"
SBCAP = "-m", "sbcap_lab"


class Server(NamedTuple):
    pid: int
    ready: list[str]
    """The words of the line with which it said so."""

    @property
    def url(self) -> str:
        return self.ready[1]

    def api(self) -> httpx.AsyncClient:
        headers = {"Authorization": f"Bearer {TOKEN}"}
        return httpx.AsyncClient(base_url=f"{self.url}/api/v1", headers=headers, trust_env=False, timeout=60)


@asynccontextmanager
async def serving(log: Path, *arguments: str | Path) -> AsyncIterator[Server]:
    """Run Python with these arguments for the length of the block, which begins once it is ready."""
    with log.open("wb") as errors:
        process = await trio.lowlevel.open_process(
            [sys.executable, *arguments], env=os.environ | {"SBCAP_TOKEN": TOKEN}, stdout=subprocess.PIPE, stderr=errors
        )
    try:
        assert process.stdout
        if not (words := (await process.stdout.receive_some()).decode().split()):
            raise RuntimeError(f"a server did not start:\n{await trio.Path(log).read_text()}")
        yield Server(process.pid, words)
    finally:
        process.kill()
        with trio.CancelScope(shield=True):
            await process.wait()


def serving_cbc(directory: Path, peers: str) -> AbstractAsyncContextManager[Server]:
    """With the `cells.csv` of this directory, and its store there. `peers` is TOML."""
    config = directory / "cbc.toml"
    config.write_text(f'listen = "127.0.0.1:0"\ncells = "cells.csv"\n{peers}')
    return serving(directory / "cbc.log", *SBCAP, "cbc", "serve", "--config", config)


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_mb(pid: int) -> float:
    return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]) * 1024 / 1e6


def verdicts(*targets: tuple[str, float, float]) -> int:
    """Print each name, its value and the most that it may be. Returns the exit status."""
    print()
    for name, value, most in targets:
        print(f"{name:<58}{value:>8.2f}   at most {most:g}: {'met' if value <= most else 'MISSED'}")
    return int(any(value > most for _, value, most in targets))
