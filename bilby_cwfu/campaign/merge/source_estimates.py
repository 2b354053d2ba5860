"""The estimates of each source's parameters, for the merge.

A worker keeps them with a signal's record. They are missing in an older run folder, and for a
signal that only the thresholds of software injections let pass. Those are made from the Results.
"""

import logging
from typing import Any

import pandas as pd

from ...errors import failure_message
from ...followup.posterior.amplitudes import with_amplitudes
from ...followup.posterior.estimates import estimates
from ..open_run import OpenRun
from ..results import stored_results
from ..store.ledger import Ledger
from ..store.sources import ESTIMATES

logger = logging.getLogger("bilby_cwfu")


def source_estimates(
    store: OpenRun, ledger: Ledger, sources: pd.DataFrame, earlier: dict[str, Any]
) -> dict[str, Any]:
    """Return the judgement's entry for some `source_rows`: by row, estimates or a ``failure``.

    Those that the `earlier` judgement has are not made again.
    """
    kept = earlier.get(ESTIMATES, {})
    found = {}
    recorded = ledger.checks(sources.index.to_numpy())
    for row, last in zip(sources.index, sources.to_dict("records"), strict=True):
        known = recorded.get(row, {}).get(ESTIMATES) or kept.get(str(row), {})
        found[str(row)] = known if "intervals" in known else _from_results(store, last)
    return found


def _from_results(store: OpenRun, last: dict[str, Any]) -> dict[str, Any]:
    if last["nsegs"] > 1 and last["model"] != "wander":
        return {"failure": "the last stage is not coherent; end nsegs with 1 or auto."}
    try:
        result = stored_results(store, last["name"])[-1]
        if "h0" not in result.posterior:
            result = with_amplitudes(result, store.setup.data, store.setup.amplitude_priors)
        return estimates(result)
    except Exception as error:  # as when the SFTs are gone; the verdicts must still be written
        logger.warning(f"{last['name']} has no estimates: {failure_message(error)}")
        return {"failure": failure_message(error)}
