"""A box in the spins that was drawn at another time."""

import numpy as np

from ..arrays import Array
from ..errors import InputError, finite_number, half_width
from ..parameters import SPINS
from ..spins import carried_spins
from .joint import STORED_MODULE, JointMember


class ShearedBox:
    """Uniform over offsets from `centre` that were within `half_widths`, `elapsed` seconds ago."""

    def __init__(self, centre: Array, half_widths: Array, elapsed: float) -> None:
        self.centre, self.half_widths, count = centre, half_widths, len(centre)
        self.names = SPINS[:count]
        self._back = carried_spins(np.eye(count), -elapsed)
        self.edges = 2 * half_widths[:, None] * carried_spins(np.eye(count), elapsed)

    def from_unit(self, unit: Array) -> Array:
        return self.centre + (unit - 0.5) @ self.edges

    def ln_density(self, points: Array) -> Array:
        rounding = 4 * np.spacing(np.abs(self.centre)) @ np.abs(self._back)
        inside = np.abs((points - self.centre) @ self._back) <= self.half_widths + rounding
        return np.where(inside.all(axis=1), -np.log(2 * self.half_widths).sum(), -np.inf)


class CarriedBox(JointMember):
    """A spin, uniform over a box that was drawn `elapsed` seconds before the reference time.

    Carried to the reference time, the box is sheared around `f0` to `f3`, and keeps its volume.
    Give ``F0`` and ``F1`` this prior, and ``F2`` and ``F3`` too if their half-widths are above
    zero; `candidate_priors` does so.
    """

    __module__ = STORED_MODULE
    joint: ShearedBox
    f3 = delta_f3 = 0.0  # for older pickles

    def __init__(
        self,
        name: str,
        f0: float,
        f1: float,
        delta_f0: float,
        delta_f1: float,
        elapsed: float,
        latex_label: str | None = None,
        unit: str | None = None,
        f2: float = 0.0,
        delta_f2: float = 0.0,
        f3: float = 0.0,
        delta_f3: float = 0.0,
    ) -> None:
        self.f0, self.f1 = finite_number("f0", f0), finite_number("f1", f1)
        self.f2, self.delta_f2 = finite_number("f2", f2), half_width("delta_f2", delta_f2)
        self.f3, self.delta_f3 = finite_number("f3", f3), half_width("delta_f3", delta_f3)
        self.delta_f0 = finite_number("delta_f0", delta_f0)
        self.delta_f1 = finite_number("delta_f1", delta_f1)
        self.elapsed = finite_number("elapsed", elapsed)
        count = 4 if self.delta_f3 else 3 if self.delta_f2 else 2
        centre = np.array([self.f0, self.f1, self.f2, self.f3])[:count]
        half_widths = np.array([self.delta_f0, self.delta_f1, self.delta_f2, self.delta_f3])[:count]
        if half_widths.min() <= 0:
            needed = "delta_f0, delta_f1 and delta_f2" if count > 3 else "delta_f0 and delta_f1"
            raise InputError(f"A box from another time cannot be flat; give {needed} above zero.")
        super().__init__(ShearedBox(centre, half_widths, self.elapsed), name, latex_label, unit)

    def _range(self, name: str) -> tuple[float, float]:
        axis = SPINS.index(name)
        middle, reach = self.joint.centre[axis], np.abs(self.joint.edges[:, axis]).sum() / 2
        return float(middle - reach), float(middle + reach)
