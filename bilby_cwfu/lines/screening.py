"""Deciding which lines to remove from the data before a region is followed up.

Lines show as patches of excess power in a detector's spectrogram (see `patches`). But a strong
signal makes patches too, and must stay in the data. So the decision has three steps:

1. Find P, the most excess power that can leak into any of the region's templates in each SFT, in
   units of the noise power. If Σ P is small, the data stay as they are.
2. Search the region with each SFT's noise power multiplied by 1 + P. In those tempered data, a
   signal outweighs any line.
3. Take the patches out, by `cleaning`, except where the best template accounts for their power. It
   cannot do so for a line, which has neither the daily Doppler shift nor the antenna patterns.

Lines whose leakage raises the whole band's noise level are removed first, by `strong_lines`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from bilby.core.prior import PriorDict
from bilby.core.result import Result
from scipy.stats import qmc

from ..arrays import Array
from ..data.band import Band
from ..data.edit import StoredEdit
from ..data.notch import Notch, Notches, from_arrays
from ..data.segmentation import Segmentation
from ..data.sfts import SFTData, check_sft_data
from ..fstat.antenna import NOISE_TWO_F
from ..fstat.cover import choose_band
from ..fstat.leakage import leaking_detectors
from ..fstat.phase import places_in
from ..fstat.stored_edits import edits_from_text
from ..fstat.subtraction import Subtraction
from ..fstat.track import Track
from ..likelihood import SemiCoherentLikelihood, statistic_of
from ..priors import extent
from ..priors.box import half_widths_away
from ..priors.draw import sampled_keys, table_from_unit
from ..priors.mixture import mixture_of
from ..sampling.survey.probe import highest_points, rho2_at
from ..sampling.survey.schedule import over_all_data
from ..sampling.survey.surroundings import Surroundings, segment_counts
from . import tuning
from .cleaning import without_patches, without_strong_lines
from .notching import masked_shares
from .own_power import not_a_signals
from .patches import SCALES, Patch, find_patches
from .strong_lines import frequency_of

# The quasi-random templates that measure how far the region's tracks spread in each SFT. More would
# come closer to its edges, at the cost of a track each.
_SPREAD_POINTS = 8

# Each band's latest track and its masked shares, which a stage asks for several times.
_latest_masked = WeakKeyDictionary[Band, tuple[Array, Array]]()


@dataclass(frozen=True)
class Screening:
    """The outcome of `screen`.

    Attributes
    ----------
    data
        The data to follow up.
    line_frequency
        The frequency (Hz) of the strongest line that was removed, or NaN if none was.
    rho2_with_lines
        The highest ρ² that was found with the lines left in, or NaN if there is none to report.
    find_neighbour
        Makes the search for the `neighbour`, which only a follow-up needs.
    """

    data: SFTData
    line_frequency: float = math.nan
    rho2_with_lines: float = math.nan
    find_neighbour: Callable[[], tuple[dict[str, float], float] | None] | None = None

    @cached_property
    def neighbour(self) -> tuple[dict[str, float], float] | None:
        """If what was removed is really a star beside the region, that star's template and ρ²."""
        return self.find_neighbour() if self.find_neighbour else None

    def meta_data(self, best: Callable[[], Track]) -> dict[str, Any]:
        """Return the entries for a stage's `Result.meta_data`. `best` gives its best track."""
        if not self.data.notches:
            return {"masked_share": 0.0}
        return {
            "masked_share": lost_share(best()),
            "line_frequency": self.line_frequency,
            "rho2_with_lines": self.rho2_with_lines,
        }


