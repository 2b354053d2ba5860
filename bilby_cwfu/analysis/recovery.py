"""The paper's test of whether a stage found a known signal."""

LOSS_RANGE = (-0.125, 1e-4)


def power_loss(true_power: float, best_power: float) -> float:
    """Return (ρ² at the signal's parameters − ρ² at the best point) / the former."""
    return (true_power - best_power) / true_power


def is_recovered(true_power: float, best_power: float) -> bool:
    """Return whether the best point is as loud as the truth, and not louder than noise makes it."""
    return true_power > 0 and LOSS_RANGE[0] <= power_loss(true_power, best_power) <= LOSS_RANGE[1]
