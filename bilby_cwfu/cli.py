"""The ``bilby_cwfu`` command: arguments in, exit status out."""

import argparse
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from ._version import __version__
from .campaign.config import KEYS, Config, load_config, spelled
from .errors import InputError

OK, SOME_FAILED, BAD_CALL, INTERRUPTED = 0, 1, 2, 130
_TABLE_ROWS = 10


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    options = _parser().parse_args(arguments)
    try:
        return options.action(options)
    except InputError as error:
        print(f"bilby_cwfu: {error}", file=sys.stderr)
    except OSError as error:
        print(f"bilby_cwfu: {error}; check the path, its rights and the disk.", file=sys.stderr)
    except KeyboardInterrupt:
        return INTERRUPTED
    return BAD_CALL


def _parser() -> argparse.ArgumentParser:
    # No short flags: importing bilby reads -v, -q, -c and -u from the command line.
    parser = argparse.ArgumentParser(
        prog="bilby_cwfu", description="Follow up continuous gravitational-wave candidates."
    )
    parser.add_argument("--version", action="version", version=f"bilby_cwfu {__version__}")
    commands = parser.add_subparsers(required=True, metavar="command")
    run = commands.add_parser("run", help="follow up the candidates of an ini file")
    run.add_argument("ini", type=Path, help="the ini file; each of its keys is also a flag")
    for key, field in KEYS.items():
        flags = dict.fromkeys([f"--{spelled(key)}", f"--{key}"])
        run.add_argument(*flags, metavar="VALUE", help=field.metadata["help"])
    run.set_defaults(action=_run)
    demo = commands.add_parser("demo", help="simulate a small data set and follow it up")
    demo.add_argument("--outdir", type=Path, default=Path("cwfu-demo"), help="(%(default)s)")
    demo.set_defaults(action=_demo)
    return parser


def _run(options: argparse.Namespace) -> int:
    flags = {key: text for key, text in vars(options).items() if key in KEYS and text is not None}
    return _follow_up(load_config(options.ini, flags))


def _demo(options: argparse.Namespace) -> int:
    from .campaign.demo import write_demo

    print(f"Simulating 60 days of H1 and L1 data with one signal, in {options.outdir}")
    return _follow_up(load_config(write_demo(options.outdir), {}))


def _follow_up(config: Config) -> int:
    from .campaign.run import run_campaign

    logging.getLogger("bilby").setLevel(logging.WARNING)
    rows = run_campaign(config)
    failed = [row for row in rows if row["status"] != "ok"]
    finished = sorted((row for row in rows if row["status"] == "ok"), key=lambda row: -row["rho2"])
    if finished:
        print(f"\n{'name':<16}{'ln Z':>10}{'R':>8}{'rho2':>10}{'F0 [Hz]':>18}{'F1 [Hz/s]':>15}")
    for row in finished[:_TABLE_ROWS]:
        print(
            f"{row['name']:<16}{row['log_evidence']:>10.1f}{row['R']:>8.2f}{row['rho2']:>10.1f}"
            f"{row['F0']:>18.9f}{row['F1']:>15.5e}"
        )
    for row in failed[:_TABLE_ROWS]:
        print(f"bilby_cwfu: {row['name']} failed: {row['message']}", file=sys.stderr)
    print(f"\n{len(finished)} finished, {len(failed)} failed. Results: {config.outdir}/summary.csv")
    return SOME_FAILED if failed else OK
