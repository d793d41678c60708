"""Logs go to standard error: one JSON object a line, or plain text on a terminal."""

import logging
import sys

from pythonjsonlogger.orjson import OrjsonFormatter

from quadbox.settings import Settings


def configure_logs(settings: Settings) -> None:
    handler = logging.StreamHandler()
    if settings.log_format == "text" or (settings.log_format == "auto" and sys.stderr.isatty()):
        handler.setFormatter(logging.Formatter("%(asctime)s %(levelname)s %(message)s", "%H:%M:%S"))
    else:
        names = {"levelname": "level", "name": "logger"}
        handler.setFormatter(
            OrjsonFormatter(["levelname", "name", "message"], rename_fields=names, timestamp=True)
        )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    logging.captureWarnings(True)
    logging.getLogger("quadbox").setLevel(settings.log_level.upper())
