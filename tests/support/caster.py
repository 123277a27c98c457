"""An NTRIP caster on loopback, on threads of its own, that can also misbehave.

with Caster(["BASE"], login="user:secret") as caster:
    ...  # point a client at caster.url("BASE")
    caster.send("BASE", frames)
"""

import base64
import gzip
import socket
import socketserver
import threading
import time
from contextlib import suppress
from dataclasses import dataclass, field

from tests.support.broker import wait_for


@dataclass
class Request:
    mount: str
    line: str
    headers: dict
    time_s: float
    connection: socket.socket
    uploaded: list = field(default_factory=list)  # the lines that followed the request


def stream_record(name, *, gga=False, lat=50.0, lon=8.0):
    """A source table's line for a mount."""
    return (
        f"STR;{name};Somewhere;RTCM 3.3;1006(10),1077(1);2;GPS+GAL;Net;DEU;{lat};{lon};"
        f"{int(gga)};0;receiver;none;B;N;9600;"
    )


class Caster:
    """`version` 1 answers ICY, and 2 answers HTTP with chunks, each gzipped if `compress`.

    While `reply` is set, every request gets those bytes instead, and is then closed if `hang_up`.
    `table` holds the source table's lines, and `tls` is a server's SSLContext.
    """

    def __init__(self, mounts=("BASE",), *, login=None, version=2, compress=False, tls=None):
        self.mounts = list(mounts)
        self.table = [stream_record(name) for name in mounts]
        self.login = login
        self.reply = None
        self.hang_up = True
        self.requests = []
        self._version, self._compress, self._tls = version, compress, tls
        self._clients = []
        self._server = socketserver.ThreadingTCPServer(("127.0.0.1", 0), self._serve)
        self._server.daemon_threads = True
        self.port = self._server.server_address[1]

    def url(self, mount="BASE", query=""):
        scheme = "ntrip+tls" if self._tls else "ntrip"
        login = f"{self.login}@" if self.login else ""
        return f"{scheme}://{login}127.0.0.1:{self.port}/{mount}" + (query and f"?{query}")

    def client(self, mount="BASE"):
        """The newest request that streams this mount, once there is one."""
        return wait_for(lambda: [c for c in list(self._clients) if c.mount == mount])[-1]

    def send(self, mount, data, chunk_bytes=997):
        """Waits for a client. Chunks end anywhere, and so inside frames."""
        connection = self.client(mount).connection
        if self._version == 1:
            return connection.sendall(data)
        chunks = [data[at : at + chunk_bytes] for at in range(0, len(data), chunk_bytes)]
        chunks = map(gzip.compress, chunks) if self._compress else chunks
        return connection.sendall(b"".join(b"%x\r\n%s\r\n" % (len(c), c) for c in chunks))

    def drop_clients(self):
        for request in list(self.requests):
            with suppress(ValueError):
                self._clients.remove(request)
            with suppress(OSError):
                request.connection.shutdown(socket.SHUT_RDWR)

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=(0.02,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self._server.shutdown()
        self._server.server_close()
        self.drop_clients()

    def _serve(self, connection, *_):
        with suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, True)
            if self._tls:
                connection = self._tls.wrap_socket(connection, server_side=True)
            with connection, connection.makefile("rb") as lines:
                self._answer(connection, lines)

    def _answer(self, connection, lines):
        first = lines.readline().decode().strip()
        if not first.startswith("GET /"):
            return
        fields = iter(lambda: lines.readline().decode().strip(), "")
        headers = dict(text.split(": ", 1) for text in fields)
        request = Request(first.split()[1][1:], first, headers, time.monotonic(), connection)
        self.requests.append(request)
        reply, streams = self._reply_to(request)
        connection.sendall(reply)
        if streams:
            self._clients.append(request)
        try:
            if streams or (self.reply is not None and not self.hang_up):
                for line in lines:
                    request.uploaded.append(line)
        finally:
            with suppress(ValueError):
                self._clients.remove(request)

    def _reply_to(self, request):
        if self.reply is not None:
            return self.reply, False
        if request.mount not in self.mounts:
            head = "SOURCETABLE 200 OK\r\nContent-Type: text/plain"
            if self._version == 2:
                head = "HTTP/1.1 200 OK\r\nContent-Type: gnss/sourcetable"
            return "\r\n".join([head, "", *self.table, "ENDSOURCETABLE", ""]).encode(), False
        wanted = self.login and "Basic " + base64.b64encode(self.login.encode()).decode()
        if wanted and request.headers.get("Authorization") != wanted:
            return b"HTTP/1.1 401 Unauthorized\r\n\r\n", False
        if self._version == 1:
            return b"ICY 200 OK\r\n", True
        coding = "chunked, gzip" if self._compress else "chunked"
        head = f"HTTP/1.1 200 OK\r\nContent-Type: gnss/data\r\nTransfer-Encoding: {coding}\r\n\r\n"
        return head.encode(), True
