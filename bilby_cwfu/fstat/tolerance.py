"""Comparing two values of ρ² that should be the same."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tolerance:
    """The difference that is allowed: an `offset` for noise, plus a `share` of a signal's ρ²."""

    offset: float
    share: float

    def allows(self, rho2: float, reference: float) -> bool:
        """Return whether `rho2` is close enough to the `reference`."""
        return abs(rho2 - reference) <= self.offset + self.share * abs(reference)
