"""Some bands of a set of SFTs, for a job that cannot reach the files themselves.

The job is also told what the other bands are, so that it chooses SFT lengths and reports gaps as a
run on the whole set does.
"""

import dataclasses
import itertools
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import lalpulsar

from . import holdings
from .catalogue import opened
from .files import MAX_CHECKED_BYTES, SFTFile, find_files
from .lalsuite import failing_as, write_sfts
from .sfts import SFTData
from .window import UNSTATED, Window

# The most bins × SFTs in a file that is written. At 8 bytes each, they take 200 MB of memory.
_MOST_VALUES = 25_000_000

Bins = tuple[int, int]


class Cutter:
    """Writes ranges of bins from a set of SFT files into new files.

    Neighbouring bands come from the same files, so the catalogues of the latest call are kept.
    """

    def __init__(self, files: list[SFTFile]) -> None:
        self._shelves: dict[tuple[str, float, int, int], list[SFTFile]] = {}
        for file in files:
            key = file.detector, file.tsft, file.first_bin, file.end_bin
            self._shelves.setdefault(key, []).append(file)
        self._catalogues: dict[tuple[str, float, int, int], Any] = {}

    def write(self, folder: Path, wanted: Mapping[float, list[Bins]]) -> list[Path]:
        """Write the `wanted` ranges of bins of each SFT length into new files, and return those."""
        paths, earlier, self._catalogues = list[Path](), self._catalogues, {}
        for key, files in self._shelves.items():
            detector, tsft, low, high = key
            for first, end in wanted.get(tsft, ()):
                if (first := max(first, low)) >= (end := min(end, high)):
                    continue
                if key not in self._catalogues:
                    is_small = sum(file.size for file in files) <= MAX_CHECKED_BYTES
                    self._catalogues[key] = earlier.get(key) or opened(files, is_small)
                step = max(_MOST_VALUES // self._catalogues[key].length, 1)
                for bins in itertools.pairwise([*range(first, end, step), end]):
                    paths.append(folder / f"{detector}-{len(paths):04d}.sft")
                    _write(self._catalogues[key], bins, files[0], paths[-1])
        return paths


def _write(catalogue: Any, bins: Bins, source: SFTFile, path: Path) -> None:
    window, edges = Window.of(catalogue.data[0]), (bins[0] + 0.5, bins[1] - 0.5)
    with failing_as(f"{source.path} or a file of its band is damaged, or repeats another's SFTs."):
        sfts = lalpulsar.LoadSFTs(catalogue, *(edge / source.tsft for edge in edges))
    name = "rectangular" if window.name == UNSTATED else window.name
    write_sfts(sfts, path, window=name, parameter=window.parameter)


def outline_of(data: SFTData) -> dict[str, Any]:
    """Return what `excerpt` needs to know of the whole set, as JSON can hold it."""
    bands = []
    for tsft, detector in itertools.product(sorted(set(data.lengths)), data.detectors):
        own = [file for file in data.files if (file.tsft, file.detector) == (tsft, detector)]
        span = min(file.start for file in own), max(file.end for file in own)
        bands += [[detector, tsft, *bins, *span] for bins in holdings.joined_ranges(own)]
    return {"digest": data.digest, "bands": bands}


def excerpt(paths: list[Path], outline: Mapping[str, Any]) -> SFTData:
    """Return data that stand in for the whole set, but can only read the files at `paths`.

    `outline` is the result of `outline_of` for the whole set.
    """
    files = find_files(paths) if paths else []
    whole = [SFTFile(holdings.ABSENT, 0, 0, *band) for band in outline["bands"]]
    data = SFTData.of_files(files + [gap for band in whole for gap in _gaps(band, files)])
    data.digest = outline["digest"]
    return data


def _gaps(band: SFTFile, files: list[SFTFile]) -> Iterator[SFTFile]:
    """Yield placeholders for the parts of one of the whole set's bands that `files` lack."""
    own = (file for file in files if (file.tsft, file.detector) == (band.tsft, band.detector))
    held = [
        bins for bins in holdings.joined_ranges(own) if band.first_bin <= bins[0] < band.end_bin
    ]
    edges = [band.first_bin, *itertools.chain(*held), band.end_bin]
    for first, end in zip(edges[::2], edges[1::2], strict=True):
        if first < end:
            yield dataclasses.replace(band, first_bin=first, end_bin=end)
