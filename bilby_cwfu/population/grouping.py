"""`group_sources`, which is how scripts find the sources of their Results."""

from collections.abc import Mapping, Sequence

import pandas as pd
from bilby.core.result import Result

from ..data.sfts import SFTData
from ..errors import InputError
from ..followup.stages.handover import best_point
from ..likelihood import SemiCoherentLikelihood, statistic_of
from ..priors.changes import without_changes
from .sources import SAME, attribute


def group_sources(results: Mapping[str, Result], data: SFTData) -> pd.DataFrame:
    """Return which of some candidates above threshold come from the same source.

    Parameters
    ----------
    results
        Each candidate's last Result, by name, all with the same reference time. For a glitch or a
        transient, give its first Result, whose template follows all of its track.
    data
        The data that the Results came from.

    Returns
    -------
    DataFrame
        A row for each name. ``source`` is the first of that source's candidates with about the
        highest ρ². ``kind`` is ``"same"`` for a candidate that is the signal itself, and ``"echo"``
        for a secondary maximum of it.
    """
    stages: Sequence[Mapping] = [each.meta_data["likelihood"] for each in results.values()]
    times = {stage["reference_time"] for stage in stages}
    if len(times) != 1:
        raise InputError("Grouping needs one or more Results, all with the same reference time.")
    bests = [best_point(each) for each in results.values()]
    time = times.pop()
    above = pd.DataFrame([point | {"rho2_total": rho2} for point, rho2 in bests]).assign(
        name=list(results),
        nsegs=[stage["nsegs"] for stage in stages],
        is_signal=True,
        was_notched=False,
    )
    priors = without_changes(next(iter(results.values())).priors)
    likelihood = SemiCoherentLikelihood(data, priors, time, 1)
    found = attribute(above, above[:0], statistic_of(likelihood).band.geometry, time)
    table = pd.DataFrame({"source": list(results), "kind": SAME}, pd.Index(results, name="name"))
    for place, each in found.items():
        table.iloc[place] = each.source, each.kind
    return table
