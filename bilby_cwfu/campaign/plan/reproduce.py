"""Reproducing a search: our statistic at some of its rows, against the one in its file.

A toplist that is misread, or that belongs to other SFTs, gives no error. Its rows just look like
noise. So we compute the F-statistic at the rows' own templates, in the segments that we take to be
the search's. A file's 2F must agree with ours. Rows with another statistic must stand out.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, ndtri

from ...arrays import Array
from ...data.band import KERNEL_BINS, Band
from ...data.segmentation import Segmentation, segment_count
from ...data.segments import make_segments
from ...data.sfts import SFTData
from ...errors import InputError
from ...fstat.antenna import NOISE_TWO_F
from ...fstat.cover import BAND_PARAMETERS, choose_band
from ...fstat.edge import served_by
from ...fstat.track import Track, atoms_at
from ...orbit import is_possible
from ...parameters import ISOLATED, ORBIT, PARAMETERS, SKY, SPINS, described
from ...spins import carried_spins
from ..store.reproduction import Reproduction
from .row_samples import RowSample
from .search_grid import coherent_mismatch
from .search_segments import SearchSegments, SFTTimes, segments_of

# The time goes into reading bands, so samples are compared until their bands' SFTs number this
# many, or they are this many themselves. `benchmarks/search_options.py` measures the cost.
_SFT_BUDGET, _MOST_COMPARED = 25_000, 6

# Two programs' 2F at one template differ as if by this mismatch. They sum other numbers of bins, or
# resample, and estimate the noise in other bands.
_PROGRAM_MISMATCH = 0.1
_UNKNOWN_MISMATCH = 0.5  # where no header gives it; searches seldom allow more
_MOST_MISMATCH = 0.7  # beyond it, the metric overstates what a coarse grid loses
_SIGMAS = 3.0  # of the scatter that the mismatch gives, by which a row may differ
_WRONG_SHARE = 1 / 3  # of the rows, from which on the sample disagrees

# The standard deviations above noise that the median row must reach with another statistic. At
# random templates, the highest value over all numbers of segments does so once in a hundred.
_LEAST_SIGNIFICANCE = 3.0
_LEAST_SEGMENT_SFTS = 4  # in shorter segments, the F-statistic cannot tell the polarisations apart
_NOISE_TRACKS = 16  # of random frequencies, whose median gives the noise level to 0.4 sigma


@dataclass(frozen=True)
class Reading:
    """What a run adds to its files' own words.

    Attributes
    ----------
    first
        The first stage's segments, if they stand in for those of a search that gives none.
    priors
        The value of each parameter that a prior fixes, and NaN for one that a prior samples.
    """

    first: Segmentation | None
    priors: Mapping[str, float]


def reproduce(samples: Sequence[RowSample], data: SFTData, reading: Reading) -> list[Reproduction]:
    """Return the comparisons for as many samples as are affordable, of those that the SFTs hold."""
    found = list[Reproduction]()
    spent = 0
    for sample in samples:
        if spent >= _SFT_BUDGET or len(found) == _MOST_COMPARED:
            break
        with suppress(InputError):  # which those rows' own records will tell
            if (rows := _Rows.of(sample, data, reading)) is not None:
                found.append(rows.compared(reading.first))
                spent += len(rows.band.bins)
    return found


@dataclass(frozen=True)
class _Outcome:
    """Our number, and whether it `agrees`. A rough test lets weak rows pass that are only noise."""

    computed: float
    agrees: bool
    is_rough: bool = False


@dataclass(frozen=True, eq=False)
class _Rows:
    """Those rows of a `sample` that a `band` holds: their stated `values` and their `tracks`."""

    sample: RowSample
    band: Band
    values: Array
    tracks: list[Track]

    @classmethod
    def of(cls, sample: RowSample, data: SFTData, reading: Reading) -> "_Rows | None":
        templates = _whole_templates(sample, reading.priors)
        epoch = float(sample.epochs[0])
        is_binary = templates[:, PARAMETERS.index("asini")] != 0
        is_usable = np.isfinite(templates).all(axis=1) & (is_binary == is_binary[0])
        if is_binary[0]:
            is_usable &= [is_possible(*orbit) for orbit in templates[:, len(ISOLATED) :][:, :3]]
        if not is_usable.any():
            return None
        templates = templates[is_usable, : len(PARAMETERS if is_binary[0] else ISOLATED)]
        templates = np.ascontiguousarray(templates)
        try:
            band = _band_of(templates, data, epoch)
        except InputError:  # a weaker row may lie beyond the SFTs' edge
            band = _band_of(templates[:1], data, epoch)
        is_held = served_by(band, epoch, templates)
        tracks = [Track(band, epoch, template) for template in templates[is_held]]
        return cls(sample, band, sample.values[is_usable][is_held], tracks) if tracks else None

    def compared(self, first: Segmentation | None) -> Reproduction:
        toplist = self.sample.toplist
        sfts = SFTTimes(self.band.geometry, self.band.detectors)
        segments = segments_of(toplist.search.times, sfts, first)
        kept = sfts.of_detectors(toplist.search.times.detectors)
        outcome = two_f = self._by_two_f(segments, sfts, kept) if segments else None
        if outcome is None or (outcome.agrees and outcome.is_rough):
            sigmas = float(np.median(self._significances(segments, kept)))
            if outcome is None or sigmas <= _LEAST_SIGNIFICANCE:
                outcome = _Outcome(computed=sigmas, agrees=sigmas > _LEAST_SIGNIFICANCE)
        return Reproduction(
            toplist=str(toplist.path),
            heading=toplist.statistic,
            rows=len(self.tracks),
            frequency=float(self.tracks[0].point[0]),
            stated=float(self.values.mean()),
            computed=outcome.computed,
            has_two_f=outcome is two_f,
            agrees=outcome.agrees,
            causes=() if outcome.agrees else tuple(self._causes(segments, sfts, kept)),
        )

    def _by_two_f(self, segments: SearchSegments, sfts: SFTTimes, kept: Array) -> _Outcome | None:
        """Compare the rows' 2F, or return None if the file has another statistic."""
        toplist = self.sample.toplist
        nsegs = segment_count(segments.segmentation)
        if not (factors := toplist.sum_factors(nsegs)):
            return None
        sums = self._two_f_sums(segments.segmentation, kept)
        # A heading that may mean the sum or the mean is given the benefit of the doubt.
        factor = min(factors, key=lambda each: np.abs(self.values * each - sums).sum())
        mismatch = coherent_mismatch(toplist.search, segments.edges(sfts.span))
        allowed = _UNKNOWN_MISMATCH if mismatch is None else mismatch
        is_right = _agree(self.values * factor, sums, nsegs, allowed)
        return _Outcome(
            computed=float(sums.mean() / factor),
            agrees=bool((~is_right).mean() < _WRONG_SHARE),
            is_rough=mismatch is None,
        )

    def _two_f_sums(self, segmentation: Segmentation, kept: Array) -> Array:
        rows = make_segments(self.band.geometry, segmentation).rows
        return np.array([track.two_f(rows, kept).sum() for track in self.tracks])

    def _significances(self, segments: SearchSegments | None, kept: Array) -> Array:
        """Return each row's highest significance, from one segment down to single SFTs."""
        geometry = self.band.geometry
        level = _noise_level(self.band)
        span = geometry.end - geometry.epoch
        most = min(span / (_LEAST_SEGMENT_SFTS * geometry.tsft), math.sqrt(span))
        segmentations: list[Segmentation] = [2**k for k in range(int(math.log2(max(most, 1))) + 1)]
        powers = np.array([np.sum(np.abs(track.values[kept]) ** 2) for track in self.tracks])
        sigmas = [_in_sigmas(2 * powers / level, freedom=2 * kept.sum())]
        for segmentation in segmentations + ([segments.segmentation] if segments else []):
            freedom = NOISE_TWO_F * segment_count(segmentation)
            sigmas.append(_in_sigmas(self._two_f_sums(segmentation, kept) / level, freedom))
        return np.max(sigmas, axis=0)

    def _causes(
        self, segments: SearchSegments | None, sfts: SFTTimes, kept: Array
    ) -> Iterator[str]:
        """Yield each thing that may have been misread, with what we took it to be."""
        toplist = self.sample.toplist
        point = dict(zip(PARAMETERS, self.tracks[0].point.tolist(), strict=False))
        edges = segments.edges(sfts.span) if segments else np.array([sfts.span])
        taken = segments.text if segments else "any number"
        span = f"GPS {edges.min():.0f} to {edges.max():.0f}"
        yield f"the segments and their span (we took {taken}, in {span})"
        yield f"the reference time (we took GPS {self.tracks[0].reference_time:.0f})"
        shown = described({name: point[name] for name in ("F0", "F1", *SKY)})
        yield f"the units (we read the strongest row as {shown}, in Hz, Hz/s and radians)"
        orbit = described({name: point[name] for name in ORBIT if name in point})
        yield f"the orbit (we took {orbit or 'none'})"
        count = np.diff(np.searchsorted(sfts.geometry.start[kept], edges)).sum()
        detectors = "+".join(np.take(sfts.detectors, np.unique(sfts.geometry.detector[kept])))
        stated = f", and the search had {toplist.sft_count}" if toplist.sft_count else ""
        yield f"whether the SFTs are the search's (we have {count} of {detectors} there{stated})"


