"""What a trait's labels mean: which is the case, and how levels are ordered. The workflow and commands share this."""

import math
import re
from collections.abc import Sequence

from hapscan.errors import InputError, examples, suggestion

FEWEST_LEVELS, MOST_LEVELS = 3, 20
_CASE_WORDS = {"case", "cases", "affected", "yes", "y", "true", "t", "positive", "present", "disease", "diseased"}
_CASE_WORDS |= {"patient", "event", "dead", "died", "death", "deceased"}
_CONTROL_WORDS = {"control", "controls", "ctrl", "unaffected", "no", "n", "false", "negative", "absent", "healthy"}
_CONTROL_WORDS |= {"normal", "censored", "alive", "living"}
# Cases and controls that are told apart only beside each other.
_PAIRS = {("1", "0"), ("2", "1"), ("t", "f")}
_YAML_BOOLEANS = {"yes": "True", "on": "True", "true": "True", "no": "False", "off": "False", "false": "False"}
_YAML_BOOLEANS |= {"1": "True", "0": "False"}
# Such as CDISC's CNSR, os_cens and isCensored, but neither uncensored nor census.
_CENSORING_NAME = re.compile(r"(?i)cnsr|(?<!un)(?<!no[nt])(?<!no[nt][_. -])(censor|censur|(?<![a-z])cens(?![a-z]))")
# Labels that only answer the column's name.
_ANSWERS = {"0", "1", "2", "yes", "no", "y", "n", "true", "false", "t", "f"}


def as_number(label: str) -> float | None:
    try:
        number = float(label.replace(",", "."))
    except ValueError:
        return None
    return number if math.isfinite(number) and "_" not in label else None


def plain_label(label: object) -> str:
    """One spelling for each number, so that 1 and 1.0 are the same label."""
    number = as_number(str(label))
    return str(label) if number is None else repr(number + 0.0).removesuffix(".0")


def _spells(setting: str, label: str) -> bool:
    # YAML has several words for each truth value, and any of them names a label that has that value.
    truth = None if setting.isdecimal() else _YAML_BOOLEANS.get(setting.lower())
    is_same_truth = truth is not None and truth == _YAML_BOOLEANS.get(label.lower())
    return is_same_truth or plain_label(setting).lower() == label.lower()


def evident_case(labels: Sequence[str], named: str | None) -> str | None:
    """Of one or two labels, that which `named` spells, or else that which can only mean a case."""
    if named is not None:
        found = [label for label in labels if label == named] or [label for label in labels if _spells(named, label)]
    elif len(labels) == 1:
        found = [label for label in labels if label.lower() in (*_CASE_WORDS, "1")]
    else:
        found = [case for case, control in (labels, labels[::-1]) if _are_opposites(case.lower(), control.lower())]
    return found[0] if len(found) == 1 else None


def _are_opposites(case: str, control: str) -> bool:
    return (case, control) in _PAIRS or (case in _CASE_WORDS and control in _CONTROL_WORDS)


def guessed_case(labels: Sequence[str]) -> str:
    """Of two labels, the evident case, or else the later one unless either's meaning is against that."""
    first, last = labels
    is_first = first.lower() in _CASE_WORDS or last.lower() in _CONTROL_WORDS
    return evident_case(labels, None) or (first if is_first else last)


def event_label(labels: Sequence[str], named: str | None) -> str | None:
    """The label of an event column that marks the event; None if all are censored. Never a guess."""
    if len(labels) > 2:
        raise InputError(
            f"an event column has two values, such as 1 for an event and 0 for a censored time, but this has "
            f"{len(labels)}: {examples(labels, 5)}. Write NA for missing values, and code other outcomes as censored."
        )
    event = evident_case(labels, named) if labels else None
    all_censored = all(label.lower() in (*_CONTROL_WORDS, "0", "f") for label in labels)
    if event is None and not (all_censored and len(labels) < 2):
        quoted = " and ".join(f"'{label}'" for label in labels)
        raise InputError(f"it holds {quoted}. Which value marks the event? Name it with `case`, or use 1 and 0.")
    return event


def require_named_event(column: str, labels: Sequence[str], named: str | None, setting: str) -> None:
    """Of an event column whose name suggests the reverse. Both codings are in use, so neither can be assumed.

    `setting` shows how the user names the event, with {} for its label.
    """
    if named is None and labels and _CENSORING_NAME.search(column) and {label.lower() for label in labels} <= _ANSWERS:
        choices = " or ".join(map(setting.format, labels))
        raise InputError(
            f"its name says that it may flag the censored times rather than the events. "
            f"Say which value marks an event, with {choices}."
        )


class UnlistedLevelError(InputError):
    def __init__(self, label: str, message: str) -> None:
        super().__init__(message)
        self.label = label


def ordered_levels(labels: Sequence[str], listed: Sequence[str] | None) -> list[str]:
    """The levels from the lowest, spelled as in `labels`. Without a list they must be numbers."""
    if not listed:
        if words := [label for label in labels if as_number(label) is None]:
            raise UnlistedLevelError(
                words[0],
                f"'{words[0]}' is not a number, so the order of the levels is unknown. "
                f"List them in `levels`, from the lowest to the highest. The column holds: {examples(labels, 8)}.",
            )
        return sorted(labels, key=float)
    levels = [evident_case(labels, level) or level for level in listed]
    for label in labels:
        if label not in levels:
            raise UnlistedLevelError(
                label,
                f"'{label}' is not among `levels`. {suggestion(label, listed)} "
                "Correct it, add it to `levels`, or write NA if it is missing.",
            )
    if len(set(levels)) < len(levels):
        raise InputError(f"`levels` names a level twice: {examples(listed, MOST_LEVELS)}. List each once.")
    return levels
