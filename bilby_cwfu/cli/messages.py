"""How a command gives what the package logs."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager

from ..inputs.notes import logger as notes_logger

logger = logging.getLogger("bilby_cwfu")


class _Printer(logging.Handler):
    """Prints each message once, since a command may read a file more than once."""

    def __init__(self, held: bool) -> None:
        super().__init__()
        self._held, self._said = held, set[str]()
        self._waiting: list[logging.LogRecord] = []

    def emit(self, record: logging.LogRecord) -> None:
        if record.getMessage() not in self._said:
            self._said.add(record.getMessage())
            self._waiting.append(record)
        if not self._held:
            self.flush()

    def flush(self) -> None:
        while self._waiting:
            record = self._waiting.pop(0)
            sys.stdout.flush()
            is_note = record.name == notes_logger.name  # nothing is wrong, so it is no error
            print(record.getMessage(), file=sys.stdout if is_note else sys.stderr)


@contextmanager
def printing_messages(held: bool) -> Iterator[None]:
    """Print warnings and notes. If `held`, they come last, so as not to break up a table."""
    printer = _Printer(held)
    logger.addHandler(printer)
    try:
        yield
    finally:
        logger.removeHandler(printer)
        printer.flush()
