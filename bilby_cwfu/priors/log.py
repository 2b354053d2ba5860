"""Keeping mixtures out of bilby's log, which would give each in full on a line of its own."""

import logging
import re

from bilby.core.utils import logger

from .joint import STORED_MODULE

_MIXTURE = re.compile(rf"(\w+)={STORED_MODULE}\.Mixture\(.*?names=\[(.*?)\], weights=\[(.*?)\]")


def shorten_mixtures_in_log() -> None:
    """A prior's text cannot be short itself, since bilby writes the same into prior files."""
    logger.addFilter(_shorten)


def _shorten(record: logging.LogRecord) -> bool:
    if isinstance(record.msg, str) and (match := _MIXTURE.match(record.msg)):
        modes, names = match[3].count(",") + 1, match[2].replace("'", "")
        record.msg = f"{match[1]}=Mixture of {modes} Gaussian{'s' * (modes > 1)} in {names}"
    return True
