"""The values that decide which artefacts are removed from the data, and which signals are spared.

Removing too little leaves a line to outshine a signal, and removing too much takes the signal with
it. `benchmarks/disturbances.py` and `benchmarks/artefacts.py` score the verdicts that result. The
symbols are those of the module that each heading names.

No signal's verdict in `benchmarks/tuning.py` has been traced to one of these values.
"""

# Which bins are marked, in `patches`.
#
# The chance that noise marks one bin of one block. A band has thousands of those, and a false mark
# may cost a search of the region; a lower chance would miss fainter lines.
MARKING_CHANCE = 1e-7
# The share of the noise level that is added to the limit for the level's own error. That matters in
# long blocks, where χ²/2n is narrow.
PATCH_LEVEL_ERROR = 0.02

# When lines are removed, in `screening`.
#
# The least Σ P for which lines are examined. A lower value would remove fainter lines, and cost
# more candidates a search of their region.
LEAST_REACHING = 80.0
# Notches are kept only if they remove this much of Σ P along the best template's track. A lower
# value would alter the data for lines that hardly touch the candidate.
LEAST_REMOVED = 10.0
# The patches are taken for a star beside the region only within this many half-widths of its
# middle. A very strong star has secondary maxima all over the sky, and only those beside it are
# worth following up again. The merge names the star as the source of the others.
NEIGHBOUR_REACH = 8.0
# Such a star needs this share of Σ P in each detector, since most lines show in only one.
LEAST_DETECTOR_SHARE = 0.02

# Which bumps of noise are whitened, in `bumps`.
#
# A bin holds a line if its power is this many times the running median, which is six standard
# deviations of noise in the shortest blocks.
SPIKE = 1.75
# It also does above this power, in units of the noise, as a line that moves quickly looks smooth.
# Whitening such a bin would leave little of a signal anyway.
HIGHEST_LEVEL = 12.0
# In standard deviations of the median: the least height of a bump, and of the bins that join it.
BUMP_SIGMAS = 6.0
FLANK_SIGMAS = 2.0

# How deep a notch is, in `notching`.
#
# The bins on each side of a patch that join its fit. More would hold more of the line's leakage,
# but raise the eigenvalues of noise.
SIDE_BINS = 4
# The excess, in standard deviations of noise, at which a line of known frequency counts as present.
# A lower one would remove fainter remains, and notch more clean SFTs.
KNOWN_SIGMAS = 3.5
# A finite sample's largest eigenvalue scatters around the edge, which is therefore raised by this
# factor. A higher one would leave more of a drifting line in the data.
SAFETY = 1.25
# The least power of a hopping line in each SFT, in units of the noise. A weaker one's frequency
# would be too uncertain in one lock, and noise could hide it in a short one.
LEAST_HOPPING = 5.0

# Which shapes are removed as strong lines, in `strong_lines`.
#
# The least power of a shape in its 50th strongest bin, which sets the running median beside it, as
# a share of the noise power. A shape with less costs little sensitivity away from its peak, and is
# left to the ordinary notches.
LEAKAGE = 0.03
# A shape with over this share of its power in one bin of the band peaks there, and may be a signal.
# A sinusoid has at least 4/π² = 0.4 in one bin, and leakage from afar about 1/(the bins read).
PEAK_SHARE = 0.05
# Such a shape is a line if it has this many times the power that a signal on the best template's
# track could give it. A lower ratio would remove more lines, and risk a strong signal.
UNEXPLAINED = 10.0

# Whether a track is a steady signal's, in `own_power`. Looser values would protect more signals,
# and leave more lines in the data.
#
# A cell must span some days for the daily modulation to show, and be short enough for a rough
# template to stay coherent.
CELL_DAYS = 5.0
# A cell is marked if the patches put this mean power on the region, in units of the noise.
MARKED_POWER = 0.05
# The template explains a cell if ρ² is above this share of 2E, which allows for some mismatch.
EXPLAINED = 0.6
# That ρ² must also stand out from noise, which exceeds this value with a chance of 0.003.
LEAST_CELL_POWER = 12.0
# A signal explains at least this share of the marked cells, since lines may fill the others.
LEAST_EXPLAINED_SHARE = 0.3
# It also explains at least this many of them, or all if there are fewer.
LEAST_EXPLAINED_CELLS = 3

# Which cells of a signal hold a line as well, in `own_power`.
#
# The signal may account for this much of E for each unit of ρ². That is 1/2, plus 30% for mismatch.
ACCOUNTED = 0.65
# What remains is a line if it exceeds this many standard deviations of E.
LINE_SIGMAS = 5.0

# Whether a track is a transient signal's, in `own_power`.
#
# A line looks like a signal for some hours, so a window must last at least this many days.
LEAST_WINDOW_DAYS = 2.0
# The least 2F of a window. It must stand out from noise as the best of some 7000 windows.
LEAST_WINDOW_POWER = 100.0
# A line is usually in one detector, so the other detectors must add this share of a window's 2F.
LEAST_OTHERS_SHARE = 0.15
