"""Numbers that are not measurements: codes for a missing value, and slips such as a lost decimal point.

Each stands beyond a gap that is judged against the column's own tail, so a skewed column keeps its extremes.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from hapscan.arrays import Floats, Ints
from hapscan.errors import examples

# Such as 99, 999.9, 9998 and -888.
_SPELLINGS = [digit * count for digit in "987" for count in range(2, 10)] + ["666", "6666"]
_SPELLINGS += ["9" * count + end for count in range(2, 8) for end in ("8", "7", ".9", ".99", ".999")]
_CUSTOMARY = [sign * float(code) for code in _SPELLINGS for sign in (1, -1)] + [-9.9, -9.99, -100, -1000, -10000]
_MOST_NEGATIVE_CODES = 4
_FEWEST_MEASURED = 10  # distinct values; a column with fewer holds grades
_HIGHEST_GRADE = 5
_FEW = 3
_MOST_SLIPS, _MOST_STRAYS = 0.02, 0.2  # as shares of a column; more than the second are a part of its distribution
_LEAST_FOLD = 3


class Suspects(NamedTuple):
    """Distinct values."""

    plain: tuple[float, ...] = ()
    unclear: tuple[float, ...] = ()


def _verdict(values: Floats, is_plain: bool) -> Suspects:
    distinct = tuple(np.unique(values).tolist())
    return Suspects(plain=distinct) if is_plain else Suspects(unclear=distinct)


def _customary_codes(numbers: Floats) -> Suspects:
    values, counts = np.unique(numbers, return_counts=True)
    is_code = np.isin(values, _CUSTOMARY)
    rest, plain, unclear = values[~is_code], [], []
    if len(rest) < 2:
        return Suspects()
    for code, count in zip(values[is_code].tolist(), counts[is_code], strict=True):
        gap = max(rest[0] - code, code - rest[-1], 0) / np.ptp(rest)
        # These are also everyday ages, days and percentages.
        is_everyday = code in (77, 88)
        is_spike = count > _FEW * counts[~is_code].max() and not is_everyday
        least_gap = 1 if is_everyday else 0.1 if count >= _FEW else 0.5
        if gap > least_gap or (code < 0 and (rest[0] >= 0 or is_spike)):
            plain.append(code)
        elif is_spike and (code > 100 or code == values[-1]):
            unclear.append(code)  # It may be an assay's ceiling.
    return Suspects(tuple(plain), tuple(unclear))


def _is_past_a_gap(value: float, rest: Floats) -> bool:
    """Whether a value is half as far again below the middle of the sorted `rest` as any, or more if they trail off."""
    lower, median, upper = np.percentile(rest, [25, 50, 75])
    tail = median - rest[0]
    return bool(rest[0] - value > tail * max(0.5, tail / (5 * (upper - lower) or np.inf)))


def _is_a_scale(values: Floats, counts: Ints) -> bool:
    """Whether the negative whole numbers go on from the others, as in -2 to 2, with or without the 0."""
    n_negative = int((values < 0).sum())
    steps = np.diff(values[: n_negative + 2])
    if (steps == steps[-1]).all() or np.array_equal(values, -values[::-1]):
        return True
    # The thin tail of a true scale has gaps too, but no common value beyond one.
    return bool(steps[n_negative - 1] == 1 and (counts[:n_negative][steps[:n_negative] > 1] < _FEW).all())


def _negative_codes(numbers: Floats) -> Suspects:
    """A few negative whole numbers among positive values or grades, as UK Biobank's -1 and -3."""
    values, counts = np.unique(numbers, return_counts=True)
    negative, rest = numbers[numbers < 0], numbers[numbers >= 0]
    n_codes = int((values < 0).sum())
    if not 1 <= n_codes <= min(_MOST_NEGATIVE_CODES, len(values) - 2) or (negative % 1).any():
        return Suspects()
    if _is_a_scale(values, counts):
        return Suspects()
    is_apart = _is_past_a_gap(negative[-1], rest)
    if len(values) - n_codes < _FEWEST_MEASURED:
        is_plain = is_apart and negative[0] >= -9 and len(negative) <= _MOST_STRAYS * len(numbers)
        return _verdict(negative, is_plain) if is_plain or len(negative) >= _FEW else Suspects()
    # A true tail thins out, and is no rounder than the values above it.
    is_heaped = len(negative) >= _FEW and ((rest % 1).any() or counts[:n_codes].max() > 2 * counts[n_codes:][:3].max())
    is_apart = is_apart and (len(negative) > 1 or rest[0] > np.ptp(rest) / 4)
    return _verdict(negative, is_plain=True) if is_apart or is_heaped else Suspects()


def _codes_above_grades(numbers: Floats) -> Suspects:
    """A questionnaire's 9, or 8 and 9, after an unbroken run of low grades."""
    grades, high = np.unique(numbers[numbers <= _HIGHEST_GRADE]), numbers[numbers > _HIGHEST_GRADE]
    if len(grades) < 2 or (np.diff(grades) != 1).any() or np.unique(high).tolist() not in ([9], [8, 9]):
        return Suspects()
    return _verdict(high, is_plain=False) if len(grades) == 2 or len(high) >= _FEW else Suspects()


