"""Logs on standard error: readable on a terminal, JSON under systemd."""

import os
import sys
from contextlib import suppress

LEVELS = ("debug", "info", "warning", "error")
FORMATS = ("auto", "text", "json")


class _Stderr:
    """Follows `sys.stderr` when a progress bar replaces it, and outlives a full disk."""

    def msg(self, line: str) -> None:
        with suppress(OSError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    debug = info = warning = error = critical = msg


def is_json(log_format: str) -> bool:
    under_systemd = "JOURNAL_STREAM" in os.environ and not sys.stderr.isatty()
    return log_format == "json" or (log_format == "auto" and under_systemd)


def configure(level: str = "info", log_format: str = "auto") -> None:
    import logging

    import structlog  # a tenth of a second, which a quiet replay never pays

    processors: list[structlog.typing.Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso", utc=True),
    ]
    if is_json(log_format):
        processors += [structlog.processors.format_exc_info, structlog.processors.JSONRenderer()]
    else:
        # A rich traceback would print local variables, passwords among them.
        plain = structlog.dev.plain_traceback
        colors = sys.stderr.isatty() and "NO_COLOR" not in os.environ
        processors.append(structlog.dev.ConsoleRenderer(colors=colors, exception_formatter=plain))
    structlog.configure(
        processors=processors,
        wrapper_class=structlog.make_filtering_bound_logger(getattr(logging, level.upper())),
        logger_factory=lambda *_: _Stderr(),
    )