def _whole_templates(sample: RowSample, priors: Mapping[str, float]) -> Array:
    """Return the templates at the first row's epoch, with a sky or orbit that only priors give."""
    templates = sample.templates.copy()
    spins = templates[:, : len(SPINS)]
    spins[:] = carried_spins(spins, sample.epochs[0] - sample.epochs)
    for names in SKY, ORBIT:
        places = [PARAMETERS.index(name) for name in names]
        is_missing = ~templates[:, places].any(axis=1, keepdims=True)
        if names[0] in priors:
            given = [priors.get(name, 0.0) for name in names]
            templates[:, places] = np.where(is_missing, given, templates[:, places])
    return templates


def _band_of(templates: Array, data: SFTData, epoch: float) -> Band:
    places = [PARAMETERS.index(name) for name in BAND_PARAMETERS]
    bounds = [(each.min(), each.max()) for k, each in enumerate(templates.T) if k in places]
    near, cover = choose_band(data, bounds, epoch)
    return near.band(cover)


def _agree(stated: Array, computed: Array, nsegs: int, mismatch: float) -> Array:
    """Return whether each pair of Σ 2F could come from templates that differ by `mismatch`.

    With a mismatch μ, each of the 4N amplitudes keeps the share 1 − μ of its power, and gets
    independent noise for the rest. Given a sum x, the other therefore has the mean
    (1 − μ)·(x − 4N) + 4N, and the variance 4μ(1 − μ)·x + 8Nμ². Either may be the higher.
    """
    lost = min(mismatch + _PROGRAM_MISMATCH, _MOST_MISMATCH)
    noise = NOISE_TWO_F * nsegs
    higher = np.maximum(stated, computed)
    lower = np.minimum(stated, computed)
    expected = (1 - lost) * (higher - noise) + noise
    variance = 4 * lost * (1 - lost) * higher + 2 * noise * lost**2
    return lower >= expected - _SIGMAS * np.sqrt(variance)


def _noise_level(band: Band) -> float:
    """Return the mean power of noise on a track. The SFTs' window and normalisation move it."""
    rng = np.random.default_rng(0)
    count, width = band.bins.shape
    places = rng.uniform(KERNEL_BINS, width - KERNEL_BINS - 1, (_NOISE_TRACKS, count))
    powers = np.abs([atoms_at(band.bins, each, band.first_bin) for each in places]) ** 2
    return max(float(np.median(powers)) / math.log(2), 1.0)


def _in_sigmas(values: Array, freedom: float) -> Array:
    """Return the normal deviates of χ² values. Far out, the Gaussian limit serves."""
    exact = -ndtri(chdtrc(freedom, values))
    return np.where(np.isfinite(exact), exact, (values - freedom) / math.sqrt(2 * freedom))
