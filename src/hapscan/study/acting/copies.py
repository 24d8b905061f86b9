"""The table of each sample's copies and scores."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import InputError
from hapscan.io.atomic import atomic
from hapscan.io.results.signals import SignalFacts
from hapscan.io.results.small_tables import cell
from hapscan.study import paths
from hapscan.study.acting.findings import Finding

_CELLS_AT_ONCE, _MOST_HEADER_BYTES = 1_000_000, 1000


class Copies(NamedTuple):
    """Of one haplotype, by sample. NaN where the calls do not tell."""

    expected: Floats
    has_two: Floats | None = None  # the chance of that, unless the copies are whole numbers

    def coded(self, signal: SignalFacts) -> Floats:
        """What the signal's effect multiplies."""
        if signal.effect != "recessive":
            return self.expected
        return np.maximum(self.expected - 1, 0) if self.has_two is None else self.has_two


def _score(terms: list[tuple[SignalFacts, Copies]], n_samples: int) -> Floats:
    """A signal that is not told counts as the study's mean. NaN if such signals hold half of the variance or more."""
    score, balance = np.zeros(n_samples), np.zeros(n_samples)
    for signal, copies in terms:
        column, beta = copies.coded(signal), signal.beta_joint or 0.0
        score += beta * np.where(np.isnan(column), signal.mean, column)
        balance += beta**2 * signal.variance * np.where(np.isnan(column), -1, 1)
    return np.where((balance > 0) | (not terms), score, np.nan)


def copies_table(has_score: Mapping[str, bool], copies: Mapping[Finding, Copies], n_samples: int) -> dict[str, Floats]:
    """By column, in the order of the traits in `has_score`."""
    of_trait, columns = defaultdict(list), dict[str, Floats]()
    for finding in copies:
        of_trait[finding.trait if finding.signal else None].append(finding)
    for trait, is_scored in has_score.items():
        own = of_trait[trait]
        columns |= {f"{trait}:{each.name}": copies[each].expected for each in own}
        if is_scored:
            terms = [(each.signal, copies[each]) for each in own if each.signal]
            columns[f"{trait}:score"] = _score(terms, n_samples)
    return columns | {f"{paths.MISSING_FOLDER}:{each.name}": copies[each].expected for each in of_trait[None]}


def require_free(path: Path, outdir: Path) -> None:
    """Only an earlier table of other samples' copies may be written over."""
    if not path.is_dir() and not (path.is_file() and path.stat().st_size):
        return
    if path.is_file() and path.resolve() != (outdir / paths.COPIES).resolve():
        with path.open("rb") as file:
            if re.match(paths.COPIES_OPENING, file.readline(_MOST_HEADER_BYTES)):
                return
    raise InputError(f"{path}: exists already, and was left as it is. Give `--out` another name.")


def write_copies(path: Path, names: Sequence[str], columns: Mapping[str, Floats]) -> None:
    step = _CELLS_AT_ONCE // (len(columns) + 1) + 1
    with atomic(path) as partial, partial.open("w", encoding="utf-8") as file:
        file.write("\t".join(cell("", name) for name in ("IID", *columns)) + "\n")
        for start in range(0, len(names), step):
            some = names[start : start + step]
            block = np.array([column[start : start + step] for column in columns.values()]).reshape(-1, len(some))
            # The cells repeat a few values.
            values, places = np.unique(block.T, return_inverse=True)
            texts = np.array([cell("", None if np.isnan(value) else value + 0.0) for value in values.tolist()], object)
            rows = zip(some, texts[places].tolist(), strict=True)
            file.writelines("\t".join([cell("", name), *row]) + "\n" for name, row in rows)
