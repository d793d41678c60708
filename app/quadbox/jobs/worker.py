"""`quadbox worker`: solves queued jobs and serves no API."""

import asyncio
import logging
import signal

import prometheus_client as prometheus

from quadbox.jobs.process import open_node, run_node
from quadbox.logs import configure_logs
from quadbox.settings import CannotStart, load_settings

logger = logging.getLogger(__name__)


def run_worker() -> None:
    settings = load_settings()
    if settings.workers == 0:
        raise CannotStart("QUADBOX_WORKERS: a worker needs at least one solver thread")
    configure_logs(settings)
    if port := settings.worker_metrics_port:
        try:
            prometheus.start_http_server(port, settings.worker_metrics_host)
        except OSError as error:
            raise CannotStart(f"Cannot serve metrics on port {port}: {error.strerror}") from None
    node = open_node(settings)

    async def work() -> bool:
        stopping, loop = asyncio.Event(), asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(stopping.set))
        await node.start()
        logger.info("Working with %d solver threads", settings.workers, extra={"event": "ready"})
        await stopping.wait()
        return await node.stop()

    run_node(node, work)
