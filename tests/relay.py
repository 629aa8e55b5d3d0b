"""A program that passes TCP connections into the network namespace in which it runs.

Each argument is `DESCRIPTOR:PORT`: a listening socket that it inherits, and the loopback port to connect callers to.
"""

import socket
import sys
from contextlib import suppress
from threading import Thread


def _copy(source, target):
    with suppress(OSError):
        while data := source.recv(65536):
            target.sendall(data)
    with suppress(OSError):
        target.shutdown(socket.SHUT_WR)


def _relay(caller, port):
    with caller, suppress(OSError), socket.create_connection(("127.0.0.1", port)) as server:
        for end in caller, server:
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        answers = Thread(target=_copy, args=(server, caller))
        answers.start()
        _copy(caller, server)
        answers.join()


def _accept(descriptor, port):
    listener = socket.socket(fileno=descriptor)
    while True:
        Thread(target=_relay, args=(listener.accept()[0], port), daemon=True).start()


if __name__ == "__main__":
    for argument in sys.argv[1:]:
        Thread(target=_accept, args=[int(number) for number in argument.split(":")], daemon=True).start()
    print("ready", flush=True)
    sys.stdin.read()  # it ends when whoever started it does
