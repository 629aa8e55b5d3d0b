"""Start a simulated network, warn one tracking area, see which cells broadcast, and stop."""

import trio

from cbc import open_link, stop_request, write_request
from mme_stub import generate_enbs, open_network
from sbcap import TaiList
from sbcap.cbs import Content, SerialNumber
from sbcap.sctp import Endpoint, open_transport

MONTHLY_TEST = 4380


async def main() -> None:
    listen = Endpoint.parse("sctp+udp://127.0.0.1?udp=0", 29168)
    async with (
        open_transport() as transport,
        open_network(transport, listen, generate_enbs(12)) as network,
        open_link(transport, network.endpoint) as link,
    ):
        serial, area = SerialNumber.of(code=1), TaiList(["001-01-2"])
        text = Content.from_text("This is a test.", "en")
        delivery = await link.deliver(write_request(MONTHLY_TEST, serial, text, area=area))
        print("confirmed:", *sorted(delivery.cells))
        print("on air:", len(network.on_air()))
        await link.deliver(stop_request(MONTHLY_TEST, serial, area=area))
        print("on air after the stop:", len(network.on_air()))


if __name__ == "__main__":
    trio.run(main)
