"""The options of a LALSuite program, as the header of its output repeats them."""

import math
import re
import shlex
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from ...errors import InputError
from ...text import read_text, without_comment
from ..numbers import number_in

_FLAG = re.compile(r"--([\w-]+)(?:=(.*))?|-([A-Za-z])(.+)?")
_ASSIGNMENT = re.compile(r"\s*([\w-]+)\s*=\s*(.*?)[\s;]*")
_LONGEST_NAME = 255  # characters, in any file system


@dataclass(frozen=True)
class Options:
    """A program's options, by their long names in lower case.

    They are whole unless some were in a file that is no longer at hand.
    """

    texts: Mapping[str, str]
    is_whole: bool = True

    @classmethod
    def of(cls, words: Sequence[str], short: Mapping[str, str], output: Path) -> "Options":
        """Read the `words` of a command that wrote `output`. `short` has its one-letter flags."""
        files = [_of_file(word[1:], output) for word in words if word.startswith("@")]
        texts = {key: text for file in files for key, text in (file or {}).items()}
        for word, following in zip(words, [*words[1:], ""], strict=False):
            if match := _FLAG.fullmatch(word):
                key = match[1] or short.get(match[3], "")
                texts[key.lower()] = (match[2] or match[4] or following).strip('"')
        return cls(texts, is_whole=None not in files)

    @classmethod
    def of_command(cls, command: str, short: Mapping[str, str], output: Path) -> "Options":
        """Do the same for a command that is one line."""
        try:
            return cls.of(shlex.split(command), short, output)
        except ValueError:  # an open quote, so the line was cut short
            return cls(cls.of(command.split(), short, output).texts, is_whole=False)

    def text(self, key: str) -> str:
        return self.texts.get(key.lower(), "")

    def number(self, key: str, default: float = 0.0) -> float:
        value = number_in(self.text(key))
        return default if value is None else value

    def reach(self, key: str) -> float:
        """Return the size of a band, which is 0 if it was not set, or NaN if that is not known."""
        is_unset = self.is_whole and not self.text(key)
        return abs(self.number(key, 0.0 if is_unset else math.nan))

    def span(self, key: str) -> float:
        """Return the size of a range that is written as "low,high", or NaN."""
        low, _, high = self.text(key).partition(",")
        ends = number_in(low), number_in(high or low)
        return math.nan if ends[0] is None or ends[1] is None else abs(ends[1] - ends[0])


def beside(output: Path, name: str) -> Path | None:
    """Return a file that a program named, if it lies where the program is likely to have run.

    A search's folder is often moved, so the file's bare name is tried too.
    """
    if not name or "\0" in name or len(name) > _LONGEST_NAME:
        return None
    folders = output.absolute().parents[:2]
    paths = [folder / each for each in (name, Path(name).name) for folder in folders]
    with suppress(OSError):
        return next((path.resolve() for path in paths if path.is_file()), None)
    return None


def _of_file(name: str, output: Path) -> dict[str, str] | None:
    """Return the options in a file of ``key = value`` lines, or None if it cannot be read."""
    if (path := beside(output, name)) is None:
        return None
    try:
        lines = read_text(path).split("\n")
    except InputError:
        return None
    matches = (_ASSIGNMENT.fullmatch(without_comment(line)) for line in lines)
    return {match[1].lower(): match[2].strip("\"'") for match in matches if match}
