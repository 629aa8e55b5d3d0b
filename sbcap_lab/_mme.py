"""`sbcap mme`."""

import logging
from pathlib import Path

import trio

from mme_stub import EnbConfig, generate_enbs, open_network
from sbcap.capture import PcapWriter
from sbcap.identities import Plmn
from sbcap.protocols import s1ap, sbc_ap
from sbcap.sctp import Endpoint, open_transport

from ._console import DONE, CommandError, bad_input, count, log_to_stderr, say
from ._running import allow_many_sockets, run_with_capture, until_signal

_DEFAULT_ENBS = 3
_MAX_PLMNS = 32


def run(
    listen: str,
    s1: str | None,
    enbs: int | None,
    cells: str | None,
    plmns: list[str] | None,
    pcap: Path | None,
    indications: bool,
    quiet: bool,
) -> int:
    with bad_input("--listen"):
        for_cbcs = Endpoint.parse(listen, sbc_ap.PORT)
    with bad_input("--s1"):
        for_enbs = None if s1 is None else Endpoint.parse(s1, s1ap.PORT)
    with bad_input("--plmn"):
        served = [Plmn.parse(plmn) for plmn in plmns or ()]
    if cells is None:
        with bad_input("--enbs"):
            configs = generate_enbs((0 if s1 else _DEFAULT_ENBS) if enbs is None else enbs, *served[:1])
    elif enbs is None:
        configs = _from_cell_list(cells)
    else:
        raise CommandError("give --enbs or --cells, not both")
    if len(served := list(dict.fromkeys(served + [enb.id.plmn for enb in configs]))) > _MAX_PLMNS:
        raise CommandError(f"there are {len(served)} PLMNs, and S1 Setup has room for {_MAX_PLMNS}")
    log_to_stderr(logging.WARNING if quiet else logging.INFO)
    allow_many_sockets()

    async def main(writer: PcapWriter | None) -> None:
        async with (
            until_signal(),
            open_transport(pcap=writer) as transport,
            open_network(transport, for_cbcs, configs, s1=for_enbs, plmns=served, indications=indications) as network,
        ):
            size = count(sum(len(config.cells) for config in configs), "cell")
            say(
                f"ready {network.endpoint} ({transport.backend_for(for_cbcs).value}), "
                f"S1 on {network.s1_endpoint} with {count(len(configs), 'simulated eNB')} and {size}"
            )
            await trio.sleep_forever()

    run_with_capture(main, pcap)
    return DONE


def _from_cell_list(source: str) -> list[EnbConfig]:
    from mme_stub._from_cells import enbs_of

    from ._cells import load

    with bad_input(source):
        return enbs_of(load(source))
