"""Following up every candidate of a configuration."""

import csv
import hashlib
import re
from typing import Any

from tqdm import tqdm
from tqdm.contrib.logging import logging_redirect_tqdm

from ..data.sfts import SFTData
from ..errors import InputError
from ..fstat.statistic import check_engine
from ..hierarchy import Ladder, climb, save_result, stage_settings
from ..priors import candidate_priors
from ..sampling.run import check_sampler
from .candidates import Candidate, read_candidates
from .config import Config
from .summary import COLUMNS, as_cell, stage_row


def run_campaign(config: Config) -> list[dict[str, Any]]:
    """Write ``summary.csv`` and the Results, and return each candidate's last row."""
    check_engine(config.engine)
    check_sampler(config.sampler)
    ladder = Ladder(
        config.reference_time, *stage_settings(config.nsegs, config.nlive),
        config.engine, config.sampler, config.sampler_kwargs or {}, config.sampling_seed,
    )  # fmt: skip
    candidates, data = read_candidates(config), SFTData(config.sft_files, config.detectors)
    config.outdir.mkdir(parents=True, exist_ok=True)
    path, last_rows = config.outdir / "summary.csv", []
    if path.exists():
        path.replace(path.with_name("summary.csv.old"))
    with path.open("w", newline="", encoding="utf-8") as file, logging_redirect_tqdm():
        writer = csv.DictWriter(file, COLUMNS)
        writer.writeheader()
        for candidate in tqdm(candidates, desc=config.label, unit="candidate"):
            rows = _follow(candidate, data, ladder, config)
            writer.writerows(row | {"name": as_cell(candidate.name)} for row in rows)
            file.flush()
            last_rows.append(rows[-1])
    return last_rows


def _follow(
    candidate: Candidate, data: SFTData, ladder: Ladder, config: Config
) -> list[dict[str, Any]]:
    rows: list[dict[str, Any]] = []
    try:
        priors = candidate_priors(**candidate.region)
        for stage in climb(data, priors, ladder, _file_label(candidate.name)):
            save_result(stage.result, config.outdir / "results")
            rows.append(stage_row(stage, rows[0]["log_evidence"] if rows else None))
    except InputError as error:
        rows.append({"status": "failed", "message": str(error)})
    return [
        {"name": candidate.name, "stage": index, "nsegs": ladder.nsegs[index], **row}
        for index, row in enumerate(rows)
    ]


def _file_label(name: str) -> str:
    """Return a name that is safe in a path, and that no other name shares."""
    safe = re.sub(r"[^A-Za-z0-9_+-]|^-", "_", name)[:80]
    return name if safe == name else f"{safe}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
