"""The values by which a follow-up judges its peaks. Each veto has its own values in its own file.

The limit on false alarms is the user's to set, and its default is in `thresholds`. No signal's
verdict in `benchmarks/tuning.py` has been traced to one of these values. That benchmark has no
groups of rows, so it does not test the last two.
"""

# Whether a candidate is a signal.
#
# A signal's ρ² depends neither on the number of segments nor on lines. So it must keep this share
# of its ρ² at the last stage, and when lines or other stars are subtracted.
PERSISTENCE = 0.5
# The first stage's best point has gained from noise, which need not persist. So this many standard
# deviations are forgiven. More would let more disturbances pass, and fewer would lose weak signals.
FIRST_STAGE_SIGMAS = 3.0
# From this share of the noise threshold on, the vetoes are measured. The user's own limit on false
# alarms, or the thresholds from injections, may let such a candidate pass.
NEARLY_ABOVE = 0.85
# The share of the noise threshold from which a last ρ² gets full effort. The rest is several times
# the error of the block sums.
NEAR_THRESHOLD = 0.99

# Whether a star lies outside its region. These trade needless searches against a star that is left
# outside, and `benchmarks/off_centre.py` measures the result.
#
# The p-value of the test of fit below which a higher peak is sought. So one true peak in a hundred
# is searched around in vain.
DOUBTFUL_FIT = 0.01
# It is also sought if shorter segments find more ρ² than the last stage. They may do so by this
# many standard deviations of noise, plus this share of ρ² for errors of the noise level.
EXCESS_SIGMAS = 3.0
UNEVEN_NOISE = 0.02
# The highest chance that noise alone lifts a peak beyond the edge enough to be followed.
STRAY_CHANCE = 0.01
# The log prior odds against a signal outside its region, as against each model but the steady one.
LN_ODDS_AGAINST_OUTSIDE = 4.0

# Whether a wider model replaces the last stage. `benchmarks/real_stars.py` scores the names.
#
# The share of the highest ρ² that a stage must keep for its point to be the models' anchor.
ANCHOR_SHARE = 0.9
# The same share, for its point to be a starting point of the models' searches.
START_SHARE = 0.5
# The p-value below which a steady wave surely does not fit.
MISFIT = 1e-4
# A track is a secondary maximum's if its SFTs hold this many times the ρ² that any stage found,
# after allowing for so many standard deviations of their noise.
MOST_EXCESS = 2.0
EXCESS_NOISE_SIGMAS = 5.0
# The standard deviations by which a braking index must be above zero for the name `braking`.
BRAKING_SIGMAS = 4.0

# Which rows of a group need a further follow-up.
#
# A row whose ρ² is this many standard deviations of noise might be in a toplist in its own right. A
# lower value costs more follow-ups of noise, and a higher one may lose a weak signal.
NOTABLE_SIGMAS = 3.0
# A row that keeps within this many SFT bins of a disturbance's track would meet it again in a
# region of its own, so a further follow-up gains nothing.
APART_BINS = 4.0
