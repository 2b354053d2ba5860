"""A shard's results: a file that only grows, by one checksummed record for each candidate.

A record that a kill or a full disk cut short fails its checksum, and counts as not written.
"""

import os
import struct
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..arrays import Array
from ..mixture.chart import Chart
from ..mixture.model import GaussianMixture
from ..parameters import ORBIT, PARAMETERS

# The checksum of the rest of the header and of the two parts after it; the candidate's row;
# whether it finished; the bytes of its numbers, its message and its mixtures; their checksum.
_HEADER = struct.Struct("<IIIIIII")
_MIXTURE = struct.Struct("<II")  # one bit for each of PARAMETERS; the number of modes


@dataclass(frozen=True, eq=False)
class Record:
    """One candidate: a row of float64 `numbers` for each finished stage, and their mixtures."""

    row: int
    ok: bool
    message: str
    numbers: bytes
    mixtures: bytes = b""


def read_records(path: Path, with_mixtures: bool = False) -> Iterator[Record]:
    """Yield a journal's whole records. A later one for the same row replaces an earlier."""
    if path.exists():
        with path.open("rb") as file:
            yield from _records(file, with_mixtures)


def _records(file: BinaryIO, with_mixtures: bool) -> Iterator[Record]:
    size = os.fstat(file.fileno()).st_size
    while len(header := file.read(_HEADER.size)) == _HEADER.size:
        checksum, row, ok, numbers, message, mixtures, mixture_sum = _HEADER.unpack(header)
        end = file.tell() + numbers + message + mixtures
        if end > size:
            return
        body = file.read(numbers + message)
        packed = file.read(mixtures) if with_mixtures else b""
        damaged = with_mixtures and zlib.crc32(packed) != mixture_sum
        if damaged or zlib.crc32(header[4:] + body) != checksum:
            return
        file.seek(end)
        yield Record(row, bool(ok), body[numbers:].decode(), body[:numbers], packed)


def drop_torn_tail(path: Path) -> dict[int, bool]:
    """Cut a journal after its last whole record, and return whether each of its rows finished."""
    outcomes, end = {}, 0
    if path.exists():
        with path.open("r+b") as file:
            for record in _records(file, with_mixtures=True):
                outcomes[record.row], end = record.ok, file.tell()
            if end < os.fstat(file.fileno()).st_size:
                file.truncate(end)
    return outcomes


def encoded(record: Record) -> bytes:
    """Return a record as it stands in a journal."""
    message = record.message.encode(errors="replace")
    sizes = len(record.numbers), len(message), len(record.mixtures)
    header = _HEADER.pack(0, record.row, record.ok, *sizes, zlib.crc32(record.mixtures))
    checked = header[4:] + record.numbers + message
    return struct.pack("<I", zlib.crc32(checked)) + checked + record.mixtures


def append_record(path: Path, record: Record) -> None:
    """Add a record, and wait until it is on the disk."""
    with path.open("ab") as file:
        file.write(encoded(record))
        file.flush()
        os.fsync(file.fileno())


def pack_mixtures(mixtures: Sequence[GaussianMixture]) -> bytes:
    """Return mixtures as bytes. Single precision serves for the weights and scales."""
    parts = []
    for mixture in mixtures:
        bits = sum(1 << PARAMETERS.index(name) for name in mixture.names)
        rows, columns = np.tril_indices(len(mixture.names))
        signed = mixture.weights * mixture.hemispheres
        doubles = np.append(mixture.chart.pivot, mixture.means)
        parts.append(_MIXTURE.pack(bits, len(signed)) + doubles.astype("<f8").tobytes())
        parts.append(
            np.column_stack([signed, mixture.scales[:, rows, columns]]).astype("<f4").tobytes()
        )
    return b"".join(parts)


def unpack_mixtures(packed: bytes) -> list[GaussianMixture]:
    """Invert `pack_mixtures`."""
    mixtures, at = [], 0

    def take(kind: str, *shape: int) -> Array:
        nonlocal at
        array = np.frombuffer(packed, kind, int(np.prod(shape)), at)
        at += array.nbytes
        return array.reshape(shape)

    while at < len(packed):
        bits, modes = take("<u4", 2).tolist()
        names = tuple(name for place, name in enumerate(PARAMETERS) if bits >> place & 1)
        rows, columns = np.tril_indices(len(names))
        pivot = () if set(names).isdisjoint(ORBIT) else tuple(take("<f8", len(ORBIT)).tolist())
        means, rest = (
            take("<f8", modes, len(names)),
            take("<f4", modes, 1 + len(rows)).astype(float),
        )
        scales, weights = np.zeros((modes, len(names), len(names))), np.abs(rest[:, 0])
        scales[:, rows, columns] = rest[:, 1:]
        sides = np.where(rest[:, 0] < 0, -1, 1)
        mixtures.append(
            GaussianMixture(Chart(names, pivot), weights / weights.sum(), means, scales, sides)
        )
    return mixtures
