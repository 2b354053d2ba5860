"""The hidden file that stands in for another while that is written, and clearing abandoned ones.

On a cluster's shared disk, a process id says nothing without its machine, and file locks may hold
only within one node. So a partial file's name has both the machine and the process. Where that
process cannot be asked for, only the file's age tells that its writer is dead.
"""

import hashlib
import os
import re
import socket
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

# A write takes minutes at most, but its job may be suspended for hours, and clocks may differ.
_ABANDONED_SECONDS = 86_400
# Of the final name, only so many of the last letters are kept. At up to 4 bytes each, they leave
# room for the prefix within a name's 255 bytes, and they hold the suffix that libraries look at.
_NAME_LETTERS = 50
_NAME = re.compile(r"\.partial-(?P<machine>[0-9a-f]{12})-(?P<process>\d{1,9})\..+")
_EARLIER_NAME = re.compile(r"\.\d{1,7}\.(?P<final>.+)")  # which older releases left behind


def partial_path(path: Path) -> Path:
    """Return the hidden path beside `path` to which this process writes first."""
    return path.with_name(f".partial-{_machine()}-{os.getpid()}.{path.name[-_NAME_LETTERS:]}")


def clear_abandoned(folder: Path) -> None:
    """Delete a folder's partial files whose writers are dead. Subfolders are left alone."""
    for path in folder.glob(".*"):
        with suppress(OSError):  # it has just been renamed, or is another user's
            if _is_abandoned(path):
                path.unlink()


def _is_abandoned(path: Path) -> bool:
    if name := _NAME.fullmatch(path.name):
        if name["machine"] == _machine():
            return not _is_running(int(name["process"]))
        return _is_old(path)
    # A user's own hidden file could have such a name, but hardly a twin without the prefix.
    earlier = _EARLIER_NAME.fullmatch(path.name)
    return earlier is not None and (path.parent / earlier["final"]).is_file() and _is_old(path)


def _is_old(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > _ABANDONED_SECONDS


def _is_running(process: int) -> bool:
    try:
        os.kill(process, 0)  # which sends no signal
    except ProcessLookupError:
        return False
    with suppress(OSError):  # a killed orphan stays listed, in the state Z, until it is reaped
        state = Path(f"/proc/{process}/stat").read_bytes().rpartition(b") ")[2]
        return not state.startswith(b"Z")
    return True


@cache
def _machine() -> str:
    """Return a hash of the host, its boot and its container, within which process ids are valid."""
    marks = [socket.gethostname()]
    with suppress(OSError):  # only Linux has these
        marks.append(Path("/proc/sys/kernel/random/boot_id").read_text())
        marks.append(str(Path("/proc/self/ns/pid").readlink()))
    return hashlib.sha256(repr(marks).encode()).hexdigest()[:12]
