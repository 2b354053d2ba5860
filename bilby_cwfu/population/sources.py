"""Which candidates above threshold are one source, or secondary maxima of a stronger source.

A template recovers a share O of another waveform's ρ², their overlap. In each SFT the two are
coupled by sinc(Δκ)·exp(iΔφ), where Δκ is their difference in frequency, in bins, and Δφ that in
phase. O is the squared sum of those terms with the antenna patterns, normalised, and maximised over
the polarisation in each segment.

That needs only the candidates' best points and the SFTs' times. Known sources, and then signals in
order of falling ρ², each claim the candidates that they explain. The frequencies at a few times
rule out nearly all pairs beforehand, so O is rarely computed.
"""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.geometry import Geometry
from ..followup.assessment import SAME, SECONDARY_MAXIMUM
from ..fstat.antenna import responses
from ..fstat.phase import bins_and_phasors
from ..parameters import ISOLATED, PARAMETERS
from . import source_tuning

# The number of SFTs at which frequencies are compared, to preselect pairs.
_COARSE_SFTS = 96

# Steps of this share of the data, the golden ratio less 1, spread those SFTs evenly without locking
# on to a day or an orbit.
_GOLDEN = 0.6180339887

# The F-statistic's two complex amplitudes fit this many SFTs exactly, so a segment needs more.
_TOO_FEW_SFTS = 2


@dataclass(frozen=True)
class Attribution:
    """A candidate's `source`. Its `kind` is `SAME` or `SECONDARY_MAXIMUM`."""

    source: str
    kind: str


def attribute(
    above: pd.DataFrame, known: pd.DataFrame, geometry: Geometry, reference_time: float
) -> dict[int, Attribution]:
    """Return the source of each candidate that is not its own source.

    Parameters
    ----------
    above
        The candidates, each with a `name`, its template's parameters, its ρ² as `rho2`, the
        `nsegs` of that ρ², and `is_signal`. `was_notched` says that the ρ² is from before lines
        were removed. An optional `first_rho2`, the first stage's ρ², helps to choose a source's
        name. So does `is_outside`, which says that the peak lies outside the candidate's region.
    known
        The known sources, each with a `name`, a template and its `rho2`.
    geometry, reference_time
        The SFTs' geometry, and the GPS time at which all templates' spins are given.

    Returns
    -------
    dict
        An `Attribution` for each such candidate, by its index in `above`.
    """
    table = pd.concat([known.assign(is_signal=True), above], ignore_index=True)
    return {
        int(above.index[place - len(known)]): found
        for place, found in _Grouping(table, len(known), geometry, reference_time).run().items()
    }


