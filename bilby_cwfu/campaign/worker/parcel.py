"""All that one shard's job needs as a folder, and working from that folder alone."""

import dataclasses
import shutil
from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...arrays import Array
from ...data import excerpt, holdings
from ...data.files import SFTFile
from ...data.sfts import SFTData
from ...errors import InputError
from ...fstat.cover import BAND_PARAMETERS, cover_band
from ...fstat.reference.lal_terms import CHECK_TILE_BINS
from ...inputs.candidates import GROUP
from ...lines.cleaning import TILE_BINS
from ...parameters import GLITCH
from ...priors import extent
from ...priors.changes import glitch_reach
from ...tables import with_columns
from ..coverage import in_bins, lengths_at
from ..open_run import OpenRun
from ..setup import Setup
from ..store.candidate_file import CandidateFile
from ..store.group_records import still_open
from ..store.manifest import stamp_manifest, write_manifest
from ..store.returns import EARLIER, new_journal, returned_groups, returned_name

# Below and above a band: for a peak that is followed out of its region, and for the tiles in which
# lines are fitted and signals are checked.
_STRAY_BINS = 100
SPARE_BINS = _STRAY_BINS + max(TILE_BINS, CHECK_TILE_BINS) * np.array([1, 2])
_ROW = "run_row"


@dataclasses.dataclass(frozen=True)
class Parcel:
    """A job's `folder`, and the files that it fetches whole from OSDF."""

    folder: Path
    fetched: list[SFTFile]


class Packer:
    """Files within `osdf_mount` are left to OSDF; of the others, the bands are cut out."""

    def __init__(self, store: OpenRun) -> None:
        self._store = store
        data = store.setup.data
        mount = Path(store.setup.config.osdf_mount)
        is_public = {file: file.path.is_relative_to(mount.resolve()) for file in data.files}
        self._public = [file for file in data.files if is_public[file]]
        self._cutter = excerpt.Cutter([file for file in data.files if not is_public[file]])
        self._outline = excerpt.outline_of(data)

    def pack(self, shard: int, folder: Path, retry_failed: bool) -> Parcel:
        """Write the parcel of a shard's candidates that are still to do."""
        store = self._store
        leaders = still_open(store.journal(shard), store.rows_of(shard).tolist(), retry_failed)
        shutil.rmtree(folder, ignore_errors=True)
        (folder / "store").mkdir(parents=True)
        table = store.members(leaders)
        CandidateFile(folder / "store").write(with_columns(table, {_ROW: table.index.to_numpy()}))
        wanted = _wanted_bins(store.setup, table)
        cut = [path.name for path in self._cutter.write(folder, wanted)]
        fetched = [
            file
            for file in self._public
            if any(
                file.first_bin < end and first < file.end_bin for first, end in wanted[file.tsft]
            )
        ]
        if len({file.path.name for file in fetched}) < len(fetched):
            raise InputError(
                "Two SFT files on OSDF have one name, and a job has one folder for all."
            )
        own = {"shard": shard, "cut": cut, "fetched": [file.path.name for file in fetched]}
        lines = store.setup.known_lines if store.setup.config.line_files else {}
        own["lines"] = {name: edges.tolist() for name, edges in lines.items()}
        manifest = store.manifest | {"data": [], "parcel": own | self._outline}
        write_manifest(folder / "store", manifest)
        return Parcel(folder, fetched)


def _wanted_bins(setup: Setup, table: pd.DataFrame) -> dict[float, list[excerpt.Bins]]:
    """Return the unbroken ranges of bins that some candidates read, for each SFT length."""
    data = setup.data
    ranges = table[["low", "high"]].to_numpy()
    if {*BAND_PARAMETERS, *GLITCH} & set(setup.shared_priors):  # which the table does not know
        ranges = np.array([_reach(setup, row) for row in table.to_dict("records")])
    wanted = defaultdict[float, list[excerpt.Bins]](list)
    for end in ranges.T:  # a range across a change of length may be read from either
        lengths = lengths_at(data, end)
        for tsft in np.unique(lengths).tolist():
            bins = in_bins(ranges[lengths == tsft], tsft).astype(int) + SPARE_BINS * np.array(
                [-1, 1]
            )
            wanted[tsft] = holdings.joined([*wanted[tsft], *map(tuple, bins.tolist())])
    return wanted


def _reach(setup: Setup, candidate: dict[str, Any]) -> tuple[float, float]:
    try:
        priors = setup.priors(candidate)
        data = setup.data
        start, end = np.subtract(data.rough_span(), setup.config.reference_time).tolist()
        region = extent.band_region(extent.checked_priors(priors))
        low, high = cover_band(region, (start, end), data.tsft)
        reach = glitch_reach(priors, data.rough_span())
    except InputError:  # which the job will record
        return candidate["low"], candidate["high"]
    return low - reach, high + reach


class ParcelRun(OpenRun):
    """A parcel in a job's working folder. Its results go into the `returned` folder beside it."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder)
        if "parcel" not in self.manifest:
            raise InputError(f"{self.folder} is no job's parcel; give `bilby_cwfu submit` again.")
        stamp_manifest(self.path)
        self.shard: int = self.manifest["parcel"]["shard"]
        self.returned = self.folder.parent / returned_name(self.shard)
        self._journal = new_journal(self.returned, self)
        places = self.folder / EARLIER, self.returned
        self._done = [leader for place in places for leader in returned_groups(place, self)]

    @cached_property
    def setup(self) -> Setup:
        config = dataclasses.replace(self.settings.config, outdir=str(self.returned))
        return _ParcelSetup(
            config, self.settings.segmentations, self.folder, self.manifest["parcel"]
        )

    @cached_property
    def table(self) -> pd.DataFrame:
        table = self.candidates.table(np.arange(len(self.candidates.column(_ROW))))
        return table.set_index(_ROW)

    def rows_of(self, shard: int) -> Array:
        leaders = self.table[self.table[GROUP] == self.table.index]
        leaders = leaders[~leaders.index.isin(self._done)]
        return leaders.index.to_numpy()[np.argsort(leaders["low"].to_numpy(), kind="stable")]

    def members(self, leaders: Iterable[int]) -> pd.DataFrame:
        return self.table[self.table[GROUP].isin(list(leaders))]

    def journal(self, shard: int) -> Path:
        return self._journal


@dataclasses.dataclass(frozen=True)
class _ParcelSetup(Setup):
    folder: Path
    parcel: dict[str, Any]

    @cached_property
    def data(self) -> SFTData:
        cut = [self.folder / name for name in self.parcel["cut"]]
        fetched = [self.folder.parent / name for name in self.parcel["fetched"]]
        return excerpt.excerpt([*cut, *fetched], self.parcel)

    @cached_property
    def known_lines(self) -> dict[str, Array]:
        return {k: np.reshape(edges, (-1, 2)) for k, edges in self.parcel.get("lines", {}).items()}
