"""The half-widths that the user has left open, from the metric of the search.

A row is the search's best template near a peak, and the peak is where noise has moved the signal.
Under the metric g of the search's segments, the signal is therefore within the distance

    r = √μ + 4σ,   σ² = (1 + 4N/ρ²)/ρ²

of the row. Here μ is the grid's largest mismatch, N the number of segments, and ρ² the row's own.
The region is the box around that ellipsoid, with the half-widths r·√(g⁻¹)ᵢᵢ.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import eigh

from ...arrays import Array
from ...data.segmentation import checked_segmentation, segment_count
from ...fstat.antenna import NOISE_TWO_F
from ...inputs.candidates import TOPLIST, WIDTHS, Listing
from ...inputs.toplists.search_statistic import STATISTIC
from ...inputs.toplists.searches import AXES, SKY_AXIS, Search
from ...orbit import MAX_ECC
from ...parameters import ISOLATED, PARAMETERS, SKY, SPINS
from ...priors.candidate import SKY_RADIUS_FREQUENCY
from ...spins import carried_spins
from ...tables import compact, with_columns
from .axes import WIDTH_OF, column
from .fixed_axes import GUESSED, FixedAxes, as_bits, axis_of
from .metrics import Kind, RowMetrics, rounded, slabs
from .search_grid import coherent_mismatch, fine_steps
from .search_segments import SearchSegments

SIGMAS = 4.0  # in four dimensions, 0.3% of the peaks scatter further
# A template further than this from a signal keeps under a third of its ρ², whatever the grid. It
# also stands for √μ where the grid is not known.
FURTHEST = 1.5
# The same, along the directions in which a search's spins make up for a coarse sky grid. The
# segments in the middle of the data still see the signal there, so ρ² falls only as 1/distance.
_FURTHEST_ON_SKY = 4.0
# A toplist's rows are at least this many standard deviations of noise, √(8N), above its mean. That
# stands for ρ² where the file has none.
_LEAST_SIGMAS = 4.0
_NEAR_MIDDLE = 0.1  # the share of the data's span within which a time is as good as their middle
_LOG_STEP = 0.2  # to which a stated half-width and σ are rounded
# A parameter that the metric does not resolve is limited by the search's range, and by its own
# nature. The ellipsoid of those limits must hold the corners of their box.
_RANGE_FACTOR = 2.0
_ROUNDING = 1e-12  # of a metric with ones on its diagonal, which must stay positive
_PERIOD_SHARE = 0.25  # the most that a half-width may be of the period, which must stay positive
_WHOLE_TURN = 0.5  # rad; an argp that is less certain than this has no meaning, as ecc may be 0


@dataclass(frozen=True)
class KnownSearch:
    """A `search`'s header, with its `segments` and what it held `fixed`."""

    search: Search
    segments: SearchSegments
    fixed: FixedAxes


