"""The effect of each trait's signals on the other traits, each under its own model."""

from collections.abc import Iterable, Iterator, Mapping
from itertools import groupby

import numpy as np

from hapscan.io.results.signals import OtherTrait
from hapscan.io.samples import Samples, match
from hapscan.private import FEWEST_SHOWN
from hapscan.study.acting.copies import Copies
from hapscan.study.acting.findings import Finding
from hapscan.study.null.fitted_trait import FittedTrait
from hapscan.study.scanning.trait_model import trait_model

_AT_ONCE = 32


def _effects_on(
    trait: str, fitted: FittedTrait, samples: Samples, copies: Mapping[Finding, Copies]
) -> Iterator[OtherTrait]:
    signals = [(each, each.signal) for each in copies if each.signal and each.trait != trait]
    if not signals:
        return
    model, own = trait_model(fitted), match(fitted.samples, samples)
    signals.sort(key=lambda pair: pair[1].chrom)
    for (chromosome, _), group in groupby(enumerate(signals), lambda it: (it[1][1].chrom, it[0] // _AT_ONCE)):
        some = [pair for _, pair in group]
        columns = np.array([copies[finding].coded(signal)[own] for finding, signal in some], float)
        # As in the scan, a sample with one copy of the chromosome has no say in a recessive test.
        is_recessive = np.array([signal.effect == "recessive" for _, signal in some])
        if is_recessive.any():
            columns[np.outer(is_recessive, ~some[0][0].genotypes.diploids_on(chromosome)[own])] = np.nan
        tests = np.column_stack(model.on(chromosome).test(columns)[:3]).tolist()
        for (finding, _), column, numbers in zip(some, columns, tests, strict=True):
            known = column[~np.isnan(column)].round()
            # The effect in a few samples would give their trait away.
            is_shown = len(known) - np.bincount(known.astype(int), minlength=1).max() >= FEWEST_SHOWN
            beta, error, mlog10p = numbers if is_shown and np.isfinite(numbers).all() else [None] * 3
            yield OtherTrait(
                trait=finding.trait,
                signal=finding.name,
                other_trait=trait,
                n=len(known),
                beta=beta,
                standard_error=error,
                mlog10p=mlog10p,
            )


def other_traits(
    traits: Iterable[tuple[str, FittedTrait]], samples: Samples, copies: Mapping[Finding, Copies]
) -> list[OtherTrait]:
    """In the order of the findings."""
    order = {(each.trait, each.name): place for place, each in enumerate(copies)}
    rows = [row for name, fitted in traits for row in _effects_on(name, fitted, samples, copies)]
    return sorted(rows, key=lambda row: order[row.trait, row.signal])