def screen(
    data: SFTData,
    priors: PriorDict,
    reference_time: float,
    segmentation: Segmentation,
    max_nstar: float,
    rng: np.random.Generator,
) -> Screening:
    """Return the data without the lines that reach the priors' region, and what was removed.

    Parameters
    ----------
    data
        The SFTs, which are not changed.
    priors
        The first stage's priors.
    reference_time
        The GPS time at which the spins are given.
    segmentation
        The first stage's segments.
    max_nstar
        The largest N★ that the search of the region may take on.
    rng
        The source of that search's random draws.
    """
    region = extent.band_region(extent.checked_priors(priors))
    part, cover = choose_band(data, region, reference_time)
    looks: dict[SFTData, _Lines | None] = {}

    def look(data: SFTData) -> _Lines | None:
        if data not in looks:
            looks[data] = _look_at(
                data, cover, priors, reference_time, segmentation, max_nstar, rng
            )
        return looks[data]

    def own_track() -> Array:
        """Return the best template's bin in each SFT where its power must stay, or else NaN."""
        lines = look(part)
        places = np.where(lines.allowed, np.nan, lines.kappa) if lines else band.weights * np.nan
        return places + band.first_bin

    band, kept = part.band(cover), part
    if detectors := leaking_detectors(band):
        kept = without_strong_lines(part, band, tuple(detectors), own_track)
    if lines := look(kept):
        cleaned = without_patches(kept, band, lines.allowed)
        notches = cleaned.notches[len(kept.notches) :]
        lost = masked_shares(band, notches, cleaned.source_bins(cover), lines.kappa)
        if lost @ lines.reaching >= tuning.LEAST_REMOVED:
            kept = cleaned
    if kept is part:
        return Screening(data)
    if found := looks.get(part) or lines:
        return Screening(kept, found.frequency, found.rho2(), found.neighbour)
    return Screening(kept, frequency_of(kept.notches[len(part.notches)], part.tsft))


@dataclass(frozen=True, eq=False)
class _Lines:
    """The patches that reach a region, and its best template in the tempered data.

    Attributes
    ----------
    reaching
        P in each SFT.
    allowed
        Whether each SFT may be notched, because the template does not account for its power.
    kappa
        The template's frequency in each SFT, in bins from the band's first.
    frequency
        The frequency (Hz) of the patch that adds most to Σ P.
    rho2, neighbour
        Functions that compute `Screening.rho2_with_lines` and `Screening.neighbour`, which are
        needed only if lines are removed.
    """

    reaching: Array
    allowed: Array
    kappa: Array
    frequency: float
    rho2: Callable[[], float]
    neighbour: Callable[[], tuple[dict[str, float], float] | None]


def _look_at(
    data: SFTData,
    cover: tuple[float, float],
    priors: PriorDict,
    reference_time: float,
    segmentation: Segmentation,
    max_nstar: float,
    rng: np.random.Generator,
) -> _Lines | None:
    """Return the lines that reach the priors' region, or None if Σ P is too small to matter."""
    band = data.band(cover)
    if not (patches := _all_patches(band)):
        return None
    checked = extent.checked_priors(priors)
    reaching, strongest = _reaching_power(band, patches, checked, reference_time)
    if reaching.sum() < tuning.LEAST_REACHING:
        return None
    tempered = data.edited(partial(_tempered, band.geometry.start, 1 + reaching), "tempered")
    likelihood = SemiCoherentLikelihood(
        tempered, priors, reference_time, segmentation, orbit_drift=True
    )
    # A template from a part of the data is too rough to account for a star's power in the rest.
    if (whole := over_all_data(statistic_of(likelihood))) != segmentation:
        likelihood = SemiCoherentLikelihood(
            tempered, priors, reference_time, whole, orbit_drift=True
        )
    points = highest_points(likelihood, priors, max_nstar, rng)
    untempered = statistic_of(likelihood).on(data)
    allowed = not_a_signals(untempered.track(points[0]), likelihood.nsegs, reaching, patches)

    def neighbour() -> tuple[dict[str, float], float] | None:
        """Return a star beside the region that accounts for the patches, and its ρ²."""
        shares = np.bincount(band.geometry.detector, reaching) / reaching.sum()
        # A scan of orbits would take seconds, and a binary's power is spread too thinly to need it.
        is_sought = "asini" not in checked and mixture_of(checked) is None
        if not (is_sought and allowed.all() and shares.min() > tuning.LEAST_DETECTOR_SHARE):
            return None
        nsegs = segment_counts(untempered, likelihood.nsegs)[0]
        best = dict(zip(extent.centre(checked), points[0].tolist(), strict=True))
        if not (star := Surroundings(likelihood, priors, nsegs, rng).summit(best, nsegs)):
            return None
        template = np.array(list(star.values()))
        if (
            half_widths_away(checked, star) > tuning.NEIGHBOUR_REACH
            or not untempered.in_band(template[None])[0]
            or not_a_signals(untempered.track(template), nsegs, reaching, patches).all()
        ):
            return None
        return star, float(
            untempered.with_segmentation(nsegs)(template[None])[0] - NOISE_TWO_F * nsegs
        )

    def rho2() -> float:
        plain = SemiCoherentLikelihood(data, priors, reference_time, segmentation, orbit_drift=True)
        centre = list(extent.centre(checked).values())  # where the search saw the line
        return float(rho2_at(plain, priors, np.vstack([points, centre])).max())

    return _Lines(
        reaching,
        allowed,
        places_in(band, reference_time, points[0]),
        (band.first_bin + (strongest.low + strongest.high - 1) / 2) / data.tsft,
        rho2,
        neighbour,
    )


