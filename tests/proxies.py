"""HTTP proxies on loopback: a small one that can misbehave, and the real tinyproxy."""

import socket
import subprocess
import threading
import time
from contextlib import suppress

from hosts import PATIENCE, free_port


class SmallProxy:
    """It tunnels to one loopback port, or gives every caller `answer`. b"" is silence."""

    def __init__(self, port, answer=None):
        self._port, self._answer, self.requests = port, answer, []
        self._server = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._server.getsockname()[1]}"
        self._sockets = [self._server]

    def __enter__(self):
        threading.Thread(target=self._accept, daemon=True).start()
        return self

    def __exit__(self, *error):
        for each in self._sockets:
            with suppress(OSError):
                each.shutdown(socket.SHUT_RDWR)
            each.close()

    def _accept(self):
        with suppress(OSError):
            for _ in range(1_000):
                self._sockets.append(near := self._server.accept()[0])
                threading.Thread(target=self._serve, args=[near], daemon=True).start()

    def _serve(self, near):
        with suppress(OSError):
            self.requests.append(near.recv(2**14).decode())
            if self._answer is not None:
                near.sendall(self._answer)
                return
            try:
                self._sockets.append(far := socket.create_connection(("127.0.0.1", self._port)))
            except OSError:
                near.sendall(b"HTTP/1.1 502 Bad Gateway\r\n\r\n")
                return
            for piece in (b"HT", b"TP/1.1 200 OK\r\nVia: small\r\n", b"\r\n"):
                near.sendall(piece)
            threading.Thread(target=_copy, args=[far, near], daemon=True).start()
            _copy(near, far)


def _copy(source, target):
    with suppress(OSError):
        target.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(2**18):
            target.sendall(data)
        target.shutdown(socket.SHUT_WR)


class Tinyproxy:
    """It lets the user alice through to one port."""

    def __init__(self, folder, port, password):
        self._port, self._file = free_port(), folder / "tinyproxy.conf"
        self.address, self.starts = f"127.0.0.1:{self._port}", 0
        lines = [f"Port {self._port}", "Listen 127.0.0.1", "Allow 127.0.0.1", "Timeout 60"]
        lines += [f"ConnectPort {port}", f"BasicAuth alice {password}", "LogLevel Critical"]
        self._file.write_text("\n".join([*lines, ""]), "utf-8")

    def __enter__(self):
        self._process = subprocess.Popen(["tinyproxy", "-d", "-c", self._file])
        for _ in range(PATIENCE * 50):
            with suppress(OSError), socket.create_connection(("127.0.0.1", self._port)):
                self.starts += 1
                return self
            assert self._process.poll() is None
            time.sleep(0.02)
        raise AssertionError("tinyproxy did not start")

    def __exit__(self, *error):
        self._process.kill()
        self._process.wait()

    def restart(self):
        self.__exit__()
        self.__enter__()
