"""Taking artefacts out of some SFTs: notches for lines, and whitening for bumps of noise.

Let the orthonormal columns of U span a line's shapes across the bins. A notch turns each SFT's bins
x into x − U·U†x + U·z, where z is complex Gaussian noise at that SFT's own level. A signal then
loses only its overlap with U, and 2F on noise keeps its distribution.

Where the noise is Gaussian, but has L times the power of that around it, nothing need be cut out.
Those bins are divided by √L, and so count for less.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import Array
from .edit import Edit, Order, StoredEdit, of_kind, packed, unpacked
from .raw import RawBins
from .sinusoid import sinusoids
from .window import Window

Bins = tuple[int, int]  # the first, and the one after the last


@dataclass(frozen=True, eq=False)
class Notch:
    """The shapes that are removed from one detector's SFTs, over a stretch of time.

    Attributes
    ----------
    detector, start, end
        It applies to this detector's SFTs that start between these GPS times, both included.
    frequency
        That of the sinusoid that is removed, in Hz. It is 0 for a line whose leakage fills the
        band, which `shapes` alone describe.
    first_bin, shapes
        Further shapes, such as those of a drifting line, as rows of bins from `first_bin` on.
    """

    detector: str
    start: int
    end: int
    frequency: float
    first_bin: int
    shapes: Array

    @property
    def is_wide(self) -> bool:
        """Whether this is the notch of a line whose leakage fills the band."""
        return not self.frequency

    def rows(self, starts: Array) -> slice:
        """Return those of the rising GPS `starts` of its detector's SFTs that it applies to."""
        return slice(starts.searchsorted(self.start), starts.searchsorted(self.end, "right"))

    def basis(self, bins: Bins, tsft: float, window: Window) -> Array:
        """Return U, with a row for each of some `bins`. The latest is kept."""
        key = bins, tsft, window
        if key not in self._bases:
            self._bases.clear()
            self._bases[key] = self._basis(bins[0], bins[1] - bins[0], tsft, window)
        return self._bases[key]

    @cached_property
    def _bases(self) -> dict[tuple[Bins, float, Window], Array]:
        return {}

    def _basis(self, first: int, width: int, tsft: float, window: Window) -> Array:
        place, offset = self.frequency * tsft - first, self.first_bin - first
        columns = [sinusoids(np.array([place]), width, window)[0]] if 0 <= place < width else []
        if self.is_wide or 0 <= offset <= width - self.shapes.shape[1]:
            columns += [shape for shape in self.shapes_in(first, width) if shape.any()]
        if len(columns) == 1:
            return (columns[0] / np.linalg.norm(columns[0]))[:, None].astype(np.complex64)
        return np.linalg.qr(np.reshape(columns, (-1, width)).T)[0].astype(np.complex64)

    def shapes_in(self, first: int, width: int) -> Array:
        """Return the `shapes`, cut or padded with zeros to the `width` bins from `first` on."""
        columns = np.arange(first, first + width) - self.first_bin
        is_held = (columns >= 0) & (columns < self.shapes.shape[1])
        return self.shapes.take(columns, axis=1, mode="clip") * is_held

    def removed(self, bins: Array, basis: Array) -> Array:
        """Return the part of some rows of `bins` that is taken out."""
        return np.dot(bins @ basis.conj(), basis.T)

    def applied(self, bins: Array, basis: Array, levels: Array | float) -> Array:
        """Return rows of `bins` with their part in `basis` replaced by noise of power `levels`.

        The noise is seeded by the notch, so that the same data come out whenever they are read.
        """
        rng = np.random.default_rng([self.start, self.end, self.first_bin, *self.detector.encode()])
        noise = rng.standard_normal((len(bins), basis.shape[1], 2)).view(complex)[..., 0]
        changes = noise * np.sqrt(np.reshape(levels, (-1, 1)) / 2) - bins @ basis.conj()
        return bins + np.dot(changes.astype(np.complex64), basis.T)


