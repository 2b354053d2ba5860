"""bilby_pipe's ini dialect: flat ``key = value`` lines, ``[a, b]`` lists, ``{k: v}`` dicts."""

import ast
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ...errors import InputError
from ...text import read_text

_ENTRY = re.compile(r"(?:--)?([A-Za-z][\w-]*)\s*[=:]\s*(.*)", re.DOTALL)
_MAX_DEPTH = 20  # of brackets; each level is read by a call within the last
_SECTION = re.compile(r"\[[^\]=]*\]")
_QUOTED = r"""(?<![\w.])(?:"[^"]*"|'[^']*')"""


def read_ini(path: Path) -> dict[str, tuple[str, str]]:
    """Return each key, with underscores, and its value and place (for messages)."""
    entries: dict[str, tuple[str, str]] = {}
    for number, line in _logical_lines(read_text(path)):
        place = f"{path}, line {number}"
        if _SECTION.fullmatch(line):
            continue
        match = _ENTRY.fullmatch(line)
        if not match:
            raise InputError(f"{place}: cannot read {line[:60]!r}; write it as key = value.")
        key = match[1].lower().replace("-", "_")
        if key in entries:
            raise InputError(f"{place}: {match[1]} is also set at {entries[key][1]}; keep one.")
        entries[key] = match[2].strip(), place
    return entries


def _logical_lines(text: str) -> Iterator[tuple[int, str]]:
    """Yield lines without comments, joining those of a list or dict that is still open."""
    first = 0
    depth = 0
    pending = list[str]()
    for number, raw in enumerate(text.split("\n"), 1):
        comment = re.search(r"(^|\s)[#;]", _masked(raw))
        line = (raw[: comment.start()] if comment else raw).strip()
        bare = _masked(line)
        if pending or re.match(r"[^=:]*[=:]\s*[\[{]", bare):
            depth += sum(map(bare.count, "[{")) - sum(map(bare.count, "]}"))
        if line:
            first = first if pending else number
            pending.append(line)
        if pending and depth <= 0:
            yield first, " ".join(pending)
            depth = 0
            pending = []
    if pending:
        yield first, f"[unclosed] {' '.join(pending)}"


def _masked(text: str) -> str:
    return re.sub(_QUOTED, lambda quoted: "_" * len(quoted[0]), text)


def _split(text: str, separator: str) -> list[str]:
    """Split at separators that are outside all quotes and brackets."""
    cuts = [-1]
    depth = 0
    for index, character in enumerate(_masked(text)):
        depth += (character in "([{") - (character in ")]}")
        if depth > _MAX_DEPTH:
            raise InputError(f"{text[:40]!r}... has too many brackets within brackets; correct it.")
        if character == separator and depth == 0:
            cuts.append(index)
    return [text[a + 1 : b].strip() for a, b in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def unquoted(text: str) -> str:
    """Return text without the quotes around it."""
    return text[1:-1] if re.fullmatch(_QUOTED, text) else text


def as_list(text: str) -> list[str]:
    """Return the items of ``[a, b]``. Anything else is one item."""
    if not (text.startswith("[") and text.endswith("]")):
        return [unquoted(text)]
    return [unquoted(item) for item in _split(text[1:-1], ",") if item]


def as_dict(text: str) -> dict[str, str]:
    """Return the items of ``{key: value}``, with the values as written."""
    if not (text.startswith("{") and text.endswith("}")):
        raise InputError(f"{text!r} is not a dict; write it as {{key: value, key: value}}.")
    items = {}
    for item in filter(None, _split(text[1:-1], ",")):
        match = re.fullmatch(r"""["']?([\w-]+)["']?\s*[:=]\s*(.+)""", item, re.DOTALL)
        if not match:
            raise InputError(f"{item!r} is not a dict's entry; write it as key: value.")
        if (key := match[1].replace("-", "_")) in items:
            raise InputError(f"{match[1]} is in the dict twice; give it once.")
        items[key] = match[2]
    return items


def as_literal(text: str) -> Any:
    """Return a value as the number, truth value, list or dict that it spells, else as text."""
    if text.startswith("{"):
        return {key: as_literal(value) for key, value in as_dict(text).items()}
    if text.startswith("["):
        if not text.endswith("]"):
            raise InputError(f"{text[:40]!r} is not a list; write it as [a, b].")
        return [as_literal(item) for item in as_list(text)]
    try:
        return ast.literal_eval(text.title() if text.lower() in ("true", "false", "none") else text)
    except (ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
        return text


def written(value: Any) -> str:
    """Return a value as the dialect writes it."""
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key}: {written(each)}' for key, each in value.items())}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, str) and (not re.fullmatch(r"[\w/.*+-]+", value) or value == "None"):
        quote = "'" if '"' in value else '"'
        return quote + " ".join(value.splitlines()) + quote
    return str(value)
