"""What the commands print."""

import math
import sys
from collections.abc import Collection

import pandas as pd

from ..analysis.efficiency import CONFIDENCE
from ..analysis.verdict import LINE, NOISE, SIGNAL
from ..store.confirmation_columns import FAILED
from ..store.folder import Store
from ..store.judgement import stored_judgement
from ..store.overview import Overview
from ..store.sources import source_rows
from ..store.summary import SUMMARY, VERDICTS
from .terminal import MOST_LISTED, printable


def show_leaders(rows: pd.DataFrame, known: Collection[str]) -> None:
    """Print the signals, then the other candidates with the highest evidence."""
    last = rows[rows["verdict"] != ""]
    is_signal, is_known = last["verdict"] == SIGNAL, last["source"].isin(list(known))
    last = last.assign(signal=is_signal, unknown=is_signal & ~is_known)
    last = last.assign(own=is_signal & (last["source"] == last["name"]))
    if len(last):
        print(
            "\nname             verdict     ln Z      R     rho2         F0 [Hz]     F1 [Hz/s]"
            "  false alarms  model      source"
        )
    order = ["signal", "unknown", "own", "log_evidence"]
    for row in last.sort_values(order, ascending=False)[:MOST_LISTED].itertuples():
        source = row.source + " (known)" * (row.source in known)
        print(
            f"{printable(row.name):<16}{row.verdict:>8}{row.log_evidence:>9.1f}{row.R:>7.2f}"
            f"{row.rho2:>9.1f}{row.F0:>16.9f}{row.F1:>14.5e}{row.false_alarms:>14.2g}"
            f"  {row.model:<11}{printable(source) if source != row.name else ''}".rstrip()
        )


def show_sources(rows: pd.DataFrame, known: Collection[str]) -> None:
    """Print how many sources the signals come from, with the known ones apart."""
    sources = source_rows(rows, known)
    if len(sources):
        names = sources["source"][sources["known"]].map(printable).tolist()
        listed = ", ".join(names[:MOST_LISTED]) + ", ..." * (len(names) > MOST_LISTED)
        unknown = f"Sources: {len(sources) - len(names)} unknown"
        print(f"{unknown}, {len(names)} known ({listed})." if names else f"{unknown}.")


def show_background(store: Store, overview: Overview) -> None:
    """Print where `false_alarms` comes from, and the power that reaches the run's limit."""
    if (background := overview.background) is not None:
        limit, tail = store.settings.false_alarm_limit, (1 - CONFIDENCE) / 2
        middle, low, high = (background.threshold(limit, each) for each in (None, tail, 1 - tail))
        print(
            f"By {len(background.samples)} scrambled candidates, {limit:g} false alarms are "
            f"expected above rho2 = {middle:.0f} ({low:.0f} to {high:.0f})."
        )
    elif overview.verdicts:
        print("No candidate was scrambled, so false_alarms is for unselected Gaussian noise.")


def show_sensitivity(store: Store) -> None:
    """Print the depths at which 90% and 95% of the test signals are found, by frequency band."""
    if (tables := store.sensitivity) is None:
        return
    print("\n          band [Hz]  signals    depth at 90%    depth at 95%")
    for row in tables[0].to_dict("records"):
        depths = [(row[f"depth_{level}"], row[f"depth_{level}_err"]) for level in (90, 95)]
        cells = [f"{d:.1f} ± {e:.1f}" if math.isfinite(d) else "out of range" for d, e in depths]
        band = f"{row['f0_low']:.2f} to {row['f0_high']:.2f}"
        print(f"{band:>19}{row['signals']:>9}{cells[0]:>16}{cells[1]:>16}")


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


def show_outcome(store: Store, overview: Overview, rows: pd.DataFrame, note: str) -> bool:
    """Print the failures and the counts. Return whether every candidate finished."""
    failed, counts = overview.failed, overview.verdicts
    for row in rows[rows["status"] != "ok"][:MOST_LISTED].itertuples():
        print(f"bilby_cwfu: {printable(row.name)} failed: {row.message}", file=sys.stderr)
    verdicts = {name: counts.get(name, 0) for name in (SIGNAL, LINE, NOISE)}
    finished = sum(verdicts.values())
    waiting = store.manifest["candidates"] - finished - failed
    print(
        f"\n{finished} finished ({', '.join(f'{n} {name}' for name, n in verdicts.items())}), "
        f"{failed} failed{f', {waiting} still to do' if waiting else ''}."
    )
    if not store.holds_injections:
        show_sources(rows, stored_judgement(store).get("known", ()))
        show_background(store, overview)
    if note:
        print(note)
    print(f"Results: {store.folder / SUMMARY}, and a row for each candidate in {VERDICTS}")
    return not (failed or waiting)
