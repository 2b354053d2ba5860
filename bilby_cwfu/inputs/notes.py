"""Telling users what was assumed of their files, once however many files there are."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

Note = Callable[[str], None]

logger = logging.getLogger("bilby_cwfu.notes")


@contextmanager
def noting() -> Iterator[Callable[[Path], Note]]:
    """Yield what makes each file's `Note`. At the end, each remark is logged with its files."""
    remarks: dict[str, dict[Path, None]] = {}
    yield lambda path: lambda remark: remarks.setdefault(remark, {}).setdefault(path)
    for remark, paths in remarks.items():
        more = f" (and {len(paths) - 1} more)" if len(paths) > 1 else ""
        logger.warning(f"{next(iter(paths))}{more}: {remark}")
