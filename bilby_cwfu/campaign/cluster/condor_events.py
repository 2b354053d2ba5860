"""Why an HTCondor job was stopped, from its ClassAd or its event log."""

import re
from dataclasses import dataclass
from pathlib import Path

# Hold codes, from the manual's table for HoldReasonCode.
HELD_ON_REQUEST = (1, 15, 16)  # by condor_hold, by `hold = True`, or while input is spooled
_FAILED_TRANSFER = (12, 13)
_OVER_LIMIT = 34
_RESOURCES = {102: "memory", 104: "disk"}  # by subcode, which HTCondor's own policies use too
_WORDS = {"memory": r"memory|resident|image_?size|\bram\b", "disk": r"disk"}

_IMAGE_SIZE, _REMOVED, _HELD, _RELEASED = "006", "009", "012", "013"
_EVENT = re.compile(r"^(\d{3}) \((\d+)\.[^\n]*\n(.*?)^\.\.\.$", re.MULTILINE | re.DOTALL)


@dataclass(frozen=True)
class Stop:
    """A hold, or a removal if it has no `code`. `megabytes` is the most memory that was used."""

    reason: str
    code: int = 0
    subcode: int = 0
    megabytes: int = 0

    @property
    def is_failed_transfer(self) -> bool:
        return self.code in _FAILED_TRANSFER

    def lacking(self, requested_megabytes: int) -> str | None:
        """Return "memory" or "disk" if the job was stopped for using too much of that."""
        if self.is_failed_transfer or self.code in HELD_ON_REQUEST:
            return None
        if self.subcode in _RESOURCES:
            return _RESOURCES[self.subcode]
        named = [name for name, words in _WORDS.items() if re.search(words, self.reason, re.I)]
        if "evaluated to" in self.reason:  # a whole policy is quoted, with all its limits
            return "memory" if "memory" in named and self.megabytes > requested_megabytes else None
        return named[0] if named else "memory" if self.code == _OVER_LIMIT else None


def last_stop(log: Path, cluster: int) -> Stop | None:
    """Return the hold that a job was not released from, or else its removal."""
    text = log.read_text("utf-8", "replace") if log.is_file() else ""
    found = None
    megabytes = 0
    for kind, number, body in _EVENT.findall(text):
        if int(number) != cluster:
            continue
        reason = body.strip().partition("\n")[0]
        if kind == _IMAGE_SIZE and (used := re.search(r"(\d+)\s+-\s+MemoryUsage", body)):
            megabytes = max(megabytes, int(used[1]))
        elif kind == _HELD and (codes := re.search(r"Code (\d+) Subcode (-?\d+)", body)):
            found = Stop(reason, int(codes[1]), int(codes[2]), megabytes)
        elif kind == _RELEASED:
            found = None
        elif kind == _REMOVED:
            found = found or Stop(reason, megabytes=megabytes)
    return found
