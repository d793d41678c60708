"""A proxy in front of a test's server, which records requests and spoils the ones it is told to."""

import threading
import time
from dataclasses import dataclass, field
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx


@dataclass
class Seen:
    path: str
    headers: Message
    at: float = field(default_factory=time.monotonic)


@dataclass
class Answer:
    """Answers in the server's place."""

    status: int
    headers: dict = field(default_factory=dict)
    body: bytes = b"<h1>A proxy's page</h1>"


@dataclass
class Cut:
    """Passes the request on, and hangs up after this many bytes of the reply's body, or before the reply."""

    after: int | None = None


class Proxy(ThreadingHTTPServer):
    def __init__(self, target):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_port}/prefix"
        self.upstream = httpx.Client(base_url=target, timeout=60)
        self.seen = []
        self.faults = {}  # the end of a path: what happens to its next requests

    def requests_to(self, end):
        return [each for each in self.seen if each.path.endswith(end)]

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *exception):
        self.shutdown()
        self.server_close()
        self.upstream.close()


class _Handler(BaseHTTPRequestHandler):
    def relay(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        path = self.path.partition("?")[0]
        self.server.seen.append(Seen(path, self.headers))
        waiting = [faults for end, faults in self.server.faults.items() if path.endswith(end) and faults]
        fault = waiting[0].pop(0) if waiting else None
        if not isinstance(reply := fault, Answer):
            headers = {name: value for name, value in self.headers.items() if name != "Host"}
            target = self.path.removeprefix("/prefix")
            real = self.server.upstream.request(self.command, target, content=body, headers=headers)
            reply = Answer(real.status_code, {"Content-Type": real.headers.get("Content-Type")}, real.content)
        if fault == Cut():
            return
        self.send_response(reply.status)
        for name, value in (reply.headers | {"Content-Length": len(reply.body)}).items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(reply.body[: fault.after] if isinstance(fault, Cut) else reply.body)

    do_GET = do_POST = do_DELETE = relay

    def log_message(self, *arguments):
        pass
