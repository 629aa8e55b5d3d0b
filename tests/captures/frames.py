"""Packets and capture files, built by hand from their specifications."""

import struct
from ipaddress import ip_address

import google_crc32c


def chunk(data, tsn, flags=3, ppid=24, stream=0):
    body = struct.pack(">BBHIHHI", 0, flags, 16 + len(data), tsn % 2**32, stream, 0, ppid) + data
    return body + bytes(-len(body) % 4)


def i_data(data, tsn, flags, message, ppid_or_number):
    body = struct.pack(">BBHIHxxII", 64, flags, 20 + len(data), tsn, 0, message, ppid_or_number) + data
    return body + bytes(-len(body) % 4)


def pieces(data, tsn, size):
    cuts = range(0, len(data), size)
    return [chunk(data[at : at + size], tsn + n, 2 * (at == 0) + (at == cuts[-1])) for n, at in enumerate(cuts)]


def sctp(*chunks, ports=(50000, 29168), tag=0x12345678):
    head, body = struct.pack(">HHI", *ports, tag), b"".join(chunks)
    return head + google_crc32c.value(head + bytes(4) + body).to_bytes(4, "little") + body


def udp(payload, ports=(9899, 9899)):
    return struct.pack(">HHHxx", *ports, 8 + len(payload)) + payload


def ipv4(payload, protocol=132, hosts=("192.0.2.1", "192.0.2.2"), fragment=0, options=b""):
    size = 20 + len(options)
    head = struct.pack(">BxHHHBBxx", 0x40 | size // 4, size + len(payload), 7, fragment, 64, protocol)
    return head + b"".join(ip_address(host).packed for host in hosts) + options + payload


def ipv6(payload, protocol=132):
    head = struct.pack(">IHBB", 6 << 28, len(payload), protocol, 64)
    return head + ip_address("2001:db8::1").packed + ip_address("2001:db8::2").packed + payload


def ipv4_fragments(payload, protocol=132, size=48):
    cuts = range(0, len(payload), size)
    return [ipv4(payload[at : at + size], protocol, fragment=at // 8 | 0x2000 * (at != cuts[-1])) for at in cuts]


def ipv6_fragments(payload, protocol=132, size=48):
    cuts = range(0, len(payload), size)
    return [ipv6(struct.pack(">BxHI", protocol, at | (at != cuts[-1]), 9) + payload[at : at + size], 44) for at in cuts]


def ethernet(packet, tags=()):
    kind = b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd"
    return bytes(range(12)) + b"".join(struct.pack(">HH", tag, 5) for tag in tags) + kind + packet + b"\xaa" * 4


def pcap(frames, link_type=101, order="<", magic=0xA1B2C3D4, snap=65535):
    """A frame is its octets, or a pair of its time and its octets."""
    records = [struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, snap, link_type)]
    for time, data in (frame if isinstance(frame, tuple) else (1.5, frame) for frame in frames):
        ticks = round(time % 1 * (1e9 if magic == 0xA1B23C4D else 1e6))
        records.append(struct.pack(f"{order}IIII", int(time), ticks, len(data[:snap]), len(data)) + data[:snap])
    return b"".join(records)


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack(f"{order}II", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)


def pcapng(frames, order="<"):
    """One section. A frame is a pair of its link type and its octets; each type is an interface, in milliseconds."""
    blocks, types = [block(order, 0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))], []
    for link_type, data in frames:
        if link_type not in types:
            types.append(link_type)
            blocks.append(block(order, 1, struct.pack(f"{order}HxxIHHB3xI", link_type, 65535, 9, 1, 3, 0)))
            blocks.append(block(order, 4, bytes(4)))  # names, which are no frame
        head = struct.pack(f"{order}IIIII", types.index(link_type), 0, 1500, len(data), len(data))
        blocks.append(block(order, 6, head + data))
    return b"".join(blocks)
