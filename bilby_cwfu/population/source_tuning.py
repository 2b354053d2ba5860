"""The values that decide which source a candidate belongs to.

Looser values would merge distinct sources, and tighter ones count a source twice. O is the overlap
that `sources` defines. `benchmarks/disturbances.py` counts the sources that result.

No source changes in `benchmarks/tuning.py`. That has no known sources, so it does not test their
two values.
"""

# Two signals are the same if O is above this.
SAME_OVERLAP = 0.5
# They are also the same if their phases can drift apart by under this many cycles in all the data.
SAME_CYCLES = 0.1
# A candidate is a secondary maximum if the source explains this share of its ρ². That is well below
# 1, since noise and the maximisation add the rest.
EXPLAINED = 0.35
# Pairs are preselected by the mean of sinc²(Δκ), which is about the most that O can be. It is
# raised by this factor, as it comes from few SFTs and leaves out the antenna patterns.
COARSE_MARGIN = 2.0
# A source is named after the first of its candidates that has this share of their highest ρ².
AS_LOUD = 0.98
# A known source's ephemeris has errors, so its frequency may differ from a signal's by an rms of
# this many Hz, plus this share of the frequency.
KNOWN_HZ = 1e-5
KNOWN_SHARE = 2e-8
# Lines that are closer than this many SFT bins count as one, since lines wander.
LINE_BINS = 10.0
