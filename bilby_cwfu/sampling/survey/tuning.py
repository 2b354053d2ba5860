"""The values that decide which peaks the survey finds, and which it carries to the next stage.

A weak signal is lost if its peak is not among those, so each value trades time against the weakest
signal that is found. `benchmarks/recovery.py` measures that sensitivity. In
`benchmarks/tuning.py`, the one signal that was lost went with `TABLE_STARTS_PER_PEAK`.
"""

# The number of peaks.
#
# A first stage seeks N★^¼ peaks, within these limits.
LEAST_PEAKS = 8
MOST_PEAKS = 1000
# A later stage seeks one peak for each of its modes, and at least this many.
LEAST_LATER_PEAKS = 16
# With longer segments a signal keeps its ρ² and noise does not, so the signal rises in rank. Beyond
# `ALL_MODES` modes, only one in `THINNING` therefore leads to a peak.
ALL_MODES = 96
THINNING = 4

# The grid search of an isolated star.
#
# The maxima of the grid that are refined for each peak, in a coarse scan and in a deep one.
COARSE_MAXIMA = 50
DEEP_MAXIMA = 40
# A deep scan refines at least this factor times N★^0.48 maxima. That is 8000 in a standard region,
# and 500,000 in a wide one.
DEEP_FACTOR = 11
# The starting points for each peak where none stands out, as the tables rank peaks only roughly.
# This value matters: with 2, a signal with ρ² = 109 was lost.
TABLE_STARTS_PER_PEAK = 3
# A peak that stands out, but is weak enough to be noise, has no secondary maxima above the noise.
# Its rivals are then among the few next highest, so this many times fewer peaks are sought.
FEWER = 4

# The grid search of an orbit. `benchmarks/binaries.py` measures its sensitivity and its cost.
#
# The starting points for each peak, as the tables rank peaks only roughly.
ORBIT_STARTS_PER_PEAK = 2
# The mismatch within which two maxima are one. A weak peak's top is flat, and maximisations stop
# all over it.
SAME_ORBIT_PEAK = 0.2
# A signal ranks lower among the noise of shorter segments. So the number of peaks grows as the
# square root of the number of segments, by up to this factor.
MOST_GROWTH = 3.0

# Random templates.
#
# Their number for each unit of N★ of a flat prior. The nearest then has a mismatch of about 0.15.
DRAWS_PER_NSTAR = 40
# The same for a mode of a later stage. Fewer will do, since Gaussian draws crowd in the middle.
MODE_DRAWS_PER_NSTAR = 8
# The fewest templates in one mode.
LEAST_MODE_DRAWS = 32

# Which templates become starting points.
#
# The mismatch within which two templates would mostly lead to one peak.
START_GAP = 0.5
# The same mismatch for a first search, whose templates a grid has maximised already.
FINE_GAP = 0.15
# A template is dropped if its ln L is under this share of the highest, and also this far below it.
LEAST_START_SHARE = 0.25
MOST_START_DROP = 20.0

# Which peaks are carried to the next stage.
#
# A peak is carried if its ln L is above this share of the highest, or within this drop of it.
LEAST_CARRIED_SHARE = 0.4
MOST_CARRIED_DROP = 20.0
# A peak beyond the first priors may be a signal within them, which noise has moved by up to this
# many standard deviations.
CARRIED_REACH = 2.5
# In ρ², by how much a peak must beat another to be clearly the better template. That is a
# likelihood ratio of 150.
CLEARLY_HIGHER = 10.0

# The steps from stage to stage.
#
# The largest ratio of two successive numbers of segments. A step then multiplies a mode's N★ by
# about 40. Shorter steps mean more stages, and longer ones more templates in each.
STEP = 2.5
# Modes with this N★ together take 4000 templates to search, which costs less than a stage does.
SAFE_NSTAR = 500

# The search around a region. `benchmarks/off_centre.py` measures how far away it finds a star.
#
# The most moves from scan to scan, which bounds the cost for a peak that is no star's.
MOST_MOVES = 8
# The peaks that are followed to longer segments.
SURROUNDING_PEAKS = 12