def _are_shifted(strays: Floats, rest: Floats) -> bool:
    """Whether moving the decimal point would put each among the rest. Both are sizes above 0."""
    powers = np.floor(np.log10(rest.max() / strays))
    return bool((strays * 10**powers >= rest.min()).all())


def _by_share(strays: Floats, n: int) -> Suspects:
    """Many values in other units might as well be the carriers of a major gene."""
    return _verdict(strays, is_plain=len(strays) <= max(_FEW, _MOST_SLIPS * n))


def _far_above(numbers: Floats) -> Suspects:
    """Sizes beyond a gap that is, on a log scale, twice the way from the upper quartile to the gap."""
    sizes = np.sort(np.abs(numbers[numbers != 0]))
    cuts = np.arange(max(int((1 - _MOST_STRAYS) * len(sizes)), 2 * _FEWEST_MEASURED), len(sizes))
    tails = sizes[cuts - 1] / sizes[3 * cuts // 4]
    # Few samples show less of the tail.
    least = np.maximum(np.log(_LEAST_FOLD), np.maximum(2, 1 + 120 / cuts) * np.log(tails))
    cuts = cuts[np.log(sizes[cuts] / sizes[cuts - 1]) > least]
    if not len(cuts) or len(np.unique(rest := sizes[: cuts[0]])) < _FEWEST_MEASURED:
        return Suspects()
    strays = numbers[np.abs(numbers) > rest[-1]]
    is_slip = len(strays) <= _FEW or np.ptp(strays) == 0 or _are_shifted(np.abs(strays), rest)
    return _by_share(strays, len(numbers)) if is_slip else Suspects()


def _far_below(numbers: Floats) -> Suspects:
    """Zeros, and values in larger units, that a positive measurement stops well short of."""
    positive = numbers[numbers > 0]
    # A percentage that reaches its ceiling trails off downwards.
    if numbers[0] < 0 or numbers[-1] == 100 or len(np.unique(positive)) < _FEWEST_MEASURED:
        return Suspects()
    lower, median, upper = np.percentile(positive, [25, 50, 75])
    deviation = (upper - lower) / 1.35
    is_low = numbers < min(median / _LEAST_FOLD, median - 4 * deviation)
    strays, rest = numbers[is_low], numbers[~is_low]
    if not len(strays) or not _is_past_a_gap(strays[-1], rest) or not _are_shifted(strays[strays > 0], rest):
        return Suspects()
    is_zero_inflated = len(strays) > _MOST_STRAYS * len(numbers) and median < 12 * deviation
    return Suspects() if is_zero_inflated else _by_share(strays, len(numbers))


def suspect_values(numbers: Floats, is_count: bool = False, has_extremes: bool = False) -> Suspects:
    """`has_extremes` says that any value may lie far out, as a weight may. A count's 0 and 9 are always real."""
    numbers = np.sort(numbers[np.isfinite(numbers)])
    rules = [_customary_codes, _negative_codes]
    if not has_extremes:
        rules += [_far_above] if is_count else [_codes_above_grades, _far_above, _far_below]
    found = Suspects()
    for rule in rules:
        is_proportion = ((numbers >= 0) & (numbers <= 1)).all()
        if not is_proportion:
            plain, unclear = rule(numbers)
            found = Suspects(found.plain + plain, found.unclear + unclear)
            numbers = numbers[~np.isin(numbers, plain + unclear)]
    return found


def covariate_suspects(numbers: Floats) -> Suspects:
    """A principal component may set a few samples far apart, and must keep them to correct for that."""
    is_signed = ((numbers < 0) & (numbers % 1 > 0) & ~np.isin(numbers, _CUSTOMARY)).any()
    return suspect_values(numbers, has_extremes=bool(is_signed))


def trait_suspects(numbers: Floats, kind: str) -> Suspects:
    """`kind` is that of its family."""
    if kind != "time-to-event":
        return suspect_values(numbers, is_count=kind == "count")
    # Events may come long before most censored times, and 999 may say that there was none.
    plain, unclear = suspect_values(numbers, has_extremes=True)
    return Suspects(tuple(code for code in plain if code < 0), (*unclear, *(code for code in plain if code > 0)))


def without_slips(name: str, values: pd.Series, is_trait: bool, kind: str) -> tuple[pd.Series, list[str]]:
    """For the single-region commands: a column with NaN for each plain code or slip, and what to tell the user."""
    if not pd.api.types.is_numeric_dtype(values):
        return values, []
    numbers = values.to_numpy(float, na_value=np.nan)
    suspects = trait_suspects(numbers, kind) if is_trait else covariate_suspects(numbers)
    verdicts = (
        "That is plainly a missing code or a slip, and was read as missing.",
        "That may be a code for a missing value, but was read as real. If it means missing, write NA.",
    )
    warnings = [
        f"The column '{name}' holds {examples(f'{value:.12g}' for value in found)} in "
        f"{np.isin(numbers, found).sum():,} of its rows. {verdict}"
        for found, verdict in zip(suspects, verdicts, strict=True)
        if found
    ]
    return values.mask(np.isin(numbers, suspects.plain)), warnings
