"""What the values in an events table's columns say of each image's class.

A column is judged as a whole, since 1 is a target beside 0 and a non-target beside 2.
"""

import re
from collections import Counter
from typing import NamedTuple

from .._events import Vocabulary, code_of
from .._types import Kind

# Plain names, in order of precedence.
CLASS_COLUMNS = ("label", "istarget", "trialtype", "target", "class", "value")
EVENT_COLUMNS = ("trialtype", "value")  # these also name events that are no image
_YES_NO_COLUMNS = ("istarget", "target")
_CLASSES = {Kind.TARGET, Kind.NONTARGET}
_RARE, _COMMON = 1 / 3, 2 / 3  # shares of the rows


def _words(targets: str, nontargets: str, unknown: str = "") -> dict[str, Kind]:
    lists = {Kind.TARGET: targets, Kind.NONTARGET: nontargets, Kind.IMAGE: unknown}
    return {word: kind for kind, words in lists.items() for word in words.split()}


_SPELLINGS = _words(
    "target targets tgt",
    "nontarget nontargets nontgt notarget nottarget distractors distracter",
    "unknown unlabelled unlabeled",
)
# Spreadsheets save TRUE and FALSE in their user's language.
_ANSWERS = _words(
    "true yes t y wahr vrai verdadero vero verdadeiro waar",
    "false no f n nt falsch faux falso onwaar",
    "?",
)


class Reading(NamedTuple):
    meanings: dict[str, Kind]  # of the values that have one
    doubt: str | None = None  # why the column must not give classes, and the remedy

    @property
    def classes(self) -> set[Kind]:
        return set() if self.doubt else _CLASSES & set(self.meanings.values())


def read_column(
    column: str, values: Counter[str], of_images: set[str], vocabulary: Vocabulary
) -> Reading:
    """`of_images` are the values whose rows must be images, or could be for all that is known."""
    numbers = {value: n for value in values if (n := _whole_number(value)) is not None}
    counts = Counter[int]()
    for value, number in numbers.items():
        counts[number] += values[value]
    by_number, is_sure = _read_numbers(column, counts, vocabulary)
    found = {
        value: by_number[numbers[value]] if value in numbers else _word(column, value, vocabulary)
        for value in values
    }
    reading = Reading({value: kind for value, kind in found.items() if kind})
    unknown = [value for value in values if value in of_images and not found[value]]
    if not is_sure:
        listed = ", ".join(map(str, sorted(counts)[:8]))
        return reading._replace(
            doubt=f"its numbers ({listed}) do not tell which are the targets: write 'target' and "
            "'nontarget', or list the numbers under [events] target and nontarget"
        )
    # One class without the other would teach the model that all images are alike.
    if unknown and len(reading.classes) == 1:
        return reading._replace(doubt=describe_unknown(unknown))
    return reading


def describe_unknown(values: list[str]) -> str:
    return (
        f"no meaning is configured for {', '.join(repr(value[:40]) for value in values[:8])}: "
        "correct the table, or list them under [events] target, nontarget, image or ignore"
    )


def is_class_word(value: str, vocabulary: Vocabulary) -> bool:
    return _whole_number(value) is None and _word("trialtype", value, vocabulary) in _CLASSES


def is_binary(values: set[str]) -> bool:
    """Whether they are only 0 and 1, or only -1 and 1."""
    return _is_binary({_whole_number(value) for value in values})


def _is_binary(numbers: set[int | None]) -> bool:
    return numbers <= {0, 1} or numbers <= {-1, 1}


def _read_numbers(
    column: str, counts: Counter[int], vocabulary: Vocabulary
) -> tuple[dict[int, Kind | None], bool]:
    """Their meanings, and whether those are sure. Targets are taken to be the rarer class."""
    given = {number: vocabulary.configured_meaning(number) for number in counts}
    is_event, total = column in EVENT_COLUMNS, counts.total()
    if not counts or (vocabulary.numbers_are == "ids" and (is_event or len(counts) > 2)):
        return given, True
    if _is_binary(set(counts)):
        if is_event:  # 0 may also be a trigger port that is cleared after each code
            is_yes_no = not any(given.values()) and 0 < counts[1] <= _RARE * total
        else:
            is_plain = not given[min(counts)] and counts[1] <= _COMMON * total
            is_yes_no = is_plain or column in _YES_NO_COLUMNS
        if is_yes_no:
            return {n: Kind.TARGET if n == 1 else Kind.NONTARGET for n in counts}, True
    coded = {number: vocabulary.meaning(number) for number in counts}
    guessed = {kind: counts[n] for n, kind in coded.items() if kind in _CLASSES and not given[n]}
    n_targets = guessed.get(Kind.TARGET, 0)
    if is_event:
        return coded, len(guessed) < 2 or n_targets <= _COMMON * total
    is_coded = column not in _YES_NO_COLUMNS and all(coded.values())
    has_rare_targets = Kind.TARGET in coded.values() and n_targets <= _RARE * total
    return coded, not guessed or (is_coded and has_rare_targets)


def _word(column: str, value: str, vocabulary: Vocabulary) -> Kind | None:
    plain = re.sub(r"[\s_.-]", "", value.casefold())
    spelt = _SPELLINGS.get(plain) or (None if column in EVENT_COLUMNS else _ANSWERS.get(plain))
    return vocabulary.meaning(value) or spelt


def _whole_number(value: str) -> int | None:
    """Also as a spreadsheet saves it (1.0, 1,00 or 1.00E+00), or as a recorder does (S  1)."""
    try:
        number = float(value.replace(",", ".").replace("\u2212", "-"))
    except ValueError:
        return code_of(value)
    return int(number) if number.is_integer() else None
