"""Keeping two processes from writing the same part of a run folder."""

import errno
import fcntl
import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError

logger = logging.getLogger("bilby_cwfu")


@contextmanager
def _locked(path: Path, places: Iterable[int], flags: int) -> Iterator[None]:
    # POSIX locks work across NFS, end with their process, and are not passed on to its workers.
    with path.open("ab") as file:
        try:
            for place in places:
                fcntl.lockf(file, fcntl.LOCK_EX | flags, 1, place)
        except (BlockingIOError, PermissionError):
            raise InputError(
                f"Another run is at work in {path.parents[1]}; wait for it, or use another outdir."
            ) from None
        except OSError as error:
            if error.errno not in (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP):
                raise
            logger.warning(f"{path.parent} has no file locks; start only one run in it at a time.")
        yield


@contextmanager
def holding_shards(store: Path, shards: Iterable[int]) -> Iterator[None]:
    """Be the only writer of these shards' journals, or refuse at once."""
    with _locked(store / "shards.lock", shards, fcntl.LOCK_NB):
        yield


@contextmanager
def holding_folder(store: Path) -> Iterator[None]:
    """Be the only writer of the files that all shards share, waiting for that if need be."""
    with _locked(store / "folder.lock", [0], 0):
        yield
