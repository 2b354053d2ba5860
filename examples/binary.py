"""Follow up a star in a binary. Run `bilby_cwfu demo` first, in the same folder."""

import bilby_cwfu as cwfu

time = 1240758018
seed = {"F0": 100.06, "F1": -1e-10, "Alpha": 4.0, "Delta": 0.6}
orbit = {"asini": 1.5, "period": 432_000.0, "ecc": 0.1, "tp": time + 50_000.0, "argp": 2.0}

# The demo's data hold no binary, so one is added as they are read, a little off the seed.
signal = seed | orbit | {"F0": 100.060002, "asini": 1.5004, "period": 432_004.0, "ecc": 0.1003}
signal |= {"h0": 1.3e-25, "cosi": 0.6, "psi": 0.3, "phi": 1.0}
data = cwfu.SFTData("cwfu-demo/sfts/*.sft").with_signal(signal, time)

priors = cwfu.candidate_priors(
    **seed, delta_f0=5e-6, delta_f1=2e-12, sky_radius=0.001,
    **orbit, delta_asini=1e-3, delta_period=10, delta_ecc=1e-3, delta_tp=500, delta_argp=0.007,
)  # fmt: skip
results = cwfu.follow_up(data, priors, time, nsegs=12, sampling_seed=1)

print(results[-1].posterior[list(orbit)].describe())
cwfu.plots.plot_corner(results[-1], signal).savefig("binary.png")
