"""Structured logs on standard error, ours and the libraries' alike."""

import logging
import sys

import structlog
from structlog.typing import EventDict, Processor


def _escape(_: object, __: str, entry: EventDict) -> EventDict:
    """Users' text must not move a terminal's cursor or forge a line."""
    return {
        key: ascii(value) if isinstance(value, str) and key != "exception" and not value.isprintable() else value
        for key, value in entry.items()
    }


def configure_logs(level: str = "warning", style: str | None = None) -> None:
    as_text = style == "text" if style else sys.stderr.isatty()
    shared: list[Processor] = [
        structlog.stdlib.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
        structlog.processors.format_exc_info,
    ]
    render: list[Processor] = [structlog.processors.JSONRenderer()]
    if as_text:
        plain = structlog.dev.plain_traceback
        render = [_escape, structlog.dev.ConsoleRenderer(colors=sys.stderr.isatty(), exception_formatter=plain)]
    formatter = structlog.stdlib.ProcessorFormatter
    structlog.configure(
        processors=[structlog.stdlib.filter_by_level, *shared, formatter.wrap_for_formatter],
        logger_factory=structlog.stdlib.LoggerFactory(),
        wrapper_class=structlog.stdlib.BoundLogger,
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(formatter(foreign_pre_chain=shared, processors=[formatter.remove_processors_meta, *render]))
    logging.basicConfig(handlers=[handler], level=max(logging.WARNING, getattr(logging, level.upper())), force=True)
    logging.getLogger("stream_dera").setLevel(level.upper())
    logging.getLogger("urllib3").setLevel(logging.CRITICAL)  # it can log a router's URL, API key and all
    # aiokafka repeats itself ten times a second while a broker is down, and its debug lines hold passwords.
    # asyncio reports the futures that aiokafka leaves behind. What matters is logged by us, once.
    for library in ("aiokafka", "asyncio"):
        logging.getLogger(library).setLevel(logging.WARNING if level == "debug" else logging.CRITICAL)
