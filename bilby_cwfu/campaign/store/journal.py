"""A shard's results: a file that only grows, by one checksummed record for each candidate.

A record that a kill or a full disk cut short fails its checksum, and counts as not written.
"""

import json
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

from ...errors import InputError, naming_file

# The checksum of the rest of the header and of the two parts after it; the candidate's row;
# whether it finished; the bytes of its numbers, its message and its mixtures; their checksum.
_HEADER = struct.Struct("<IIIIIII")
_DETAILS = b"\xff"  # which no UTF-8 text has; it ends a message that details follow


@dataclass(frozen=True, eq=False)
class Record:
    """One candidate: a row of float64 `numbers` for each finished stage, and their mixtures.

    `details` are further columns of its last row, which few candidates have.
    """

    row: int
    ok: bool
    message: str
    numbers: bytes
    mixtures: bytes = b""
    details: dict[str, Any] = field(default_factory=dict)


def read_records(path: Path, with_mixtures: bool = False) -> Iterator[Record]:
    """Yield a journal's whole records. A later one for the same row replaces an earlier."""
    return (record for _, record in placed_records(path, with_mixtures))


def placed_records(path: Path, with_mixtures: bool = False) -> Iterator[tuple[int, Record]]:
    """Yield the same, each after the place at which it begins."""
    if path.exists():
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size
            place = 0
            while record := _next_record(file, size, with_mixtures):
                yield place, record
                place = file.tell()


def records_at(path: Path, places: Iterable[int]) -> Iterator[Record]:
    """Yield the records at places that `placed_records` gave, without their mixtures."""
    with path.open("rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        for place in places:
            file.seek(place)
            if (record := _next_record(file, size, False)) is None:
                raise InputError(f"{path} has changed while it was read; try again.")
            yield record


def _next_record(file: BinaryIO, size: int, with_mixtures: bool) -> Record | None:
    header = file.read(_HEADER.size)
    if len(header) < _HEADER.size:
        return None
    checksum, row, ok, numbers, message, mixtures, mixture_sum = _HEADER.unpack(header)
    end = file.tell() + numbers + message + mixtures
    if end > size:
        return None
    body = file.read(numbers + message)
    packed = file.read(mixtures) if with_mixtures else b""
    damaged = with_mixtures and zlib.crc32(packed) != mixture_sum
    if damaged or zlib.crc32(header[4:] + body) != checksum:
        return None
    file.seek(end)
    text, _, rest = body[numbers:].partition(_DETAILS)
    try:
        details = {**json.loads(rest)} if rest else {}
        return Record(row, bool(ok), text.decode(), body[:numbers], packed, details)
    except (ValueError, TypeError, RecursionError) as error:
        # Its checksum holds, so it is not torn, and cutting it off would lose what follows it.
        raise InputError(f"{file.name} has a record that cannot be read; restore it.") from error


def drop_torn_tail(path: Path) -> dict[int, bool]:
    """Cut a journal after its last whole record, and return whether each of its rows finished."""
    outcomes = {}
    end = 0
    if path.exists():
        with path.open("r+b") as file:
            size = os.fstat(file.fileno()).st_size
            while record := _next_record(file, size, with_mixtures=True):
                outcomes[record.row] = record.ok
                end = file.tell()
            if end < size:
                file.truncate(end)
    return outcomes


def encoded(record: Record) -> bytes:
    """Return a record as it stands in a journal."""
    message = record.message.encode(errors="replace")
    if record.details:
        message += _DETAILS + json.dumps(record.details).encode()
    sizes = len(record.numbers), len(message), len(record.mixtures)
    header = _HEADER.pack(0, record.row, record.ok, *sizes, zlib.crc32(record.mixtures))
    checked = header[4:] + record.numbers + message
    return struct.pack("<I", zlib.crc32(checked)) + checked + record.mixtures


def append_records(path: Path, records: Iterable[Record]) -> None:
    """Add records, and wait until they are on the disk."""
    with naming_file(path), path.open("ab") as file:
        file.writelines(map(encoded, records))
        file.flush()
        os.fsync(file.fileno())
