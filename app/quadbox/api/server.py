"""`quadbox serve`: the API and, unless it is told to have none, solver threads."""

import ipaddress
import logging
import os
import signal
import socket
from typing import TYPE_CHECKING

import uvicorn

from quadbox.jobs.process import open_node, run_node
from quadbox.logs import configure_logs
from quadbox.settings import CannotStart, load_settings

if TYPE_CHECKING:
    from quadbox.jobs.node import Node

logger = logging.getLogger(__name__)

_KEEP_ALIVE_SECONDS = 75  # Longer than clients and load balancers keep an idle connection.
_GRACE_SECONDS = 4


def serve(host: str, port: int) -> None:
    settings = load_settings()
    configure_logs(settings)
    with _bind(host, port) as listener:
        if not settings.api_keys and not ipaddress.ip_address(listener.getsockname()[0]).is_loopback:
            logger.warning(
                "Listening on %s, beyond loopback, without API keys: whoever can reach it can submit jobs "
                "and read everyone's. Set QUADBOX_API_KEYS.",
                host,
            )
        server = _Server(open_node(settings), listener)
        # Uvicorn raises the signal again once it has stopped. With this, the process ends with status 0.
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, server.handle_exit)
        run_node(server.node, server.run_until_stopped, server.config.get_loop_factory())


class _Server(uvicorn.Server):
    def __init__(self, node: "Node", listener: socket.socket) -> None:
        from quadbox.api.app import make_app  # It needs the solver, which is loaded by now.

        config = uvicorn.Config(
            make_app(node),
            log_config=None,
            access_log=False,
            server_header=False,
            lifespan="off",
            ws="none",
            timeout_keep_alive=_KEEP_ALIVE_SECONDS,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
        super().__init__(config)
        self.node, self._listener = node, listener
        self._is_idle = True

    async def run_until_stopped(self) -> bool:
        await self.serve([self._listener])
        return self._is_idle

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await self.node.start()
        await super().startup(sockets)
        host, port = self._listener.getsockname()[:2]
        url = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        threads = self.node.settings.workers
        logger.info(
            "Serving on %s with %d solver threads", url, threads, extra={"event": "ready", "url": url}
        )

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        for server in self.servers:
            server.close()
        # Before uvicorn waits for requests, since those that wait for a job end when the node stops.
        self._is_idle = await self.node.stop()
        await super().shutdown(sockets)


def _bind(host: str, port: int) -> socket.socket:
    """Take the port before the slow loading, so that a mistake shows at once. It listens only later."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(
            "127.0.0.1" if host == "localhost" else host, port, type=socket.SOCK_STREAM
        )[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, os.name == "posix")
        listener.bind(address)
    except OSError as error:
        raise CannotStart(f"Cannot listen on {host}, port {port}: {error.strerror}") from None
    return listener
