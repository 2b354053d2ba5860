"""What the commands print."""

import math
import sys
from collections.abc import Collection, Iterable

import pandas as pd

from ..campaign.store import tracebacks
from ..campaign.store.confirmation_columns import FAILED
from ..campaign.store.folder import Store
from ..campaign.store.judgement import stored_judgement
from ..campaign.store.overview import Overview
from ..campaign.store.reproduction import stored_reproductions, warning_about
from ..campaign.store.sources import EPHEMERIDES, SOURCES, source_rows
from ..campaign.store.summary import SUMMARY, VERDICTS
from ..followup.assessment import LINE, NOISE, SIGNAL
from ..population.background import Background, false_alarms_text
from ..population.efficiency import CONFIDENCE
from .terminal import MOST_LISTED, printable, table


def show_leaders(rows: pd.DataFrame, known: Collection[str], background: Background | None) -> None:
    """Print the signals, then the other candidates with the highest evidence."""
    last = rows[rows["verdict"] != ""]
    is_signal, is_known = last["verdict"] == SIGNAL, last["source"].isin(list(known))
    last = last.assign(signal=is_signal, unknown=is_signal & ~is_known)
    last = last.assign(own=is_signal & (last["source"] == last["name"]))
    order = ["signal", "unknown", "own", "log_evidence"]
    if not len(rows := last.sort_values(order, ascending=False)[:MOST_LISTED]):
        return
    sources = [source + " (known)" * (source in known) for source in rows["source"]]
    columns = {
        "name": rows["name"],
        "verdict": rows["verdict"],
        "ln Z": _cells("{:.1f}", rows["log_evidence"]),
        "R": _cells("{:.2f}", rows["R"]),
        "rho2": _cells("{:.1f}", rows["rho2"]),
        "F0 [Hz]": _cells("{:.9f}", rows["F0"]),
        "F1 [Hz/s]": _cells("{:.5e}", rows["F1"]),
        "false alarms": [false_alarms_text(each, background) for each in rows["false_alarms"]],
        "model": rows["model"],
        "source": [s * (s != name) for s, name in zip(sources, rows["name"], strict=True)],
    }
    print(f"\n{table(columns, left=('name', 'model', 'source'))}")


def show_sources(store: Store, rows: pd.DataFrame) -> None:
    """Print how many sources the signals come from, with the known ones apart."""
    sources = source_rows(rows, stored_judgement(store).get("known", ()))
    if len(sources):
        names = sources["source"][sources["known"]].map(printable).tolist()
        listed = ", ".join(names[:MOST_LISTED]) + ", ..." * (len(names) > MOST_LISTED)
        new = f"Sources: {len(sources) - len(names)} new"
        print(f"{new}, {len(names)} known ({listed})." if names else f"{new}.")
        print(f"Their parameters: {store.folder / SOURCES}")
        print(f"Their ephemerides: {store.folder / EPHEMERIDES}")


def show_filled(overview: Overview) -> None:
    """Print the bands in which the search had no room for weaker stars."""
    if filled := overview.filled_toplists():
        bands = [f"{each.low:.6g} to {each.high:.6g}" for each in filled[:MOST_LISTED]]
        print(
            f"Lines or stars filled {len(filled)} of the toplists, so the search was blind to "
            f"weaker stars in {', '.join(bands + ['...'] * (len(filled) > MOST_LISTED))} Hz."
        )


def show_background(store: Store, overview: Overview) -> None:
    """Print where `false_alarms` comes from, and the ρ² that reaches the run's limit."""
    if (background := overview.background) is not None:
        limit, tail = store.settings.false_alarm_limit, (1 - CONFIDENCE) / 2
        middle, low, high = (background.threshold(limit, each) for each in (None, tail, 1 - tail))
        print(
            f"From {len(background.samples)} phase-randomised candidates, {limit:g} false alarms "
            f"are expected above rho2 = {middle:.1f} (90% range: {low:.1f} to {high:.1f})."
        )
    elif overview.verdicts:
        print("No background was measured, so false_alarms is for unselected Gaussian noise.")


def show_sensitivity(store: Store) -> None:
    """Print the depths at which 90% and 95% of the injections are found, by frequency band."""
    if (tables := store.sensitivity) is None:
        return
    rows = tables[0]
    columns = {
        "band [Hz]": _cells("{:.2f} to {:.2f}", rows["f0_low"], rows["f0_high"]),
        "signals": _cells("{}", rows["signals"]),
    }
    for level in 90, 95:
        depths = zip(rows[f"depth_{level}"], rows[f"depth_{level}_err"], strict=True)
        columns[f"depth at {level}%"] = [
            f"{depth:.1f} ± {error:.1f}" if math.isfinite(depth) else "out of range"
            for depth, error in depths
        ]
    print(f"\n{table(columns)}")


