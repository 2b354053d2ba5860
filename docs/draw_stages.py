"""Draw `images/stages.png`, the demo's signal going through its stages. Run it beside the demo."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import bilby_cwfu as cwfu

TRUTH = {"F0": 100.02003, "F1": -1.004e-10}
UNITS = {"F0": 1e6, "F1": 1e12}


def offsets(table: dict) -> list[np.ndarray]:
    return [(np.asarray(table[name]) - TRUTH[name]) * UNITS[name] for name in TRUTH]


results = cwfu.read_results("cwfu-demo/out", "signal")
figure = Figure((10, 3.9), layout="constrained")
for stage, (axes, result) in enumerate(zip(figure.subplots(1, 3), results, strict=True)):
    nsegs = result.meta_data["likelihood"]["nsegs"]
    axes.plot(*offsets(result.priors.sample(2500)), ".", ms=2, c="#E69F00", label="prior")
    axes.plot(*offsets(result.posterior), ".", ms=2, c="#0072B2", label="posterior")
    axes.plot(0, 0, "k+", ms=11, label="the signal")
    prior = f"stage {stage - 1}'s posterior, widened" if stage else "the candidate's region"
    length = f"{nsegs} segments of {60 // nsegs} days" if nsegs > 1 else "all 60 days, coherent"
    axes.set_title(f"Stage {stage}: {length}\nPrior: {prior}", fontsize=10)
    axes.set_xlabel("F0 − the signal's [µHz]")
figure.axes[0].set_ylabel("F1 − the signal's [pHz/s]")
labels = figure.axes[0].get_legend_handles_labels()
legend = figure.legend(*labels, loc="outside lower center", ncols=3, frameon=False)
for handle in legend.legend_handles[:2]:
    handle.set_markersize(10)
figure.savefig(Path(__file__).with_name("images") / "stages.png", dpi=110)
