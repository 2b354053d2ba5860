"""Which loud candidates are one source, or have part of a louder source's power.

It needs only the candidates' best points and the SFTs' times. Tracks at a few times rule out nearly
all pairs, and the overlap of the two waveforms decides the rest.
"""

from collections import defaultdict
from dataclasses import dataclass, fields, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ..arrays import Array
from ..data.geometry import Geometry
from ..fstat.antenna import fill_patterns
from ..fstat.phase import bins_and_phasors
from ..parameters import ISOLATED, PARAMETERS
from .verdict import ECHO, SAME

_COARSE_SFTS = 96
_SAME_OVERLAP = 0.5
_EXPLAINED = 0.35  # of a candidate's ρ²; noise and its freedom to move add the rest
_AS_LOUD = 0.98
_SAME_CYCLES = 0.1  # by which two tracks could part over all the data
_KNOWN_HZ, _KNOWN_SHARE = 1e-5, 2e-8  # how far a known source's frequency may be off


@dataclass(frozen=True)
class Attribution:
    """A candidate is the `SAME` signal as the source of this name, or an `ECHO` of it."""

    source: str
    kind: str


def attribute(
    loud: pd.DataFrame, known: pd.DataFrame, geometry: Geometry, reference_time: float
) -> dict[int, Attribution]:
    """Return, by the index of `loud`, the source of each candidate that is not its own.

    Both tables have a `name`, a template and its ρ² as `power`. `loud` also has the `nsegs` of that
    power, `is_signal`, and `was_notched` if the power is that from before lines were taken out.
    A source takes the name of the first of its loudest candidates, by any `first_power`.
    """
    table = pd.concat([known.assign(is_signal=True), loud], ignore_index=True)
    return {
        int(loud.index[place - len(known)]): found
        for place, found in _Grouping(table, len(known), geometry, reference_time).run().items()
    }


class _Grouping:
    def __init__(self, table: pd.DataFrame, known: int, geometry: Geometry, time: float) -> None:
        self.known, self.geometry, self.time = known, geometry, time
        self.points = table.reindex(columns=list(PARAMETERS)).fillna(0.0).to_numpy(float)
        self.names, self.power = table["name"].to_numpy(), table["power"].to_numpy(float)
        self.is_signal, self.was_notched = (
            table[key].eq(True).to_numpy() for key in ("is_signal", "was_notched")
        )
        self.first_power = table.get("first_power", table["power"]).to_numpy(float)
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
        lows, widest = self.lows[by_low], np.max(self.highs - self.lows, initial=0)
        signals = np.flatnonzero(self.is_signal & self.is_free)
        for donor in [
            *range(self.known),
            *signals[np.argsort(-self.power[signals], kind="stable")],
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
        """The last ρ² of one signal's candidates differ by chance, even if one strayed to it."""
        places = {name: place for place, name in enumerate(self.names) if place >= self.known}
        groups = defaultdict[str, list[int]](list)
        for place, each in self.found.items():
            groups[each.source].append(place)
        for name in groups.keys() - set(self.names[: self.known]):
            members, leader = groups[name], places[name]
            same = sorted([leader, *(k for k in members if self.found[k].kind == SAME)])
            powers = np.minimum(self.first_power[same], self.power[same])
            chosen = same[int(np.argmax(powers >= _AS_LOUD * powers.max()))]
            self.found[leader] = Attribution(name, SAME)
            for place in *members, leader:
                self.found[place] = replace(self.found[place], source=self.names[chosen])
            del self.found[chosen]

    def _claim(self, donor: int, name: str, near: Array) -> None:
        gaps, tsft = self.tracks[near] - self.tracks[donor], self.geometry.tsft
        shared = np.mean(np.sinc(gaps) ** 2, axis=1)
        same = (
            np.abs(gaps).max(axis=1) / tsft * (self.geometry.end - self.geometry.epoch)
            < _SAME_CYCLES
        )
        if donor < self.known:
            allowed = _KNOWN_HZ + _KNOWN_SHARE * self.points[donor, 0]
            same |= self.is_signal[near] & (np.sqrt(np.mean(gaps**2, axis=1)) / tsft < allowed)
        possible = 2 * shared * self.power[donor] > _EXPLAINED * self.power[near]
        for place, is_same in zip(
            near[same | possible].tolist(), same[same | possible], strict=True
        ):
            if kind := SAME if is_same else self._relation(donor, place):
                self.found[place], self.is_free[place] = Attribution(name, kind), False

    def _relation(self, donor: int, place: int) -> str | None:
        (kappa, phasor), (own_kappa, own_phasor) = (
            bins_and_phasors(self.geometry, self.time, self._point(k)) for k in (donor, place)
        )
        coupling = np.sinc(own_kappa - kappa)
        if self.was_notched[place]:  # its point is no longer the one that had that power
            return ECHO if self.power[donor] * np.mean(coupling**2) > self.power[place] else None
        responses = [_responses(self.geometry, self.points[k]) for k in (donor, place)]
        terms = coupling * own_phasor * phasor.conj()
        overlap = _overlap(self.geometry, terms, responses, self.nsegs[place])
        if overlap > _SAME_OVERLAP and self.is_signal[place]:
            return SAME
        return ECHO if overlap * self.power[donor] > _EXPLAINED * self.power[place] else None

    def _point(self, place: int) -> Array:
        point = self.points[place]
        return point if point[len(ISOLATED)] > 0 else point[: len(ISOLATED)]


def _thinned(geometry: Geometry) -> Geometry:
    count = len(geometry.start)
    rows = np.unique((count * (np.arange(_COARSE_SFTS) * 0.6180339887 % 1)).astype(int))
    arrays = {each.name: getattr(geometry, each.name) for each in fields(geometry)}
    return replace(geometry, **{key: v[rows] for key, v in arrays.items() if np.ndim(v)})


def _responses(geometry: Geometry, point: Array) -> Array:
    patterns = np.empty((2, 5))
    fill_patterns(point[4], point[5], patterns)
    return geometry.tensor @ patterns.T


def _overlap(geometry: Geometry, terms: Array, responses: list[Array], nsegs: int) -> float:
    """Return the largest share of one wave's power, of any polarisation, that a template finds."""
    edges = np.searchsorted(geometry.start, np.linspace(geometry.epoch, geometry.end, nsegs + 1))
    total = 0.0
    for rows in (slice(a, b) for a, b in pairwise(edges) if b - a > 2):
        wave, template = (np.linalg.qr(each[rows])[0] for each in responses)
        largest = np.linalg.norm(template.T * terms[rows] @ wave, 2)
        total += largest**2 * (rows.stop - rows.start) / len(terms)
    return float(total)
