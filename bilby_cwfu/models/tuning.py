"""The values that decide which model a star is named after.

`benchmarks/real_stars.py` scores the names that they give together. The models' priors are a part
of their definition, and are in `ranges`. No name changes in `benchmarks/tuning.py`, whose stars
are few and mostly far from the limit between two models.
"""

# The choice of a model. Stricter values would misname fewer steady stars, and miss more weak
# effects.
#
# The log prior odds of each other model against the steady one, or 1 to 55. It is a convention.
LN_ODDS = -4.0
# ε, the share of ρ² that an unsteady model could win from errors of calibration alone.
CALIBRATION_LOSS = 0.003
# A model's best sample may fall this far below the steady peak in ρ², since a few samples do not
# reach a maximum. A model that falls further has missed the signal.
POWER_MARGIN = 8.0
# A first estimate of ln Z may be some units too low, so it is refined if the model comes within
# this much of the best one.
CONTENDER_MARGIN = 6.0
# F2 is sampled if a braking index of 7 would move the posterior by this many standard deviations. A
# higher value would save a dimension more often, and leave more bias.
F2_SIGMAS = 0.5

# The test of fit.
#
# The stretches of time that are compared. More would resolve faster changes, but add degrees of
# freedom that dilute a slow one.
STRETCHES = 16
# ε from stretch to stretch, and from detector to detector, as a share of the amplitude and in
# radians. Smaller values would fail strong steady signals for their calibration, and larger ones
# hide real changes. They are round allowances, and are not taken from a run's calibration.
DRIFTING_ERROR = 0.02
DETECTOR_ERROR = 0.07

# The search for a model's peak. Higher values miss fewer peaks, at a proportional cost.
#
# The random starting points for each model. One with more parameters needs more.
STEADY_STARTS = 200
TRANSIENT_STARTS = 1000
GLITCH_STARTS = 4000
WANDER_STARTS = 300
# The points that are kept from one number of segments to the next, and the trials around each.
KEPT_POINTS = 32
CHILDREN = 24