class Bump(Notch):
    """Bins whose noise is L times too high. The one row of `shapes` has 1 − 1/√L for each.

    The `frequency` is that of the highest L.
    """

    def _basis(self, first: int, width: int, tsft: float, window: Window) -> Array:
        return self.shapes_in(first, width)[0].real.astype(np.float32)

    def removed(self, bins: Array, basis: Array) -> Array:
        """Return the part of some rows of `bins` that is taken out."""
        return bins * basis

    def applied(self, bins: Array, basis: Array, levels: Array | float) -> Array:
        """Return rows of `bins` divided by √L."""
        return bins * (1 - basis)


@dataclass(frozen=True, eq=False)
class Notches(StoredEdit):
    """The edit that applies some `notches`, in their order.

    A notch depends a little on the bins that it is applied to. So all bands within the bins that
    the notches were `fitted` in are cut from those, and have the same values.
    """

    order = Order.NOTCHES
    kind = "notches"

    notches: tuple[Notch, ...] = ()
    fitted: Bins | None = None

    @classmethod
    def among(cls, edits: Iterable[Edit]) -> "Notches":
        """Return the notches of some edits as one edit, which measures the noise levels once."""
        parts = of_kind(edits, cls)
        if len(parts) == 1:
            return parts[0]
        return cls(
            notches=tuple(notch for part in parts for notch in part.notches),
            fitted=next((part.fitted for part in reversed(parts) if part.fitted), None),
        )

    def applied(self, raw: RawBins, window: Window) -> RawBins:
        changed, span = raw.bins.copy(), (raw.first, raw.first + raw.bins.shape[1])
        for name in {notch.detector for notch in self.notches}.intersection(raw.detectors):
            own = raw.rows_of(name)
            bins, starts = raw.bins[own], raw.geometry.start[own]
            levels = noise_levels(bins)
            for notch in (notch for notch in self.notches if notch.detector == name):
                rows = notch.rows(starts)
                basis = notch.basis(span, raw.geometry.tsft, window)
                if notch.is_wide:  # the line's leakage has raised the first estimate of the levels
                    levels[rows] = noise_levels(bins[rows] - notch.removed(bins[rows], basis))
                bins[rows] = notch.applied(bins[rows], basis, levels[rows])
            changed[own] = bins
        return replace(raw, bins=changed)

    def fields(self) -> dict[str, Any]:
        arrays = as_arrays(self.notches, self.fitted)
        return {"arrays": {name: packed(array) for name, array in arrays.items()}}

    @classmethod
    def from_fields(cls, fields: Mapping[str, Any]) -> "Notches":
        arrays = {name: unpacked(entry) for name, entry in fields["arrays"].items()}
        return cls(*from_arrays(arrays))


def noise_levels(bins: Array) -> Array:
    """Return each row's mean noise power, as the median/ln 2 of an exponential distribution."""
    middle = bins.shape[1] // 2
    return np.partition(np.abs(bins), middle)[:, middle].astype(float) ** 2 / math.log(2)


def as_arrays(notches: Sequence[Notch], fitted: Bins | None) -> dict[str, Array]:
    """Return notches, and the bins that they were `fitted` in, as a few arrays."""
    table = [
        (*n.detector.encode(), n.start, n.end, n.frequency, n.first_bin, *n.shapes.shape)
        for n in notches
    ]
    shapes = np.concatenate([np.zeros(1, complex), *(notch.shapes.ravel() for notch in notches)])
    arrays = {"table": np.array(table, float), "shapes": shapes.view(float)}
    arrays["is_bump"] = np.array([isinstance(notch, Bump) for notch in notches], int)
    return arrays | ({"fitted": np.array(fitted)} if fitted else {})


def from_arrays(arrays: dict[str, Array]) -> tuple[tuple[Notch, ...], Bins | None]:
    """Invert `as_arrays`. Results from before 0.10.0 have no bumps, and no `fitted` bins."""
    shapes, notches = np.array(arrays["shapes"], float).view(complex)[1:], []
    table, fitted = np.asarray(arrays["table"]), arrays.get("fitted")
    for row, is_bump in zip(table, arrays.get("is_bump", [0] * len(table)), strict=True):
        site, number, start, end, _, first, count, width = row.astype(int).tolist()
        own, shapes = shapes[: count * width].reshape(count, width), shapes[count * width :]
        kind = Bump if is_bump else Notch
        notches.append(kind(chr(site) + chr(number), start, end, float(row[4]), first, own))
    return tuple(notches), None if fitted is None else (int(fitted[0]), int(fitted[1]))
