"""The command's arguments. It has no short flags, since bilby reads -v, -q, -c and -u on import."""

import argparse
import math
import re
from argparse import Namespace
from pathlib import Path
from typing import Any

from .._version import __version__
from ..inputs.settings.config import KEYS, Config, load_config, spelled

DRAWN = 8

_WITH_INI = {
    "run": "follow up the candidates on this machine, or resume such a run",
    "check": "check all input, and print the data span, segments, N* and cost",
    "submit": "follow up the candidates on a Slurm or HTCondor cluster",
    "inject": "follow up software injections on this machine",
    "verdicts": "judge a run again, without sampling",
    "confirm": "look for a run's survivors in other SFTs",
}
_WITH_FOLDER = {
    "status": "show a run's progress, failures and cluster jobs",
    "report": "write a run's HTML report",
    "plot": "draw one candidate's figures",
    "results": "write one candidate's bilby Results",
    "merge": "write summary.csv from what a run has finished",
    "shard": "run one shard, as cluster jobs do",
    "collect": "take in what one shard's job has sent back",
    "settle": "take in a job's work and decide whether it runs again, as a DAG does",
}


class _Once(argparse.Action):
    """Stores a value, and refuses a second one, which argparse would let replace the first."""

    def __call__(
        self, parser: argparse.ArgumentParser, options: Namespace, value: Any, flag: Any = None
    ) -> None:
        earlier = vars(options).setdefault("given", {}).setdefault(self.dest, value)
        if earlier != value:
            parser.error(f"{flag} is given as {earlier} and as {value}; give it once.")
        setattr(options, self.dest, value)


def make_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="bilby_cwfu", description="Follow up continuous gravitational-wave candidates."
    )
    parser.add_argument("--version", action="version", version=f"bilby_cwfu {__version__}")
    group = parser.add_subparsers(required=True, dest="command", metavar="command")
    meanings = {"demo": "simulate a small data set and follow it up", **_WITH_INI, **_WITH_FOLDER}
    meanings["job"] = "work on a shard that was sent by transfer, as HTCondor jobs do"
    commands = {
        name: group.add_parser(name, help=meaning, description=meaning, allow_abbrev=False)
        for name, meaning in meanings.items()
    }
    for command in commands.values():
        command.register("action", None, _Once)
    commands["demo"].add_argument("--outdir", type=Path, default="cwfu-demo", help="(%(default)s)")
    for name in _WITH_INI:
        commands[name].add_argument("ini", type=Path, help="the ini file; each key is also a flag")
        # Or argparse would take a value such as -1e-9 for a flag.
        commands[name]._negative_number_matcher = re.compile(r"-\.?\d")
        for key, field in KEYS.items():
            flags = dict.fromkeys([f"--{spelled(key)}", f"--{key}"])
            commands[name].add_argument(
                *flags, action="append", metavar="VALUE", help=field.metadata["help"]
            )
    for name in _WITH_FOLDER:
        commands[name].add_argument("folder", type=Path, help="the run's outdir, or its ini file")
    for name in ("run", "submit", "inject", "shard"):
        commands[name].add_argument(
            "--retry-failed", action="store_true", help="try failed candidates again"
        )
    commands["submit"].add_argument(
        "--inject", action="store_true", help="submit the software injections"
    )
    commands["submit"].add_argument(
        "--dry-run", action="store_true", help="only write the job files"
    )
    for name in ("results", "plot"):
        commands[name].add_argument("name", help="the candidate's name")
    commands["plot"].add_argument("--format", choices=["png", "pdf", "svg"], default="png")
    frames = ["equatorial", "ecliptic"]
    commands["plot"].add_argument("--coordinates", choices=frames, default=frames[0])
    drawn = "how many survivors get figures (%(default)s)"
    commands["report"].add_argument("--figures", type=int, default=DRAWN, metavar="N", help=drawn)
    for name in ("shard", "collect"):
        commands[name].add_argument("index", type=int, help="the shard's number")
    commands["settle"].add_argument("--shard", type=int, help="its number; by default the merge")
    for name, meaning in ("cluster", "the job's number"), ("status", "DAGMan's $RETURN"):
        commands["settle"].add_argument(f"--{name}", type=int, required=True, help=meaning)
    commands["job"].add_argument("parcel", type=Path, help="the folder that submit has written")
    pause = "stop with status 85 after so many seconds, for a checkpoint"
    commands["job"].add_argument("--pause-after", type=float, default=math.inf, help=pause)
    return parser


def config_of(options: Namespace) -> Config:
    """Return the settings of the ini file, and of any flags."""
    flags = {key: texts for key, texts in vars(options).items() if key in KEYS and texts}
    return load_config(options.ini, flags)


def folder_of(given: Path) -> Path:
    """Return the run folder that is given, by itself or by its ini file."""
    return Path(load_config(given, {}).outdir) if given.is_file() else given
