"""Follow one candidate up with bilby. Run `bilby_cwfu demo` first, in the same folder."""

import bilby

import bilby_cwfu as cwfu

data = cwfu.SFTData("cwfu-demo/sfts/*.sft")
priors = cwfu.candidate_priors(
    F0=100.02, F1=-1e-10, Alpha=1.0, Delta=1.0, delta_f0=5e-5, delta_f1=1.2e-11, sky_radius=0.0134
)
for nsegs in (12, 4, 1):
    likelihood = cwfu.SemiCoherentLikelihood(data, priors, reference_time=1240758018, nsegs=nsegs)
    result = bilby.run_sampler(
        likelihood, priors, sampler="cwfu", nlive=1000, sampling_seed=1, label=f"n{nsegs}"
    )
    priors = cwfu.next_stage_priors(result)

print(f"Coherent ln Z = {result.log_evidence:.1f}")
cwfu.plots.plot_corner(result).savefig("outdir/corner.png")
