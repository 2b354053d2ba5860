"""Reading the text files that people write, and writing files that are never seen half done."""

import codecs
import gzip
import io
import logging
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError, naming_file
from .partial_files import partial_path

MAX_FILE_BYTES = 2**31
BLOCK_BYTES = 2**24  # far more than any header, and little beside the libraries in memory
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A spreadsheet's errors begin with "#" too, but stand in a row that must not be passed over.
_COMMENT = re.compile(r"%|#(?!DIV/0!|N/A\b|NAME\?|NULL!|NUM!|REF!|VALUE!)")

logger = logging.getLogger("bilby_cwfu")


def read_bytes(path: Path) -> bytes:
    """Return a file's contents, unpacked if it is gzipped."""
    return b"".join(byte_blocks(path))


def byte_blocks(path: Path) -> Iterator[bytes]:
    """Yield the same in at least one block, so that a large table need not be in memory at once.

    A block ends with a line that is no comment. Only UTF-8 and its like are cut.
    """
    try:
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
        with gzip.open(path) if packed else path.open("rb") as file:
            if (file.seek(MAX_FILE_BYTES + 1) if packed else path.stat().st_size) > MAX_FILE_BYTES:
                raise InputError(f"{path} holds more than {MAX_FILE_BYTES >> 30} GiB; split it.")
            file.seek(0)
            is_wide = b"\0" in file.read(4)
            file.seek(0)
            yield file.read() if is_wide else _next_block(file)
            yield from iter(lambda: _next_block(file), b"")
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is damaged or cut short; copy it again.") from error
    except OSError as error:
        raise InputError(f"Cannot read {path} ({error.strerror}); correct the path.") from error


def _next_block(file: io.BufferedIOBase) -> bytes:
    lines = [file.read(BLOCK_BYTES), file.readline(), file.readline()]
    while lines[-1] and lines[-1].lstrip()[:1] in b"%#":
        lines.append(file.readline())
    return b"".join(lines)


def read_text(path: Path) -> str:
    """Return a file's text."""
    return decoded(read_bytes(path), path)


def decoded(raw: bytes, path: Path) -> str:
    """Return text with plain line ends and spaces, from any Unicode form or from Windows-1252."""
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and raw[:4].count(0) == 2:  # UTF-16 without its mark
        encoding = "utf-16-le" if raw[0] else "utf-16-be"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
        if "\0" not in text:
            logger.warning(f"{path} is not UTF-8, and is read as Windows-1252; check its names.")
    text = text.rstrip("\0\x1a")
    if "\0" in text:
        raise InputError(f"{path} is not a text file; save it as text, such as CSV in UTF-8.")
    for old, new in ("\r\n", "\n"), ("\r", "\n"), ("\xa0", " "), ("\ufeff", ""), ("\u200b", ""):
        if old in text:
            text = text.replace(old, new)
    return text


def without_comment(line: str) -> str:
    """Return a line of a table or list up to any ``#`` or ``%``."""
    return _COMMENT.split(line, 1)[0]


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line.lstrip()))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, which then takes the place of `path` in one step."""
    partial = partial_path(path)
    try:
        with naming_file(path):
            yield partial
            with partial.open("rb") as file:
                os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write a file in one step."""
    with replacing(path) as partial:
        partial.write_text(text, encoding="utf-8")
