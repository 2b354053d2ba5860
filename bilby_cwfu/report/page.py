"""The HTML report: static files that need no network and no server."""

import math
from collections import Counter
from operator import itemgetter
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from ..campaign.store.confirmation_columns import latest_confirmation
from ..campaign.store.folder import file_label
from ..campaign.store.overview import LEADERS
from ..campaign.store.reproduction import stored_reproductions, warning_about
from ..campaign.store.sources import EPHEMERIDES, note_on, par_name, quoted, source_rows
from ..errors import InputError
from ..followup import vetoes
from ..followup.assessment import LINE, NOISE, SIGNAL
from ..inputs.settings.config import as_ini
from ..parameters import CHANGES, MODELS, TRANSIENT
from ..population.background import false_alarms_text
from ..population.efficiency import efficiency_table
from ..text import write_text
from . import calibration, population, significance
from .candidate import CAPTIONS, DPI, draw_candidate
from .confirmation import plot_confirmation
from .quoting import quote, quotes
from .run_tables import Run

MOST_PAGES = 2000
_MOST_FAILURES, _MOST_FILLED = 20, 500
_HISTOGRAMS, _LEAST_FOR_HISTOGRAM = ("evidences", "volumes", "offsets"), 30
_CAMPAIGN_FIGURES = (
    (
        "background",
        significance.plot_background,
        "The candidates that are not lines, beside the background from phase randomisation. "
        "Each signal adds one to the counts of the noise below it.",
    ),
    (
        "frequencies",
        significance.plot_frequencies,
        "The candidates by frequency, and the lines that were found in their regions.",
    ),
    ("evidences", population.plot_evidences, "The distribution of the first stage's evidence."),
    (
        "persistence",
        population.plot_persistence,
        "A signal keeps its evidence, so its R stays near 0 or above.",
    ),
    ("volumes", population.plot_volumes, "Each stage's prior and posterior volume."),
    ("costs", population.plot_costs, "What each stage cost."),
)
_TEST_FIGURES = (
    (
        "sensitivity",
        significance.plot_sensitivity,
        "The detection efficiency against the sensitivity depth.",
    ),
    ("pp", calibration.plot_pp, "Unbiased posteriors follow the diagonal."),
    ("offsets", calibration.plot_offsets, "The last best points' distance from the truth."),
    ("missed", calibration.plot_missed, "The injections that were missed."),
)
_CONFIRMATION_FIGURES = (
    (
        "confirmation",
        plot_confirmation,
        "The ρ² that was found in the other data, against the expected ρ².",
    ),
)
_MOST_STAGE_LISTS = 10
_LEAST_CHANCE = 1e-4  # a smaller p-value rests on the far tail of an approximate distribution


def write_report(folder: Path, drawn: int) -> Path:
    """Write ``report/index.html``, with figures on the pages of the `drawn` leading sources."""
    run = Run(folder)
    out = run.folder / "report"
    (out / "candidates").mkdir(parents=True, exist_ok=True)
    rank = run.last["verdict"].map({SIGNAL: 0, LINE: 1, NOISE: 2})
    last = run.last.assign(rank=rank).sort_values(["rank", "log_evidence"], ascending=[True, False])
    counts, failed = (
        (run.overview.verdicts, run.overview.failed) if run.candidates else (Counter(), 0)
    )
    sources = source_rows(last, run.judgement.get("known", ()))
    names = last.get("source", last["name"])  # software injections are each their own source
    members = last.groupby(names.to_numpy()).indices
    pages = {
        source: _write_source(run, row, last.iloc[members[source]], out, place < drawn)
        for place, (row, source) in enumerate(sources["source"][:MOST_PAGES].items())
    }
    last = last.assign(source=names)
    tested = len(run.at(len(run.nsegs) - 1, tests=True)) > 0
    confirmed = len(run.confirmations()) + len(run.confirmations(tests=True)) > 0
    index = _render(
        "index.html",
        run=run,
        label=run.store.settings.config.label,
        counts={name: counts[name] for name in (SIGNAL, LINE, NOISE)},
        unreproduced=warning_about(stored_reproductions(run.store.manifest)),
        failed=failed,
        waiting=run.overview.follow_ups - counts.total() - failed if run.candidates else 0,
        filled=run.overview.filled_toplists(),
        most_filled=_MOST_FILLED,
        sources=_records(run, sources[:MOST_PAGES], pages),
        source_counts={key: int((sources["known"] == key).sum()) for key in (False, True)},
        depths=run.sensitivity[0].to_dict("records") if run.sensitivity else [],
        failures=_failures(run),
        leaders=_records(run, last[:LEADERS], pages),
        figures=_draw(run, out, _CAMPAIGN_FIGURES if len(run.at(0)) or tested else ()),
        test_figures=_draw(run, out, _TEST_FIGURES if tested else ()),
        efficiency=_efficiency(run) if tested else [],
        stage_lists=_stage_lists(run) if run.store.settings.is_automatic else {},
        outcomes=_outcomes(run.rows),
        test_outcomes=_outcomes(run.tests),
        confirmation_figures=_draw(run, out, _CONFIRMATION_FIGURES if confirmed else ()),
        ini=as_ini(run.store.settings.config),
        versions=run.store.manifest["versions"],
    )
    write_text(out / "index.html", index)
    return out / "index.html"


def _efficiency(run: Run) -> list[dict[str, Any]]:
    rows = efficiency_table(run.aligned_tests).to_dict("records")
    return [row | {"name": run.stage_name(row["stage"])} for row in rows]


