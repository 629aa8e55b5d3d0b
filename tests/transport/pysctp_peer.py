"""A peer on the kernel's SCTP that shares no code with the project.

pysctp_peer.py serve PORT HOST...    answer each message with its PPID, as four octets, and itself
pysctp_peer.py call PORT HOST        send 460 kB with PPID 18, and check that it comes back with 24
"""

import socket
import sys

import sctp

SO_SNDBUFFORCE, SO_RCVBUFFORCE = 32, 33


def make(host):
    sock = sctp.sctpsocket_tcp(socket.AF_INET6 if ":" in host else socket.AF_INET)
    sock.setsockopt(socket.SOL_SOCKET, SO_SNDBUFFORCE, 1 << 20)
    sock.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 1 << 20)
    sock.events.data_io = True
    return sock


def receive(sock):
    message = b""
    while True:
        _, flags, piece, info = sock.sctp_recv(65536)
        message += piece
        if not piece or flags & socket.MSG_EOR:
            return message, piece and socket.ntohl(info.ppid)


def serve(port, *hosts):
    listener = make(hosts[0])
    listener.bindx([(host, port) for host in hosts])
    listener.listen(5)
    print("ready", flush=True)
    sock, _ = listener.accept()
    while (received := receive(sock))[0]:
        sock.sctp_send(received[1].to_bytes(4, "big") + received[0], ppid=24)


def call(port, host):
    sock, message = make(host), bytes(range(230)) * 2000
    sock.connect((host, port))
    sock.sctp_send(message, ppid=18)
    assert receive(sock) == (message, 24)
    sock.close()


if __name__ == "__main__":
    {"serve": serve, "call": call}[sys.argv[1]](int(sys.argv[2]), *sys.argv[3:])
