"""Which software injections the tests of the credible levels count."""

import numpy as np
import pandas as pd

from bilby_cwfu.population.efficiency import efficiency_table

UNUSED = "offset_f0 offset_f1 offset_sky nstar_prior nstar_posterior evaluations seconds"


def table_for(recovered, missed, failed):
    """Return the one stage's row. Recovered levels are uniform, and missed ones are 1."""
    levels = [*(np.arange(recovered) + 0.5) / recovered, *[1.0] * missed, *[np.nan] * failed]
    places = np.arange(len(levels))
    rows = pd.DataFrame(1.0, places, UNUSED.split()).assign(
        name=places.astype(str),
        stage=0,
        nsegs=1,
        status=np.where(places < recovered + missed, "ok", "failed"),
        recovered=places < recovered,
        credible_level=levels,
    )
    return efficiency_table(rows).iloc[0]


def test_missed_injections_fail_the_test_of_all_but_not_that_of_the_recovered():
    row = table_for(recovered=60, missed=30, failed=10)
    assert row[["signals", "levels_count", "recovered"]].tolist() == [100, 90, 60]
    assert row["levels_ks_p"] < 1e-6
    assert row["levels_ks_p_recovered"] > 0.99


def test_without_any_recovered_there_is_no_p_value_for_them():
    assert np.isnan(table_for(recovered=0, missed=3, failed=0)["levels_ks_p_recovered"])
