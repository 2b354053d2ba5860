"""What the commands print."""

import sys

import pandas as pd

from ..analysis.efficiency import CONFIDENCE
from ..analysis.verdict import LINE, NOISE, SIGNAL
from ..store.confirmation_columns import FAILED
from ..store.folder import Store
from .terminal import MOST_LISTED, printable


def show_leaders(rows: pd.DataFrame) -> None:
    """Print the signals, then the other candidates with the highest evidence."""
    last = rows[rows["verdict"] != ""]
    last = last.assign(signal=last["verdict"] == SIGNAL)
    if len(last):
        print("\nname             verdict     ln Z      R     rho2         F0 [Hz]     F1 [Hz/s]")
    for row in last.sort_values(["signal", "log_evidence"], ascending=False)[
        :MOST_LISTED
    ].itertuples():
        print(
            f"{printable(row.name):<16}{row.verdict:>8}{row.log_evidence:>9.1f}{row.R:>7.2f}"
            f"{row.rho2:>9.1f}{row.F0:>16.9f}{row.F1:>14.5e}"
        )


def show_efficiency(efficiency: pd.DataFrame, automatic: bool) -> None:
    """Print each stage's recovery, with median offsets and volumes and the mean cost."""
    print(
        f"\nstage nsegs  recovered  efficiency ({CONFIDENCE:.0%})   |dF0| Hz |dF1| Hz/s   sky rad"
        "  N* prior   N* post  seconds  levels KS p"
    )
    for row in efficiency.itertuples():
        stage = "last" if automatic and row.nsegs == 1 else row.stage
        print(
            f"{stage:>5}{row.nsegs:>6}{f'{row.recovered}/{row.signals}':>11}"
            f"{row.efficiency_low:>9.3f} to {row.efficiency_high:.3f}{row.offset_f0:>11.1e}"
            f"{row.offset_f1:>11.1e}{row.offset_sky:>10.1e}{row.nstar_prior:>10.1e}"
            f"{row.nstar_posterior:>10.1e}{row.seconds:>9.2f}{row.levels_ks_p:>13.2g}"
        )


def show_confirmations(rows: pd.DataFrame) -> bool:
    """Print what other data said of the survivors. Return whether each could be looked for."""
    if "confirmation" not in rows:
        return True
    tested = rows[rows["confirmation"] != ""].sort_values("rho2", ascending=False)
    print("\nname            confirmation   ln Z new  ln Z both   rho2 new   expected")
    for row in tested[:MOST_LISTED].itertuples():
        print(
            f"{printable(row.name):<16}{row.confirmation:>12}{row.log_evidence_new:>11.1f}"
            f"{row.log_evidence_both:>11.1f}{row.rho2_new:>11.1f}{row.rho2_expected:>11.1f}"
            f" ± {row.rho2_expected_err:.0f}"
        )
    counts = tested["confirmation"].value_counts()
    print(
        "In the new data:", ", ".join(f"{n} {name}" for name, n in counts.items()) or "no survivors"
    )
    failed = tested[tested["confirmation"] == FAILED]
    for row in failed[:MOST_LISTED].itertuples():
        print(f"bilby_cwfu: {printable(row.name)}: {row.confirmation_reason}", file=sys.stderr)
    return failed.empty


def show_outcome(store: Store, rows: pd.DataFrame, note: str) -> bool:
    """Print the failures and the counts. Return whether every candidate finished."""
    failed, counts = rows[rows["status"] != "ok"], rows["verdict"].value_counts()
    for row in failed[:MOST_LISTED].itertuples():
        print(f"bilby_cwfu: {printable(row.name)} failed: {row.message}", file=sys.stderr)
    verdicts = {name: counts.get(name, 0) for name in (SIGNAL, LINE, NOISE)}
    finished = sum(verdicts.values())
    waiting = store.manifest["candidates"] - finished - len(failed)
    print(
        f"\n{finished} finished ({', '.join(f'{n} {name}' for name, n in verdicts.items())}), "
        f"{len(failed)} failed{f', {waiting} still to do' if waiting else ''}."
    )
    if note:
        print(note)
    print(f"Results: {store.folder / 'summary.csv'}")
    return not (len(failed) or waiting)
