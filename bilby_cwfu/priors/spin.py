"""A box in F0 and F1 that was drawn at another time."""

import numpy as np

from ..arrays import Array
from ..errors import InputError, finite_number
from .joint import STORED_MODULE, JointMember


class ShearedBox:
    """Uniform where |ΔF1| ≤ `half_widths[1]` and |ΔF0 − ΔF1·elapsed| ≤ `half_widths[0]`."""

    names = ("F0", "F1")

    def __init__(self, centre: Array, half_widths: Array, elapsed: float) -> None:
        self.centre, self.half_widths, self.elapsed = centre, half_widths, elapsed
        self.area = 4 * float(half_widths.prod())

    def from_unit(self, unit: Array) -> Array:
        offsets = (2 * unit - 1) * self.half_widths
        offsets[:, 0] += offsets[:, 1] * self.elapsed
        return self.centre + offsets

    def ln_density(self, points: Array) -> Array:
        offsets = points - self.centre
        offsets[:, 0] -= offsets[:, 1] * self.elapsed
        inside = np.abs(offsets) <= self.half_widths + 4 * np.spacing(np.abs(self.centre))
        return np.where(inside.all(axis=1), -np.log(self.area), -np.inf)


class CarriedBox(JointMember):
    """F0 or F1, uniform over a box that was drawn `elapsed` seconds before the reference time.

    Carried to the reference time, the box is a parallelogram around `f0` and `f1`, of the same
    area. Give both ``F0`` and ``F1`` this prior; `candidate_priors` does so.
    """

    __module__ = STORED_MODULE
    joint: ShearedBox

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
    ) -> None:
        self.f0, self.f1 = finite_number("f0", f0), finite_number("f1", f1)
        self.delta_f0 = finite_number("delta_f0", delta_f0)
        self.delta_f1 = finite_number("delta_f1", delta_f1)
        self.elapsed = finite_number("elapsed", elapsed)
        if min(self.delta_f0, self.delta_f1) <= 0:
            raise InputError("A box from another time cannot be flat; give delta_f0 above zero.")
        centre, half_widths = np.array([[self.f0, self.f1], [self.delta_f0, self.delta_f1]])
        super().__init__(ShearedBox(centre, half_widths, self.elapsed), name, latex_label, unit)

    def _range(self, name: str) -> tuple[float, float]:
        if name == "F1":
            return self.f1 - self.delta_f1, self.f1 + self.delta_f1
        reach = self.delta_f0 + self.delta_f1 * abs(self.elapsed)
        return self.f0 - reach, self.f0 + reach