def show_efficiency(efficiency: pd.DataFrame, automatic: bool) -> None:
    """Print each stage's recovery, with median offsets and volumes and the mean cost."""
    if not len(efficiency):
        return

    def cells(form: str, *names: str) -> list[str]:
        return _cells(form, *(efficiency[name] for name in names))

    stages = zip(efficiency["stage"], efficiency["nsegs"], strict=True)
    columns = {
        "stage": ["last" if automatic and nsegs == 1 else str(stage) for stage, nsegs in stages],
        "nsegs": cells("{}", "nsegs"),
        "recovered": cells("{}/{}", "recovered", "signals"),
        f"efficiency ({CONFIDENCE:.0%})": cells(
            "{:.3f} to {:.3f}", "efficiency_low", "efficiency_high"
        ),
        "|dF0| Hz": cells("{:.1e}", "offset_f0"),
        "|dF1| Hz/s": cells("{:.1e}", "offset_f1"),
        "sky rad": cells("{:.1e}", "offset_sky"),
        "N* prior": cells("{:.1e}", "nstar_prior"),
        "N* post": cells("{:.1e}", "nstar_posterior"),
        "seconds": cells("{:.2f}", "seconds"),
        "levels KS p": cells("{:.2g} of {}", "levels_ks_p", "levels_count"),
        "if recovered": cells("{:.2g}", "levels_ks_p_recovered"),
    }
    print(f"\n{table(columns)}")


def show_confirmations(store: Store, rows: pd.DataFrame) -> bool:
    """Print what other data said of the survivors. Return whether each could be looked for."""
    if "confirmation" not in rows:
        return True
    tested = rows[rows["confirmation"] != ""].sort_values("rho2", ascending=False)
    shown = tested[:MOST_LISTED]
    columns = {
        "name": shown["name"],
        "confirmation": shown["confirmation"],
        "ln Z new": _cells("{:.1f}", shown["log_evidence_new"]),
        "ln Z both": _cells("{:.1f}", shown["log_evidence_both"]),
        "rho2 new": _cells("{:.1f}", shown["rho2_new"]),
        "expected": _cells("{:.1f} ± {:.0f}", shown["rho2_expected"], shown["rho2_expected_err"]),
    }
    print(f"\n{table(columns, left=['name'])}")
    counts = tested["confirmation"].value_counts()
    print(
        "In the new data:", ", ".join(f"{n} {name}" for name, n in counts.items()) or "no survivors"
    )
    failed = tested[tested["confirmation"] == FAILED]
    for row in failed[:MOST_LISTED].itertuples():
        print(f"bilby_cwfu: {printable(row.name)}: {row.confirmation_reason}", file=sys.stderr)
    show_tracebacks(store, len(failed))
    return failed.empty


def show_outcome(store: Store, overview: Overview, rows: pd.DataFrame, note: str) -> bool:
    """Print the failures and the counts. Return whether every candidate finished."""
    failed, counts = overview.failed, overview.verdicts
    for row in rows[rows["status"] != "ok"][:MOST_LISTED].itertuples():
        print(f"bilby_cwfu: {printable(row.name)} failed: {row.message}", file=sys.stderr)
    show_tracebacks(store, failed)
    verdicts = {name: counts.get(name, 0) for name in (SIGNAL, LINE, NOISE)}
    finished = sum(verdicts.values())
    waiting = overview.follow_ups - finished - failed
    print(
        f"\n{finished} finished ({', '.join(f'{n} {name}' for name, n in verdicts.items())}), "
        f"{failed} failed{f', {waiting} still to do' if waiting else ''}."
    )
    if warning := warning_about(stored_reproductions(store.manifest)):
        print(printable(warning))
    if not store.holds_injections:
        if store.is_grouped:
            settled = ", ".join(f"{overview.settled[name]} {name}" for name in verdicts)
            print(f"Those are groups of the {store.manifest['candidates']} rows ({settled}).")
            if more := overview.follow_ups - store.group_count:
                print(f"{more} of them are further follow-ups of rows that a group left open.")
        show_sources(store, rows)
        show_filled(overview)
        show_background(store, overview)
    if note:
        print(note)
    print(f"Results: {store.folder / SUMMARY}, and a row for each candidate in {VERDICTS}")
    return not (failed or waiting)


def show_tracebacks(store: Store, failures: int) -> None:
    """Say where the tracebacks of some failures are."""
    if failures and (remark := tracebacks.whereabouts(store.folder)):
        print(remark)


def _cells(form: str, *columns: Iterable[object]) -> list[str]:
    """Return a cell for each row of some columns."""
    return [form.format(*values) for values in zip(*columns, strict=True)]
