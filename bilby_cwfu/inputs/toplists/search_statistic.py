"""Which column of a table has the statistic by which its search ranked the rows."""

import re
from collections.abc import Sequence
from enum import Enum

STATISTIC = "statistic"  # that column, in a table of candidates


class Kind(Enum):
    """What a statistic is. The first that a table has is the one that is read."""

    MEAN_TWO_F = r"<2f>|(mean|avg|av|average)(2f|twof)|(2f|twof)(mean|avg|av|bar)"
    SUMMED_TWO_F = r"sum(2f|twof)|(2f|twof)(sum|hat)"
    TWO_F = r"2f|twof"  # the sum over the segments or their mean, as its program has it
    OTHER = (
        r"<?(log10|log)?b(sgl|sgltl|tsgltl)r?>?|snr|rho|cr|criticalratio|significance|sig|score"
        r"|(detection)?stat(istic)?|f-?stat(istic)?|power|nc|ncount|numbercount|lnbtsg|max(2f|twof)"
    )


def kind_of(heading: str) -> Kind | None:
    """Return which statistic a heading names, if it names one."""
    word = re.sub(r"[\s_\"']", "", heading[:100]).lower()
    return next((kind for kind in Kind if re.fullmatch(kind.value, word)), None)


def statistic_place(headings: Sequence[str]) -> int | None:
    """Return the place of a table's F-statistic, or else that of any other statistic."""
    kinds = [kind_of(heading) for heading in headings]
    return next((kinds.index(kind) for kind in Kind if kind in kinds), None)
