"""`sbcap cbc serve`."""

import logging
import os
import shlex
from pathlib import Path

import trio

from cbc._errors import RefusedError
from cbc.api import open_server
from cbc.config import load_config
from cbc.store import StoreError
from cbc.store._opening import sqlite_path
from sbcap.capture import PcapWriter
from sbcap.sctp import open_transport

from ._console import DONE, CommandError, bad_input, complain, count, log_to_stderr, say
from ._running import allow_many_sockets, calm_the_collector, run_with_capture, until_signal

_CALLERS = {"sbcap": "MMEs", "cbsp": "BSCs", "sabp": "RNCs"}


def run(
    path: Path | None,
    listen: str | None,
    db: str | None,
    peers: dict[str, list[str] | None],
    cells: str | None,
    ecbe: str | None,
    pcap: Path | None,
    profile: str | None,
    boundaries: list[str] | None,
) -> int:
    given: dict[str, object] = {
        "listen": listen,
        "db": db,
        "cells": cells,
        "pcap": pcap and str(pcap),
        "ecbe": ecbe and {"listen": ecbe},
    }
    given |= {"profile": profile, "boundaries": boundaries or None}
    overrides = {key: value for key, value in given.items() if value is not None} | {
        kind: [{"url": url} for url in urls or ()] for kind, urls in peers.items()
    }
    with bad_input():
        config = load_config(path, overrides)
    log_to_stderr(logging.INFO)
    logging.getLogger("alembic").setLevel(logging.WARNING)
    allow_many_sockets()

    async def main(writer: PcapWriter | None) -> None:
        async with (
            until_signal(),
            open_transport(pcap=writer) as transport,
            open_server(config, transport, admin_token=os.environ.get("SBCAP_TOKEN", "").strip()) as server,
        ):
            service = server._service
            if not await service.has_tokens():
                file = sqlite_path(config.db)
                store = shlex.quote(str(file.resolve()) if file else service.core.store.name)
                complain("there is no token yet, so nobody can use the API. Make one, with no restart:")
                complain(f"    export SBCAP_TOKEN=$(sbcap cbc token create admin --role admin --db {store})")
            calm_the_collector()
            up = sum(peer["state"] == "up" for peer in service.peers.to_json())
            also = [f"{_CALLERS[name]} call {url}" for name, url in service.peers.connector.listening.items()]
            also += [f"ECBE on {server.ecbe_url}"] * bool(server.ecbe_url)
            peer_count = count(len(config.peers), "MME" if config.peers == config.mme else "peer")
            cell_count = count(service.cell_list.to_json()["cells"], "cell")
            links = (
                f"with {up} of {peer_count} connected"
                if service.peers.is_active
                else f"as a standby, with {peer_count}"
            )
            say("; ".join([f"ready {server.url} {links} and {cell_count} listed", *also]))
            await trio.sleep_forever()

    try:
        run_with_capture(main, Path(config.pcap) if config.pcap else None)
    except (StoreError, RefusedError) as error:
        raise CommandError(str(error)) from None
    return DONE
