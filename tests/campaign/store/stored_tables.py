"""The tables that `read_run`, `report` and `merge` give for a folder of ``tests/stored``.

To keep those of a new folder, run ``python campaign/store/stored_tables.py NAME`` in ``tests``,
with that folder on ``PYTHONPATH``. Never run it again for an old folder, whose tables must stay.
"""

import html
import json
import re
import shutil
import sys
import tempfile
from pathlib import Path

from helpers import ROOT, SIGNAL, simulate

import bilby_cwfu as cwfu
from bilby_cwfu.cli import main

STORED = ROOT / "tests" / "stored"
KEPT = Path(__file__).with_name("tables")


def tables_of(name, sfts, scratch):
    """Return each table as lines of text, from a copy of the stored folder in `scratch`."""
    folder = shutil.copytree(STORED / name, scratch / "out")
    tables = {
        "read_run": cwfu.read_run(folder).to_csv(index=False),
        "per_candidate": cwfu.read_run(folder, per_candidate=True).to_csv(index=False),
    }
    assert main(["report", str(folder), "--figures", "0"]) == 0
    tables["report"] = _table_rows((folder / "report" / "index.html").read_text())
    _point_at(folder, sfts)
    assert main(["merge", str(folder)]) == name.endswith("unfinished")
    for file in "summary.csv", "verdicts.csv":
        tables[file] = (folder / file).read_text()
    return {key: text.replace(str(folder), "out").splitlines() for key, text in tables.items()}


def _table_rows(page):
    rows = re.findall(r"<tr.*?</tr>", page, re.DOTALL)
    texts = (html.unescape(re.sub(r"<[^>]*>", " ", row)) for row in rows)
    return "\n".join(" ".join(text.split()) for text in texts)


def _point_at(folder, sfts):
    """The run's own SFTs are not kept. A merge reuses its checks, so any with their times serve."""
    path = folder / "store" / "manifest.json"
    manifest = json.loads(path.read_text())
    manifest["settings"] |= {"sft_files": [sfts], "confirm_sft_files": None, "line_files": None}
    path.write_text(json.dumps(manifest))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sfts = simulate(Path(scratch, "sfts"), [SIGNAL], is_pinned=True)
        for name in sys.argv[1:]:
            tables = tables_of(name, sfts, Path(scratch, name))
            (KEPT / f"{name}.json").write_text(json.dumps(tables, indent=1) + "\n")
