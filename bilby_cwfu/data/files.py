"""Finding SFT files, and what the first header of each says."""

import glob
import os
import struct
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from ..errors import InputError

Patterns = str | os.PathLike[str] | Iterable[str | os.PathLike[str]]

# Version, GPS s, GPS ns, length in s, first bin, bins, checksum, detector, window, comment bytes.
_HEADER = "diidiiQ2sHi"


@dataclass(frozen=True)
class SFTFile:
    """One file. All SFTs in it share a detector, a length and the bins `first_bin:end_bin`."""

    path: Path
    size: int
    modified_ns: int
    detector: str
    tsft: float
    first_bin: int
    end_bin: int


def find_files(patterns: Patterns) -> list[SFTFile]:
    """Return the files that paths or wildcard patterns name, each once, sorted by path."""
    if isinstance(patterns, str | os.PathLike):
        patterns = [patterns]
    paths = {path for pattern in patterns for path in _matches(os.fspath(pattern))}
    if not paths:
        raise InputError("No SFT files were given; give a path or a pattern such as 'sfts/*.sft'.")
    return [_describe(path) for path in sorted(paths)]


def _matches(pattern: str) -> list[Path]:
    if os.path.isfile(pattern):  # noqa: PTH113 (Path.is_file raises on a long list of names)
        return [Path(pattern).resolve()]
    if ";" in pattern:
        return [path for part in pattern.split(";") if part for path in _matches(part.strip())]
    found = glob.glob(os.path.expanduser(pattern), recursive=True)  # noqa: PTH111, PTH207
    paths = [Path(name).resolve() for name in found if not Path(name).is_dir()]
    if not paths:
        raise InputError(
            f"No SFT file matches '{pattern}'; correct the path, "
            "or give a pattern such as 'sfts/*.sft'."
        )
    return paths


def _describe(path: Path) -> SFTFile:
    # LALSuite's catalogue visits every SFT of every file, which takes minutes for a whole search.
    if ";" in str(path) or set(path.name) & set("*?[]"):
        raise InputError(f"LALSuite reads part of '{path}' as a pattern; rename it without ;*?[].")
    try:
        with path.open("rb") as file:
            header = file.read(struct.calcsize(f"<{_HEADER}"))
        status = path.stat()
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}); restore the file.") from error
    for order in "<>":
        if len(header) < struct.calcsize(order + _HEADER):
            break
        version, _, _, tsft, first, bins, _, detector, *_ = struct.unpack(order + _HEADER, header)
        if version in (2, 3) and tsft > 0 and bins > 0 and detector.isalnum():
            stamp = status.st_size, status.st_mtime_ns
            return SFTFile(path, *stamp, detector.decode(), tsft, first, first + bins)
    raise InputError(f"{path} is not an SFT file; replace it, or narrow the pattern to skip it.")