class Sizer:
    """Sizes the rows of one listing.

    Parameters
    ----------
    listing, metrics
        The rows, and the metric in their SFTs.
    searches
        Each different search among the listing's toplists.
    free
        The parameters that are sampled under the user's own priors.
    reference_time
        The run's.
    """

    def __init__(
        self,
        listing: Listing,
        metrics: RowMetrics,
        searches: Sequence[KnownSearch],
        free: Collection[str],
        reference_time: float,
    ) -> None:
        self._table = listing.table
        self._metrics = metrics
        self._free = free
        self.searches = searches
        places = {known.search: place for place, known in enumerate(searches)}
        self._search_of = np.array([places[each.search] for each in listing.toplists])
        counts = [segment_count(known.segments.segmentation) for known in searches]
        self._nsegs_of = np.array(counts)[self._search_of]
        # A plain table's segments are only assumed, so its 2F cannot be trusted to narrow a region.
        factors = [
            toplist.sum_factors(nsegs) if toplist.search.program else ()
            for toplist, nsegs in zip(listing.toplists, self._nsegs_of.tolist(), strict=True)
        ]
        self._sum_factor_of = np.array([each[0] if each else np.nan for each in factors])
        is_near = abs(reference_time - metrics.middle) < _NEAR_MIDDLE * metrics.span
        self.epoch = reference_time if is_near else float(round(metrics.middle))

    def sized(self) -> pd.DataFrame:
        """Return the table with all its half-widths and any `GUESSED`, but without a statistic."""
        table = self._table
        changed = dict[str, Array]()
        for slab in slabs(len(table)):
            rows = self._centred(self._with_fixed(table.iloc[slab, 1:]))
            for key, values in (dict(rows.items()) | self._widths(rows)).items():
                if key not in changed and not np.array_equal(values, table[key].iloc[slab], True):
                    changed[key] = table[key].to_numpy(float, copy=True)
                if key in changed:
                    changed[key][slab] = values
        changed = {key: compact(changed.pop(key)) for key in list(changed)}
        unused = {key for key in WIDTHS[3:] if key in changed and not changed[key].any()}
        kept = {key: values for key, values in changed.items() if key not in unused}
        guessed = self._guessed()
        if guessed.any():
            kept[GUESSED] = compact(guessed)
        return with_columns(table, kept, table.columns.drop([*unused, STATISTIC], errors="ignore"))

    def steps(self, known: KnownSearch) -> dict[str, float]:
        """Return the steps of a search's grid, along the axes on which its jobs had one."""
        ranges = dict(known.search.ranges)
        steps = fine_steps(known.search, self._edges(known))
        return {axis: step for axis, step in steps.items() if ranges.get(axis) != 0}

    def grid_offsets(self, rows: pd.DataFrame, rng: np.random.Generator) -> Array:
        """Return random offsets along all axes, as of a signal from its nearest template."""

        def root(kind: Kind) -> Array:
            whole = np.zeros((len(PARAMETERS),) * 2)
            names, _, spread = self._spread(kind)
            places = [PARAMETERS.index(name) for name in names]
            whole[np.ix_(places, places)] = np.linalg.cholesky(spread)
            return whole

        kinds = self._kinds(rows) | {"scatter": np.zeros(len(rows))}
        roots = self._metrics.by_kind(rows, kinds, root)
        normal = rng.standard_normal((len(rows), len(PARAMETERS))) * roots.any(axis=1)
        depths = rng.random(len(rows)) ** (1 / np.maximum(np.count_nonzero(normal, axis=1), 1))
        within = normal * (depths / np.maximum(np.linalg.norm(normal, axis=1), 1e-300))[:, None]
        return np.einsum("nij,nj->ni", roots, within)

    def _edges(self, known: KnownSearch) -> Array:
        geometry = self._metrics.geometry
        return known.segments.edges((geometry.epoch, geometry.end))

    def _guessed(self) -> Array:
        """Return, for each row, the axes that have no width only because all rows share them."""
        table = self._table
        bits = np.zeros(len(self._table), np.int16)
        for name, key in WIDTH_OF.items():
            is_guess = np.array([axis_of(name) in each.fixed.guessed for each in self.searches])
            if is_guess.any() and key in table:
                is_open = table[key].isna().to_numpy()
                if name == "tp":
                    is_open = is_open & (column(table, "delta_tasc") != 0)
                bits[is_open & is_guess[self._search_of][table[TOPLIST]]] |= as_bits(
                    [axis_of(name)]
                )
        return bits

    def _with_fixed(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Give no width to what the search held fixed, and leave tp only one of its two."""
        by_search = np.array([np.isin(AXES, known.fixed.held) for known in self.searches])
        fixed = dict(zip(AXES, by_search[self._search_of[rows[TOPLIST]]].T, strict=True))
        widths = {
            key: np.where(rows[key].isna() & fixed[axis_of(name)], 0.0, rows[key])
            for name, key in (*WIDTH_OF.items(), ("tp", "delta_tasc"))
            if key in rows
        }
        if widths.keys() >= {"delta_tp", "delta_tasc"}:
            plain = widths["delta_tp"]
            node = widths["delta_tasc"]
            by_node = (node > 0) | (~(plain > 0) & (widths.get("delta_argp", 0) != 0))
            widths["delta_tp"] = np.where(by_node & np.isnan(plain), 0.0, plain)
            widths["delta_tasc"] = np.where(~by_node & np.isnan(node), 0.0, node)
        return rows.assign(**widths)

    def _centred(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Give each row at the middle of the data, where a box holds its ellipsoid most tightly.

        A stated half-width applies at the row's own time, so such a row stays there.
        """
        widths = np.column_stack([column(rows, WIDTH_OF[name]) for name in SPINS])
        is_open = np.isnan(widths)
        moves = ~(widths > 0).any(axis=1) & (is_open[:, :-1] >= is_open[:, 1:]).all(axis=1)
        moves &= is_open[:, 0] & set(SPINS).isdisjoint(self._free)
        epochs = np.where(moves, self.epoch, rows["epoch"])
        spins = np.column_stack([column(rows, name) for name in SPINS])
        spins = carried_spins(spins, epochs - rows["epoch"].to_numpy())
        values = dict(zip(SPINS, spins.T, strict=True)) | {"epoch": epochs}
        if "tp" in rows:
            periods = rows["period"].to_numpy()
            times = rows["tp"].to_numpy()
            moves = np.isnan(column(rows, "delta_period")) & (periods > 0)
            moves &= np.isnan(column(rows, "delta_tp") + column(rows, "delta_tasc"))
            turns = np.rint((self._metrics.middle - times) / np.where(moves, periods, np.inf))
            values["tp"] = times + turns * periods
        return rows.assign(**{key: each for key, each in values.items() if key in rows})

    def _widths(self, rows: pd.DataFrame) -> dict[str, Array]:
        found = self._metrics.by_kind(rows, self._kinds(rows), self._half_widths)
        widths = dict(zip(WIDTH_OF.values(), found.T, strict=True))
        widths["sky_radius"] *= rows["F0"].to_numpy() / SKY_RADIUS_FREQUENCY
        room = np.maximum(MAX_ECC - column(rows, "ecc") - np.finfo(float).eps, 0)
        widths |= {
            "delta_ecc": np.minimum(widths["delta_ecc"], room),
            "delta_tasc": widths["delta_tp"],
        }
        return {
            key: np.where(rows[key].isna(), np.abs(values), rows[key])
            for key, values in widths.items()
            if key in rows
        }

    def _kinds(self, rows: pd.DataFrame) -> dict[str, Array]:
        """Return what a row's region depends on, beside its template."""
        searches = self._search_of[rows[TOPLIST]]
        nsegs = self._nsegs_of[rows[TOPLIST]]
        rho2_values = (
            column(rows, STATISTIC) * self._sum_factor_of[rows[TOPLIST]] - NOISE_TWO_F * nsegs
        )
        rho2_values = np.fmax(rho2_values, _LEAST_SIGMAS * np.sqrt(2 * NOISE_TWO_F * nsegs))
        scatter = np.sqrt((1 + NOISE_TWO_F * nsegs / rho2_values) / rho2_values)
        widths = {key: rounded(column(rows, key), _LOG_STEP) for key in WIDTHS}
        return widths | {"search": searches, "scatter": rounded(scatter, _LOG_STEP)}

    def _half_widths(self, kind: Kind) -> Array:
        """Return one for each of `PARAMETERS`. Both angles have the disc's radius."""
        names, least, spread = self._spread(kind)
        widths = dict.fromkeys(PARAMETERS, 0.0)
        widths |= dict(zip(names, np.maximum(np.sqrt(np.diag(spread)), least), strict=True))
        if "Alpha" in names:
            plane = [names.index(name) for name in SKY]
            longest = math.sqrt(np.linalg.eigvalsh(spread[np.ix_(plane, plane)]).max())
            widths |= dict.fromkeys(SKY, longest)
        widths["period"] = min(widths["period"], _PERIOD_SHARE * kind["period"])
        widths["argp"] = np.pi if widths["argp"] > _WHOLE_TURN else widths["argp"]
        return np.array(list(widths.values()))

    def _spread(self, kind: Kind) -> tuple[tuple[str, ...], Array, Array]:
        """Return the sampled parameters, their least half-widths, and the matrix r²·g⁻¹."""
        known = self.searches[int(kind["search"])]
        stated = {name: kind[key] for name, key in WIDTH_OF.items()}
        stated["tp"] += kind["delta_tasc"]
        stated |= dict.fromkeys(SKY, kind["sky_radius"] * SKY_RADIUS_FREQUENCY / (kind["F0"] or 1))
        own = PARAMETERS if kind["asini"] else ISOLATED
        names = tuple(name for name in own if stated[name] != 0 or name in self._free)
        if set(SKY) & set(names):
            names = tuple(name for name in own if name in (*names, *SKY))
        if not names:
            return names, np.empty(0), np.empty((0, 0))
        metric = self._metrics.metric(
            kind, known.segments.segmentation, names, kind["delta_tasc"] != 0
        )
        axes = [*map(axis_of, names)]
        ranges = dict(known.search.ranges)
        steps = np.array([self.steps(known).get(axis, 0.0) for axis in axes])
        natural = {SKY_AXIS: 1.0, "ecc": 1.0, "argp": np.pi, "asini": kind["asini"]}
        natural |= dict.fromkeys(["period", "tp"], kind["period"] / 2) | dict.fromkeys(SPINS, 1.0)
        # A grid of steps ends at the search's range, but a metric's lattice reaches far beyond it.
        searched = np.where(steps, [ranges.get(axis) or np.inf for axis in axes] + steps, np.inf)
        given = np.array([stated[name] if stated[name] > 0 else np.inf for name in names])
        limits = _RANGE_FACTOR * np.minimum(np.minimum(searched, given), [natural[a] for a in axes])
        distance = min(math.sqrt(self._mismatch(known, axes, metric, steps)), FURTHEST)
        if SKY_AXIS in axes:
            plane = [names.index(name) for name in SKY]
            unit_ellipse = _ellipsoid(metric, limits, radius=1.0)[np.ix_(plane, plane)]
            on_sky = math.sqrt(self._sky_mismatch(known, kind, unit_ellipse))
            distance = max(distance, min(on_sky, _FURTHEST_ON_SKY))
        spread = _ellipsoid(metric, limits, radius=distance + SIGMAS * kind["scatter"])
        return names, np.where(np.isin(names, SKY), 0.0, steps), spread

    def _mismatch(self, known: KnownSearch, axes: list[str], metric: Array, steps: Array) -> float:
        """Return the grid's largest mismatch, which is infinite if it is not known on some axis."""
        search = known.search
        by_metric = {*search.by_metric} - {*known.fixed.overruled}
        if not {*axes} <= {*self.steps(known), *by_metric}:
            return math.inf
        by_steps = float(np.diag(metric) @ (steps / 2) ** 2)
        return search.mismatch + by_steps + (coherent_mismatch(search, self._edges(known)) or 0.0)

    def _sky_mismatch(self, known: KnownSearch, kind: Kind, unit_ellipse: Array) -> float:
        """Return the largest mismatch that a sky grid leaves, at the best values of all the rest.

        `unit_ellipse` is the matrix of the offsets on the sky that then have a mismatch of 1.
        """
        cell = np.eye(len(SKY)) * self.steps(known).get(SKY_AXIS, 0.0) ** 2 / 2
        if known.search.sky_mismatch:
            edges = self._edges(known)
            middle = checked_segmentation(edges[[len(edges) // 2]])
            metric = self._metrics.metric(kind, middle, ("F0", *SKY), by_node=False)
            radius = math.sqrt(known.search.sky_mismatch)
            cell = _ellipsoid(metric, np.ones(len(metric)), radius)[1:, 1:]
        return float(eigh(cell, unit_ellipse, eigvals_only=True).max())


def _ellipsoid(metric: Array, limits: Array, radius: float) -> Array:
    """Return r²·g⁻¹ for a `metric` g and a `radius` r, kept within `limits` along each axis."""
    inverse = metric / radius**2 + np.diag(limits**-2.0)
    scales = np.sqrt(np.outer(np.diag(inverse), np.diag(inverse)))  # as its units differ greatly
    return np.linalg.inv(inverse / scales + _ROUNDING * np.eye(len(metric))) / scales