def kept_data(result: Result, data: SFTData) -> SFTData:
    """Return `data` as a Result saw them, with its injection, and without its lines and stars.

    Give these to `line_checks`, or to a likelihood of your own that should match the Result.

    Parameters
    ----------
    result
        A stage's Result, whose `meta_data` hold the edits of its data.
    data
        The SFTs that were followed up. If they already have an injection or notches, they keep
        those in place of the Result's, and get only the notches that the follow-up added to them.
        No star is subtracted twice.
    """
    check_sft_data("data", data)
    held = {type(edit) for edit in data.edits} - {Subtraction}
    edits = _edits_of(result)
    added = _notches_beyond(data.notches, Notches.among(edits)) if data.notches else []
    return data.with_edits([*(edit for edit in edits if type(edit) not in held), *added])


def _notches_beyond(own: tuple[Notch, ...], stored: Notches) -> list[Notches]:
    """Return the notches that a follow-up added, if it began with the data's `own`."""
    first = stored.notches[: len(own)]
    rest = stored.notches[len(own) :]
    if rest and Notches(first, None).text == Notches(own, None).text:
        return [Notches(rest, stored.fitted)]
    return []


def _edits_of(result: Result) -> tuple[StoredEdit, ...]:
    if text := (result.meta_data.get("likelihood") or {}).get("edits"):
        return edits_from_text(text)
    if "notches" in result.meta_data:  # all that versions up to 0.10 kept
        return (Notches(*from_arrays(result.meta_data["notches"])),)
    return ()


def lost_share(track: Track) -> float:
    """Return the share of a signal's amplitude that notches remove, weighted by sensitivity."""
    if not track.band.notches:
        return 0.0
    return float(_masked(track) @ track.sensitivity_shares())


def as_kept(track: Track) -> Track:
    """Return a track whose amplitude in each SFT is what the notches leave of a signal."""
    if not track.band.notches:
        return track
    return track.windowed(1 - _masked(track))


def kept_rho2(track: Track, rows: Array) -> float:
    """Return ρ² in the segments `rows`, for the waveform that the notches leave of a signal."""
    return float(np.sum(as_kept(track).two_f(rows) - NOISE_TWO_F))


def _masked(track: Track) -> Array:
    band = track.band
    if band not in _latest_masked or not np.array_equal(_latest_masked[band][0], track.kappa):
        shares = masked_shares(band, band.notches, band.source_bins, track.kappa)
        _latest_masked[band] = track.kappa, shares
    return _latest_masked[band][1]


def _all_patches(band: Band) -> list[Patch]:
    own = [np.flatnonzero(band.geometry.detector == k) for k in range(len(band.detectors))]
    return [patch for rows in own for patch in find_patches(band.bins, rows, *SCALES)]


def _reaching_power(
    band: Band, patches: list[Patch], priors: PriorDict, reference_time: float
) -> tuple[Array, Patch]:
    """Return P in each SFT, and the patch that adds most to Σ P."""
    centre = extent.centre(priors)
    kappa = places_in(band, reference_time, np.array(list(centre.values())))
    margin = np.zeros(len(kappa))
    if count := len(sampled_keys(priors)):
        table = table_from_unit(priors, qmc.Sobol(count, seed=0).random(_SPREAD_POINTS))
        for point in np.column_stack([table[name] for name in centre]):
            margin = np.maximum(margin, np.abs(places_in(band, reference_time, point) - kappa))
    reaching, totals = np.zeros(len(kappa)), []
    for patch in patches:
        rho2 = patch.excess * patch.coupling(kappa[patch.rows], margin[patch.rows])
        reaching[patch.rows] = np.maximum(reaching[patch.rows], rho2)
        totals.append(rho2.sum())
    return reaching, patches[int(np.argmax(totals))]


def _tempered(starts: Array, levels: Array, band: Band) -> Band:
    """Return a band whose noise power counts as `levels` times higher, at the GPS `starts`."""
    if not np.array_equal(starts, band.geometry.start):
        levels = np.interp(band.geometry.start, starts, levels)
    bins = band.bins / np.sqrt(levels, dtype=np.float32)[:, None]
    return replace(band, bins=bins, weights=band.weights / levels)