def _stage_lists(run: Run) -> dict[str, int]:
    """Return the commonest sequences of stages, and how many candidates took each."""
    stage_lists = run.overview.stage_lists.most_common(_MOST_STAGE_LISTS) if run.candidates else []
    return {", ".join(map(str, nsegs)): count for nsegs, count in stage_lists}


def _failures(run: Run) -> list[dict[str, Any]]:
    failures = run.overview.failures.items() if run.candidates else ()
    groups = [{"message": text, "first": name, "count": count} for text, (name, count) in failures]
    return sorted(groups, key=itemgetter("count"), reverse=True)[:_MOST_FAILURES]


def _outcomes(rows: pd.DataFrame) -> dict[str, int]:
    counts = Counter(rows.get("confirmation", ()))
    return {outcome: count for outcome, count in sorted(counts.items()) if outcome}


def _records(run: Run, rows: pd.DataFrame, pages: dict[str, str]) -> list[dict[str, Any]]:
    """Return some last rows, with their sources' pages, false alarms as text, and any h0."""
    return [
        row
        | {"page": pages.get(row["source"], ""), "shown_false_alarms": _false_alarms(run, row)}
        | {"strain": quote(*h0) if (h0 := quoted(run.estimates(place)).get("h0")) else None}
        for place, row in zip(rows.index, rows.to_dict("records"), strict=True)
    ]


def _false_alarms(run: Run, row: dict[str, Any]) -> str:
    return false_alarms_text(row.get("false_alarms", math.nan), run.background) or "–"


def _draw(run: Run, out: Path, figures: Any) -> list[tuple[str, str]]:
    drawn = []
    for name, plot, caption in figures:
        if _has_content(run, name):
            plot(run).savefig(out / f"{name}.png", dpi=DPI)
            drawn.append((f"{name}.png", caption))
    return drawn


def _has_content(run: Run, figure: str) -> bool:
    if figure in _HISTOGRAMS:
        count = max(len(run.at(0, tests=True)), 0 if figure == "offsets" else len(run.at(0)))
        return count >= _LEAST_FOR_HISTOGRAM
    return {
        "background": run.background is not None,
        "frequencies": len(run.last) > 0,
        "persistence": len(run.nsegs) > 1,
        "sensitivity": run.sensitivity is not None,
    }.get(figure, True)


def _write_source(run: Run, row: int, members: pd.DataFrame, out: Path, with_figures: bool) -> str:
    """Write the page of the source that `row` stands for. `members` are its candidates."""
    folder, found = out / "candidates", run.estimates(row)
    stages = run.rows.iloc[slice(*run.rows.index.searchsorted([row, row + 1]))].to_dict("records")
    name, paths, note = stages[0]["name"], dict[str, Path](), ""
    if with_figures:
        try:
            paths, note = draw_candidate(run.store, name, folder)
        except InputError as error:
            note = f"There are no figures: {error}"
    page = _render(
        "candidate.html",
        label=run.store.settings.config.label,
        reference_time=run.store.settings.config.reference_time,
        new_time=(latest_confirmation(run.store) or {}).get("reference_time"),
        stages=stages,
        last=stages[-1],
        false_alarms=_false_alarms(run, stages[-1]),
        found=found,
        quotes=quotes(found),
        remarks=note_on(stages[-1], found) if found else "",
        ephemeris=f"../../{EPHEMERIDES}/{par_name(stages[-1]['source'])}" if found else "",
        others=members.drop(row).sort_values("rho2", ascending=False),
        most_others=LEADERS,
        vetoes=_veto_table(stages[-1]),
        **_model_tables(stages[-1]),
        detectors=[column.removeprefix("twoF_") for column in stages[0] if "twoF_" in column],
        figures=[(path.name, CAPTIONS[kind]) for kind, path in paths.items()],
        note=note,
    )
    write_text(folder / f"{file_label(name)}.html", page)
    return f"candidates/{file_label(name)}.html"


def _veto_table(last: dict[str, Any]) -> dict[str, dict[str, float]]:
    """Return what each veto that has columns of its own measured of a candidate."""
    measured = {
        veto.name: {name: last[name] for name in veto.columns if pd.notna(last.get(name))}
        for veto in vetoes.VETOES
    }
    return {name: values for name, values in measured.items() if values}


def _model_tables(last: dict[str, Any]) -> dict[str, Any]:
    """Return a row's evidence for each model, and its own model's parameters with their formats."""
    evidences = {model: last.get(f"log_evidence_{model}", math.nan) for model in MODELS}
    changes = [
        (
            name,
            ".0f" if name in ("tglitch", *TRANSIENT) else ".3g",
            [last.get(f"{name}{end}", math.nan) for end in ("", "_low", "_high")],
        )
        for name in ("F3", *CHANGES)
        if pd.notna(last.get(name)) and last[name]
    ]
    return {"evidences": {k: v for k, v in evidences.items() if pd.notna(v)}, "changes": changes}


def _number(value: float, form: str) -> str:
    return format(value, form).replace("-", "−") if math.isfinite(value) else "–"


def _chance(value: float) -> str:
    return f"{value:.2g}" if value > _LEAST_CHANCE else f"< {_LEAST_CHANCE:g}"


_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader(__package__),
    autoescape=True,
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
_TEMPLATES.filters |= {"number": _number, "chance": _chance}


def _render(template: str, **values: Any) -> str:
    return _TEMPLATES.get_template(template).render(values)
