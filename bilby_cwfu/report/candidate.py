"""All the figures of one candidate of a run."""

from pathlib import Path

from matplotlib.figure import Figure

from ..campaign.open_run import OpenRun
from ..campaign.results import stored_results
from ..campaign.store.folder import file_label
from ..campaign.worker.follow_candidate import data_for
from ..errors import InputError
from ..parameters import AMPLITUDES, SKY
from .corner import plot_corner
from .fit import plot_fit
from .stages import plot_sky, plot_stages
from .track import plot_cumulative, plot_track

CAPTIONS = {
    "amplitudes": "The posterior of the amplitude parameters.",
    "corner": "The last stage's posterior, in offsets from its best point.",
    "stages": "The posterior at each stage.",
    "sky": "The sky region on the ecliptic plane.",
    "track": "The best point's frequency in each detector, over the power in the data.",
    "fit": "How well the model fits: the phase that is left over, and ρ² against time.",
    "cumulative": "How the best point's 2F builds up over time.",
}
DPI = 130


def draw_candidate(
    store: OpenRun, name: str, folder: Path, suffix: str = "png", coordinates: str = "equatorial"
) -> tuple[dict[str, Path], str]:
    """Write a candidate's figures. Return their paths by kind, and why any are missing."""
    results, note = stored_results(store, name), ""
    figures: dict[str, Figure] = {}
    if results[-1].posterior.filter(AMPLITUDES).nunique().gt(1).any():
        figures["amplitudes"] = plot_corner(results[-1], amplitudes=True)
    figures |= {
        "corner": plot_corner(results[-1], coordinates=coordinates),
        "stages": plot_stages(results),
    }
    if not set(SKY).isdisjoint(results[0].search_parameter_keys):
        figures["sky"] = plot_sky(results)
    try:
        data = data_for(store.setup, store.candidates.row(store.row_named(name)))[0]
        figures["track"] = plot_track(results[-1], data, store.setup.known_lines)
        figures["fit"] = plot_fit(results[-1], data)
        figures["cumulative"] = plot_cumulative(results[-1], data)
    except InputError as error:
        note = f"The figures that need the SFTs are missing: {error}"
    folder.mkdir(parents=True, exist_ok=True)
    paths = {kind: folder / f"{file_label(name)}_{kind}.{suffix}" for kind in figures}
    for kind, figure in figures.items():
        figure.savefig(paths[kind], dpi=DPI)
    return paths, note