class _Grouping:
    """The state of `attribute`. The table's first `known` rows are the known sources.

    A donor is a source that claims candidates, and a candidate is free until it is claimed.
    """

    def __init__(self, table: pd.DataFrame, known: int, geometry: Geometry, time: float) -> None:
        self.known = known
        self.geometry = geometry
        self.time = time
        self.points = table.reindex(columns=list(PARAMETERS)).fillna(0.0).to_numpy(float)
        self.names = table["name"].to_numpy()
        self.rho2 = table["rho2_total"].to_numpy(float)
        self.is_signal, self.was_notched = (
            table[key].eq(True).to_numpy() for key in ("is_signal", "was_notched")
        )
        self.first_rho2 = table.get("first_rho2", table["rho2_total"]).to_numpy(float)
        self.is_outside = table.reindex(columns=["is_outside"]).eq(True).to_numpy()[:, 0]
        self.nsegs = table["nsegs"].fillna(1).to_numpy(int)
        coarse = _thinned(geometry)
        self.tracks = np.empty((len(table), len(coarse.start)))
        for place in range(len(table)):
            self.tracks[place] = bins_and_phasors(coarse, time, self._point(place))[0]
        self.lows, self.highs = self.tracks.min(axis=1), self.tracks.max(axis=1)
        self.is_free = np.arange(len(table)) >= known
        self.found: dict[int, Attribution] = {}

    def run(self) -> dict[int, Attribution]:
        by_low = np.argsort(self.lows, kind="stable")
        lows = self.lows[by_low]
        widest = np.max(self.highs - self.lows, initial=0)
        signals = np.flatnonzero(self.is_signal & self.is_free)
        for donor in [
            *range(self.known),
            *signals[np.argsort(-self.rho2[signals], kind="stable")],
        ]:
            own = self.found.get(donor)
            # A signal that a known source has claimed may be the better description of it.
            if own is None or (own.kind == SAME and own.source in self.names[: self.known]):
                self.is_free[donor] = False
                edges = np.searchsorted(
                    lows, [self.lows[donor] - widest - 1, self.highs[donor] + 1]
                )
                near = by_low[slice(*edges)]
                self._claim(
                    donor, own.source if own else self.names[donor], near[self.is_free[near]]
                )
        self._name_by_seeds()
        return self.found

    def _name_by_seeds(self) -> None:
        """Rename each source after the first of its candidates that has about the highest ρ².

        The last ρ² of one signal's candidates differ only by chance, even for one that began far
        from the signal. So each counts with the lower of its first and last ρ². One that
        was followed out of its region has the ρ² of a larger region, and so comes after the others.
        """
        places = {name: place for place, name in enumerate(self.names) if place >= self.known}
        groups = defaultdict[str, list[int]](list)
        for place, each in self.found.items():
            groups[each.source].append(place)
        for name in groups.keys() - set(self.names[: self.known]):
            members = groups[name]
            leader = places[name]
            same = sorted([leader, *(k for k in members if self.found[k].kind == SAME)])
            rho2_values = np.minimum(self.first_rho2[same], self.rho2[same])
            is_strong = rho2_values >= source_tuning.AS_LOUD * rho2_values.max()
            is_fitting = is_strong & ~self.is_outside[same]
            chosen = same[int(np.argmax(is_fitting if is_fitting.any() else is_strong))]
            self.found[leader] = Attribution(name, SAME)
            for place in *members, leader:
                self.found[place] = replace(self.found[place], source=self.names[chosen])
            del self.found[chosen]

    def _claim(self, donor: int, name: str, near: Array) -> None:
        """Attribute to the source `name` those of the candidates `near` that `donor` explains."""
        gaps = self.tracks[near] - self.tracks[donor]
        tsft = self.geometry.tsft
        shared = np.mean(np.sinc(gaps) ** 2, axis=1)
        same = (
            np.abs(gaps).max(axis=1) / tsft * (self.geometry.end - self.geometry.epoch)
            < source_tuning.SAME_CYCLES
        )
        if donor < self.known:
            allowed = source_tuning.KNOWN_HZ + source_tuning.KNOWN_SHARE * self.points[donor, 0]
            same |= self.is_signal[near] & (np.sqrt(np.mean(gaps**2, axis=1)) / tsft < allowed)
        possible = (
            source_tuning.COARSE_MARGIN * shared * self.rho2[donor]
            > source_tuning.EXPLAINED * self.rho2[near]
        )
        for place, is_same in zip(
            near[same | possible].tolist(), same[same | possible], strict=True
        ):
            if kind := SAME if is_same else self._relation(donor, place):
                self.found[place] = Attribution(name, kind)
                self.is_free[place] = False

    def _relation(self, donor: int, place: int) -> str | None:
        """Return a candidate's `kind` or None, by its overlap with the donor."""
        (kappa, phasor), (own_kappa, own_phasor) = (
            bins_and_phasors(self.geometry, self.time, self._point(k)) for k in (donor, place)
        )
        coupling = np.sinc(own_kappa - kappa)
        if self.was_notched[place]:
            # Its ρ² is from before the notches and its point from after, so its phase is no guide.
            return (
                SECONDARY_MAXIMUM
                if self.rho2[donor] * np.mean(coupling**2) > self.rho2[place]
                else None
            )
        patterns = [responses(self.geometry.tensor, *self.points[k, 4:6]) for k in (donor, place)]
        terms = coupling * own_phasor * phasor.conj()
        overlap = _overlap(self.geometry, terms, patterns, self.nsegs[place])
        if overlap > source_tuning.SAME_OVERLAP and self.is_signal[place]:
            return SAME
        is_explained = overlap * self.rho2[donor] > source_tuning.EXPLAINED * self.rho2[place]
        return SECONDARY_MAXIMUM if is_explained else None

    def _point(self, place: int) -> Array:
        point = self.points[place]
        return point if point[len(ISOLATED)] > 0 else point[: len(ISOLATED)]


def _thinned(geometry: Geometry) -> Geometry:
    """Return the geometry of about `_COARSE_SFTS` SFTs, spread over all the data."""
    count = len(geometry.start)
    rows = np.unique((count * (np.arange(_COARSE_SFTS) * _GOLDEN % 1)).astype(int))
    arrays = {each.name: getattr(geometry, each.name) for each in fields(geometry)}
    return replace(geometry, **{key: v[rows] for key, v in arrays.items() if np.ndim(v)})


def _overlap(geometry: Geometry, terms: Array, patterns: list[Array], nsegs: int) -> float:
    """Return O, the largest share of a wave's ρ² that a template recovers in `nsegs` segments.

    `terms` is their coupling in each SFT, and `patterns` has the wave's and the template's a, b.
    """
    edges = np.searchsorted(geometry.start, np.linspace(geometry.epoch, geometry.end, nsegs + 1))
    total = 0.0
    for rows in (slice(a, b) for a, b in pairwise(edges) if b - a > _TOO_FEW_SFTS):
        wave, template = (np.linalg.qr(each[rows])[0] for each in patterns)
        largest = np.linalg.norm(template.T * terms[rows] @ wave, 2)
        total += largest**2 * (rows.stop - rows.start) / len(terms)
    return float(total)
