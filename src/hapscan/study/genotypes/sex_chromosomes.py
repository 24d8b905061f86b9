"""Which chromosomes are sex chromosomes, where their names do not say or mislead, and each sample's sex."""

from functools import cache
from pathlib import Path

import numpy as np

from hapscan.arrays import Calls, Floats, Ints
from hapscan.haplotypes.calls import MISSING
from hapscan.io.chromosomes import CODED, HUMAN_CODES, accession_key, chromosome_key, is_autosome, is_x, is_x_ten
from hapscan.io.genotypes.store import Part
from hapscan.io.genotypes.variants import spread
from hapscan.io.samples import Samples, listed_rows
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.heterozygotes import (
    Heterozygotes,
    count_heterozygotes,
    has_haploid_samples,
    sex_linked_heterozygotes,
    sexes_from,
)
from hapscan.study.genotypes.store import Store

_HUMAN_AUTOSOMES = 22
# The pig's X, the lowest in common use.
LOWEST_CODE = 19
_MOST_SNPS, _MOST_SAMPLES, _MOST_CONTROLS = 300, 5000, 3
# Of the chromosomes whose names say nothing, so many of the longest are looked at, if they have so many SNPs.
_MOST_UNNAMED, _FEWEST_SNPS = 60, 10
# Sex is taken from as many SNPs as memory allows, as most of a sequenced X's are rare.
_SEX_CALLS, _MOST_SEX_SNPS = 5e7, 3000
_known_roles: dict[tuple, dict[str, str]] = {}


def some_of(samples: Samples) -> Samples:
    """Enough to judge a chromosome by, and the same in whatever order they are listed."""
    return samples.subset(np.argsort(samples.names(), kind="stable")[spread(0, len(samples), _MOST_SAMPLES)])


class SpreadCalls:
    """Some samples' calls at SNPs spread along a chromosome. Those of a sample that its file lacks are missing."""

    def __init__(self, store: Store, samples: Samples) -> None:
        self._store, self._samples = store, samples
        self._placed = cache(self._place)
        self._counted: dict[tuple[str, int], Heterozygotes] = {}

    def _place(self, part: str) -> tuple[Ints, Ints]:
        """The file's columns that hold some of the samples, and which samples those are."""
        columns, present = np.unique(listed_rows(self._samples, self._store.samples_of(part)), return_index=True)
        return columns[columns >= 0], present[columns >= 0]

    def on(self, run: layout.Run, most_snps: int = _MOST_SNPS) -> Calls:
        """(SNPs, samples). The SNPs do not depend on how the file was divided among jobs."""
        chosen, passed = spread(0, len(run), most_snps), 0
        calls = np.full((len(chosen), len(self._samples)), MISSING, np.int8)
        for name, start, stop in run.segments:
            file, rows = self._store.file_of(name), slice(*np.searchsorted(chosen, [passed, passed + stop - start]))
            columns, present = self._placed(file.parts[0])
            part = Part(self._store.part_folder(name), columns, Path(file.path))
            calls[rows, present] = part.calls(chosen[rows] - passed + start)
            passed += stop - start
        return calls

    def heterozygotes(self, run: layout.Run, most_snps: int = _MOST_SNPS) -> Heterozygotes:
        if (key := (run.chromosome, most_snps)) not in self._counted:
            self._counted[key] = count_heterozygotes(self.on(run, most_snps))
        return self._counted[key]


def _has_one_copy_in_some(calls: SpreadCalls, run: layout.Run, autosomes: list[layout.Run]) -> bool:
    most_snps = min(len(run), _MOST_SNPS)
    controls = [calls.heterozygotes(other, most_snps) for other in autosomes]
    return has_haploid_samples(sex_linked_heterozygotes(calls.on(run, most_snps)), controls)


