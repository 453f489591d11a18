"""Tells a table's signals from its labels and coordinates.

A name alone seldom settles it: "position" may be a probe's place on a chromosome, or a motor's noisy track.
So most names count only when the values bear them out.
"""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

TIME_NAME = re.compile(r"\W*(t|x|i|n|time\w*|date\w*|index|sample|frame|step|sec\w*|ms|wavelength)\b.*", re.I)
# The rest are matched against a name's words in lower case, joined by spaces.
_CHROMOSOME = re.compile(r"(chr|chrom|chromosome|contig|scaffold|seqnames?)( (id|no|name|number))?")
_SWEEP = re.compile(r"(sweep|episode|trial|trace|read|molecule)( (id|no|nr|num|number|index))?")
_LABEL = re.compile(r"(.* )?(id|idx|index|rank|flags?|lat|lon|latitude|longitude)|id .*|unnamed.*")
_NOT_A_LABEL = re.compile(r".+ index")  # such as a refractive one, unless it holds whole numbers
_WHOLE_LABEL = re.compile(
    r"no|nr|num|number|row|sample|probe|clone|marker|gene|locus|well|plate|batch|run|subject|patient|group|class"
    r"|label|category|code|channel|strand|year|month|day|hour|minute|(n )?replic\w*|bad( .*)?"
    r"|(sample|probe|clone|serial|record|row|well|run) (no|nr|num|number)"
)
_PLACE = re.compile(
    r"(.* )?(pos|position|start|end|stop|bp|kb|mb|cm|coord\w*|loc\w*|depth|dist\w*|time\w*)( .*)?"
)
_UNCERTAINTY = re.compile(
    r"(.* )?(std|stdev|stddev|sd|sem|stderr|err|errors?|sigma|unc|uncert\w*|pval|pvalue|p value)( .*)?"
)

_ERROR = re.compile(r"(.* )?(std|stdev|stddev|sd|sem|stderr|err|errors?|sigma|unc|uncert\w*)( .*)?")

_LEAST_ROWS = 12  # for values alone to decide; a few noisy ones may fall in order by chance
# The share of moves that go the same way. Noise gives a half; each new chromosome or sweep is one move back.
_ORDERLY, _ORDERLY_IF_NAMED = 0.9, 0.75
_CLIMBING = 0.8  # rank correlation with the row; a copy number's, with steps either way, is near 0
_IN_RUNS = 0.9  # the share of rows that repeat the one before, in a column of whole numbers
_SPARSE = 0.1  # the share of cells that are filled, below which there is no signal to restore
_LEAST_WORDS, _LEAST_SHARE_OF_WORDS = 3, 0.02  # fewer cells of text among numbers are taken for damage


@dataclass(eq=False)
class Column:
    index: int
    name: str  # empty if there is no header
    values: np.ndarray  # NaN where a cell is empty or text
    words: int  # cells of text

    def __str__(self) -> str:
        return self.name or f"column {self.index + 1}"

    def is_called(self, pattern: re.Pattern) -> bool:
        words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+", self.name.replace("cM", "cm"))
        return bool(pattern.fullmatch(" ".join(words).lower()))

    @cached_property
    def known(self) -> np.ndarray:
        return self.values[np.isfinite(self.values)]

    @property
    def is_whole(self) -> bool:
        return bool((self.known == np.rint(self.known)).all())

    @property
    def order(self) -> float:
        moves = np.diff(self.known)
        up, down = np.count_nonzero(moves > 0), np.count_nonzero(moves < 0)
        return max(up, down) / (up + down) if up + down else 0.0

    @property
    def may_hold_text(self) -> bool:
        has_many = self.words >= max(_LEAST_WORDS, _LEAST_SHARE_OF_WORDS * len(self.values))
        return has_many or self.is_called(_CHROMOSOME)


def time_column(columns: list[Column]) -> Column | None:
    """A column that is named like time and never turns back, or else a first one that always moves on."""
    for column in columns:
        moves = np.diff(column.known)
        if TIME_NAME.fullmatch(column.name) and ((moves >= 0).all() or (moves <= 0).all()):
            return column
    moves = np.diff(columns[0].known)
    return columns[0] if (moves > 0).all() or (moves < 0).all() else None


