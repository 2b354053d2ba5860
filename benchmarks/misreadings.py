"""Ways to make a toplist be misread. Each changes the files in the working folder."""

import re
import shutil
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np
from astropy.io import fits
from random_searches import DAY, SEGMENTS, TOPLIST, Draw, weave_setup

# A column, and the factor by which a slip in its unit changes it.
_UNIT_SLIPS = ("f1dot", 10.0), ("f1dot", 0.1), ("f1dot", 0.5), ("delta", np.pi / 180)
_UNIT_SLIPS += (("alpha", np.pi / 12),)
_PYFSTAT_HEADINGS = {"f1dot": "F1", "alpha": "Alpha", "delta": "Delta"}


def _is_weave() -> bool:
    return Path(TOPLIST).read_bytes().startswith(b"SIMPLE")


def _substitute(pattern: str, new: Callable[[re.Match], str] | str) -> bool:
    """Change the toplist's text, and return whether the pattern was there."""
    text, count = re.subn(pattern, new, Path(TOPLIST).read_text())
    Path(TOPLIST).write_text(text)
    return count > 0


def reference_time(drawn: Draw, rng: np.random.Generator) -> bool:
    """State one that is off by a day to a year."""
    wrong = drawn.epoch + int(rng.choice([-1, 1]) * DAY * np.exp(rng.uniform(0, np.log(365))))
    if _is_weave():
        fits.setval(TOPLIST, "HIERARCH DATE-OBS GPS", value=str(wrong))
        return True
    return _substitute(rf"(refTime *= *|'tref': ){drawn.epoch}", rf"\g<1>{wrong}")


def segments(drawn: Draw, rng: np.random.Generator) -> bool:
    """State segments that are 3 to 10 times as long, or all the data as one."""
    starts = drawn.starts
    whole = replace(drawn, start=int(starts[0]), end=int(starts[-1]))
    count = max(int((whole.end - whole.start) / drawn.length / rng.uniform(3, 10)), 1)
    wrong = replace(whole, nsegs=count)
    if _is_weave():
        weave_setup(wrong, wrong.segments())
        for key in "NSEGMENT", "SEGMENTS":
            fits.setval(TOPLIST, key, value=len(wrong.segments()))
        return True
    np.savetxt(SEGMENTS, wrong.segments(), "%d")
    _substitute(r"--m..StartTime1?=\d+|%% (GPS starttime|Total time spanned).*\n", "")
    _substitute(r"(StartTime': )\d+", r"\1None")
    _substitute(r"(tStack=)\d+", rf"\g<1>{wrong.length}")
    _substitute(r"('nsegs': )\d+", rf"\g<1>{count}")
    return True


def orbit(drawn: Draw, rng: np.random.Generator) -> bool:
    """Drop any orbit."""
    return not _is_weave() and _substitute(r" --orbit\w+=\S+", "")


def unit(drawn: Draw, rng: np.random.Generator) -> bool:
    """Scale the spin-down, or take radians for degrees or hours."""
    heading, factor = _UNIT_SLIPS[rng.integers(len(_UNIT_SLIPS))]
    if _is_weave():
        with fits.open(TOPLIST, mode="update", output_verify="ignore") as file:
            for table in (each for each in file[1:] if each.name.lower().endswith("toplist")):
                table.data[heading] *= factor
        return True
    lines = Path(TOPLIST).read_text().splitlines()
    places = [k for k, line in enumerate(lines) if line[0] not in "%#"]
    headings = lines[places[0] - 1].split()[1:]
    column = headings.index(heading if heading in headings else _PYFSTAT_HEADINGS[heading])
    for place in places:
        cells = lines[place].split()
        cells[column] = repr(float(cells[column]) * factor)
        lines[place] = " ".join(cells)
    Path(TOPLIST).write_text("\n".join(lines) + "\n")
    return True


def other_sfts(drawn: Draw, rng: np.random.Generator) -> bool:
    """Give SFTs without the star, from the same times or from a hundred days later."""
    delay = 100 * DAY * int(rng.integers(2))
    times = {name: [time + delay for time in own] for name, own in drawn.times.items()}
    shutil.rmtree("sfts")
    replace(drawn, times=times).write_sfts(Path("sfts"), int(rng.integers(1, 2**31)), False)
    return True


# Each returns whether it applies to that search.
MISREADINGS: dict[str, Callable[[Draw, np.random.Generator], bool]] = {
    "reference time": reference_time,
    "segments": segments,
    "orbit": orbit,
    "unit": unit,
    "other SFTs": other_sfts,
}
