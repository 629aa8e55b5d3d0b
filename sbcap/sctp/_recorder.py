"""What a transport writes to its capture."""

from collections import OrderedDict

from ..capture import Address, PcapWriter

_REMEMBERED = 65536


class Recorder:
    """Where both ends are in one transport, what one sends and the other receives is written once."""

    def __init__(self, pcap: PcapWriter | None) -> None:
        self._pcap = pcap
        self._unechoed: OrderedDict[int, int] = OrderedDict()

    def packet(self, sent: bool, source: Address, destination: Address, packet: bytes, over_udp: bool) -> None:
        """The ports of the two addresses are UDP's."""
        if self._pcap and self._is_new(sent, hash(packet)):
            udp = (source.port, destination.port) if over_udp else None
            self._pcap.write_packet(source.host, destination.host, packet, udp)

    def message(self, sent: bool, source: Address, destination: Address, data: bytes, ppid: int, stream: int) -> None:
        if self._pcap and self._is_new(sent, hash((source.port, destination.port, data))):
            self._pcap.write_message(source, destination, data, ppid, stream)

    def _is_new(self, sent: bool, key: int) -> bool:
        before = self._unechoed.pop(key, 0)
        if (after := before + (1 if sent else -1)) > 0:
            self._unechoed[key] = after
            if len(self._unechoed) > _REMEMBERED:
                self._unechoed.popitem(last=False)
        return sent or not before