def _is_named_place(column: Column, is_genomic: bool) -> bool:
    is_named = column.is_called(_PLACE) or bool(TIME_NAME.fullmatch(column.name))
    is_long = len(column.known) >= _LEAST_ROWS
    return is_named and (
        column.order >= (_ORDERLY_IF_NAMED if is_long else 1) or (is_genomic and column.is_called(_PLACE))
    )


def is_named_label(column: Column) -> bool:
    if column.is_called(_NOT_A_LABEL) or column.is_called(_WHOLE_LABEL) or column.is_called(_SWEEP):
        return column.is_whole
    return column.is_called(_LABEL) or column.is_called(_CHROMOSOME)


def _looks_like_no_signal(column: Column) -> bool:
    known = column.known
    if column.may_hold_text or column.is_called(_UNCERTAINTY):
        return True
    if len(column.values) < _LEAST_ROWS:
        return False
    if len(known) < max(2, _SPARSE * len(column.values)) or column.order >= _ORDERLY or not column.order:
        return True
    return column.is_whole and (len(np.unique(known)) == 2 or np.mean(np.diff(known) == 0) >= _IN_RUNS)


def _climbs_each(column: Column, chromosomes: list[np.ndarray]) -> bool:
    """As a place on any genetic map does, though the maps disagree on the order of near neighbours."""
    parts = [part[np.isfinite(part)] for part in (column.values[rows] for rows in chromosomes)]
    ranks = [np.argsort(np.argsort(part)) for part in parts if len(part) >= _LEAST_ROWS and np.ptp(part)]
    climbs = [np.corrcoef(rank, np.arange(len(rank)))[0, 1] for rank in ranks]
    return len(climbs) > 1 and bool(np.median(climbs) >= _CLIMBING)


def chromosomes_among(columns: list[Column]) -> list[Column]:
    return [column for column in columns if column.is_called(_CHROMOSOME)]


def signals_among(numeric: list[Column], chromosomes: list[np.ndarray]) -> list[Column]:
    """`chromosomes` are the rows of each, if there are any. A test gives way if it would leave nothing."""
    is_genomic = bool(chromosomes)
    left = [one for one in numeric if not is_named_label(one)] or numeric
    left = [
        one for one in left if not (_is_named_place(one, is_genomic) or _climbs_each(one, chromosomes))
    ] or left
    return [one for one in left if not _looks_like_no_signal(one)] or left


def errors_among(others: list[Column], signals: list[Column]) -> list[Column | None]:
    """For each signal: a column of errors that has its name in its own, or else one that comes next."""
    errors = [one for one in others if one.is_called(_ERROR) and len(one.known) and one.known.min() >= 0]

    def own(signal: Column) -> Column | None:
        named = [one for one in errors if signal.name and signal.name.lower() in one.name.lower()]
        following = [one for one in errors if one.index == signal.index + 1]
        return min(named or following, key=lambda one: len(one.name), default=None)

    return list(map(own, signals))


def irregular_times(others: list[Column]) -> np.ndarray | None:
    """Those of a column that always moves on, by steps that differ by more than their rounding would."""
    time = time_column(others) if others else None
    if time is None or len(time.known) < max(len(time.values), _LEAST_ROWS):
        return None
    steps = np.diff(time.values) * np.sign(time.values[-1] - time.values[0])
    return (
        time.values if steps.min() > 1e-6 * steps.mean() and np.ptp(steps) > 1.1 * np.median(steps) else None
    )


def places_among(others: list[Column]) -> list[Column]:
    """The columns that say where a row is, for a table of steps."""
    return [one for one in others if 2 * len(one.known) > len(one.values) and _is_named_place(one, False)]


def grouping_among(others: list[Column]) -> list[Column]:
    return [column for column in others if column.is_called(_CHROMOSOME) or column.is_called(_SWEEP)]


def named(columns: list[Column], names: tuple[str, ...], flag: str) -> list[Column]:
    """By header, or by number from 1."""
    found = []
    for name in names:
        matches = [one for one in columns if one.name == name]
        matches = matches or [
            one for one in columns if name.lower() in (one.name.lower(), str(one.index + 1))
        ]
        if not matches:
            choices = ", ".join(one.name or str(one.index + 1) for one in columns[:40])
            raise LookupError(f"has no column '{name}': give {flag} some of {choices}")
        found += matches
    return list(dict.fromkeys(found))