def _first_code(store: Store) -> int | None:
    """PLINK 1.9 writes X, Y, XY and MT as the four numbers after the last autosome."""
    runs = {chromosome_key(run.chromosome): run for run in layout.chromosomes(store)}
    numbers = sorted(int(key) for key in runs if key.isdecimal())
    if not numbers or numbers[-1] == _HUMAN_AUTOSOMES or {"X", "Z"} & set(runs):
        return None
    candidates = [number for number in numbers if number >= max(LOWEST_CODE, numbers[-1] - len(CODED) + 1)]
    for number in candidates:
        run = runs[str(number)]
        others = [runs[str(other)] for other in numbers if other < number][-_MOST_CONTROLS:]
        # With nothing to compare it with, an inbred line's autosome looks like a male's X.
        if not others and number != HUMAN_CODES[0]:
            continue
        if _has_one_copy_in_some(SpreadCalls(store, some_of(store.samples_of(run.segments[0].part))), run, others):
            # In women alone, only the mitochondrion shows it.
            is_human = number == numbers[-1] == HUMAN_CODES[-1] and "22" in runs and not {"24", "25"} <= set(runs)
            return HUMAN_CODES[0] if is_human else number
    return None


def coded_chromosomes(store: Store) -> dict[str, str]:
    """The chromosome that each code stands for, by the `autosomes` setting or, failing that, by the genotypes."""
    autosomes = store.autosomes
    first = _first_code(store) if autosomes == "auto" else autosomes + 1
    return {str(first + k): name for k, name in enumerate(CODED)} if first else {}


def may_have_codes(keys: set[str]) -> bool:
    """Whether these chromosomes end as a human genome from PLINK 1.9 would."""
    numbers = [int(key) for key in keys if key.isdecimal()]
    return bool(numbers) and max(numbers) in HUMAN_CODES and all(map(is_autosome, keys))


def _unnamed_sex_chromosomes(store: Store, runs: dict[str, layout.Run]) -> list[str]:
    """Among names that say nothing, such as accessions. Most of the longest chromosomes are taken to be autosomes."""
    longest = sorted((key for key in runs if len(runs[key]) >= _FEWEST_SNPS), key=lambda key: -len(runs[key]))
    candidates = [key for key in longest if not key.isdecimal() and not accession_key(key)][:_MOST_UNNAMED]
    if not candidates or len(longest) < 2:
        return []
    calls = SpreadCalls(store, some_of(store.samples_of(runs[longest[0]].segments[0].part)))
    others = {key: [runs[other] for other in longest if other != key][:_MOST_CONTROLS] for key in candidates}
    return [key for key in candidates if _has_one_copy_in_some(calls, runs[key], others[key])]


def _roles(store: Store) -> dict[str, str]:
    runs = {chromosome_key(run.chromosome): run for run in layout.chromosomes(store)}
    roles = coded_chromosomes(store) | ({"X": "10"} if is_x_ten(runs) else {})
    autosomes = {key: run for key, run in runs.items() if is_autosome(roles.get(key, key))}
    is_confirmed = store.autosomes != "auto" and store.autosomes >= len(autosomes)
    if is_confirmed or any(is_x(roles.get(key, key)) for key in runs):
        return roles
    return roles | dict.fromkeys(_unnamed_sex_chromosomes(store, autosomes), "X")


def chromosome_roles(store: Store) -> dict[str, str]:
    """By key, what a chromosome is where its name does not say: X for 23 or an accession, and 10 for a Roman X."""
    if (identity := (*store.parts, store.autosomes)) not in _known_roles:
        _known_roles[identity] = _roles(store)
    return _known_roles[identity]


def role_of(store: Store, chromosome: str) -> str:
    """The name to ask `is_autosome` or `differs_by_sex` about."""
    key = chromosome_key(chromosome)
    return chromosome_roles(store).get(key, key)


def inferred_sex(store: Store, samples: Samples) -> Floats | None:
    """1 for a sample with one X or Z, 0 for one with two, and NaN for one with no call there.

    None where the genotypes show no two sexes: without an X, in samples of one sex, and in inbred lines.
    """
    longest = sorted(layout.chromosomes(store), key=len, reverse=True)
    run = next((run for run in longest if is_x(role_of(store, run.chromosome))), None)
    if run is None:
        return None
    calls, most_snps = SpreadCalls(store, samples), int(np.clip(_SEX_CALLS / len(samples), _MOST_SNPS, _MOST_SEX_SNPS))
    autosomes = [other for other in longest if is_autosome(role_of(store, other.chromosome))][:_MOST_CONTROLS]
    controls = [calls.heterozygotes(other, min(len(run), most_snps)) for other in autosomes]
    return sexes_from(sex_linked_heterozygotes(calls.on(run, most_snps)), controls)
