"""The paper's test of whether a stage found a known signal. Arguments may be arrays."""

from typing import Any

LOSS_RANGE = (-0.125, 1e-4)


def power_loss(true_power: Any, best_power: Any) -> Any:
    """Return (ρ² at the signal's parameters − ρ² at the best point) / the former."""
    return (true_power - best_power) / true_power


def is_recovered(true_power: Any, best_power: Any) -> Any:
    """Return whether the best point is as loud as the truth, and not louder than noise makes it."""
    loss = power_loss(true_power, best_power)
    return (true_power > 0) & (loss >= LOSS_RANGE[0]) & (loss <= LOSS_RANGE[1])
