"""What `quadbox serve` and `quadbox worker` both do first and last."""

import asyncio
import gc
import logging
import os
import time
from collections.abc import Callable, Coroutine
from typing import TYPE_CHECKING, Any

from quadbox.settings import Settings

if TYPE_CHECKING:
    from quadbox.jobs.node import Node

logger = logging.getLogger(__name__)


def open_node(settings: Settings) -> "Node":
    """Load the solver and the database. No request comes before this, so none waits for the compiler."""
    logger.info("Loading the solver. The first start compiles it, which takes about a minute.")
    started = time.monotonic()
    from quadbox.jobs.node import Node
    from quadbox.solver import load_kernels

    node = Node(settings)  # first, so that a mistake in its settings shows at once
    if settings.workers:
        load_kernels()
    logger.info("Loaded the solver in %.1f s", time.monotonic() - started)
    return node


def run_node(node: "Node", main: Callable[[], Coroutine[Any, Any, bool]], loop_factory: Any = None) -> None:
    """`main` returns False if a solver thread is still in a long call. Its job is safe, so it is left."""
    from quadbox.solver.compiled.blas import one_blas_thread

    gc.freeze()  # The collector need not walk the libraries' objects again.
    with one_blas_thread, asyncio.Runner(loop_factory=loop_factory) as runner:
        is_idle = runner.run(main())
        node.database.close()
        logger.info("Stopped")
        if not is_idle:
            logging.shutdown()
            os._exit(0)
