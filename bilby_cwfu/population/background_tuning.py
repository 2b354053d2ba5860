"""The values that shape the tail of the background, and so a candidate's expected false alarms.

The symbols are those of `background`. `tests/population/test_significance.py` holds the result to a
known distribution, and `benchmarks/disturbances.py` to counts of selected noise. These values can
change a verdict only near the limit on false alarms, and no change in `benchmarks/tuning.py` has
been traced to them.
"""

# A longer tail fixes λ better, but relies on the model further down. Of n samples, the tail has
# this share at most.
TAIL_SHARE = 0.2
# Within that share, it has this many samples, or more of a very large background.
LEAST_TAIL = 100
# The prior's mean of λ is 1/(this share of x₀).
PRIOR_SCALE = 0.085
# The prior weighs as much as this many samples, so that even a single sample has a tail.
PRIOR_SAMPLES = 10
# The power of ρ² with which the rate grows. A constant rate would overstate the far tail.
GROWTH = 1.5
# The limit of the rate, per unit of ρ². For χ² with 4 degrees of freedom it is 0.46 at ρ² = 20, and
# tends to 1/2, so a slightly lower limit errs towards more false alarms.
CHI2_RATE = 0.45
