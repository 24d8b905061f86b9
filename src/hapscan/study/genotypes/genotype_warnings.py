"""Warnings that need the genotypes: of sex chromosomes, of lists that match nothing, and of filters that take much.

A filter, or a reason to skip a record, gets a warning where it takes:

- over half of a chromosome that has 5 variants or more;
- a fifth of all variants, or half for `min_maf` and `keep_variants`;
- a fifth of a trait's samples, for `max_sample_missing`.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from hapscan.errors import examples
from hapscan.io.atomic import read_json
from hapscan.io.chromosomes import HUMAN_CODES, chromosome_key
from hapscan.io.genotypes.decoded import doubt_warnings
from hapscan.io.genotypes.phase_marks import one_way_warning
from hapscan.io.genotypes.variants import Variants
from hapscan.io.side_files.variant_lists import variant_ids
from hapscan.study import paths
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.sex_chromosomes import chromosome_roles, coded_chromosomes, may_have_codes
from hapscan.study.genotypes.store import Store

_LARGE_SHARE = 0.2
# A scaffold with fewer variants loses most of them by chance.
_FEWEST_VARIANTS = 5
_FILTERS = {
    "failed_filter": "`qc.pass_only` (FILTER is not PASS)",
    "not_in_keep_list": "`qc.keep_variants`",
    "in_remove_list": "`qc.remove_variants`",
    "missing_calls": "`qc.max_missing` (missing calls)",
    "low_maf": "`qc.min_maf` (minor allele frequency)",
    "hardy_weinberg": "`qc.min_hwe_p` (Hardy-Weinberg)",
}
# These take many variants of any sequenced study, or by design.
_LOOSER_SHARES = {"low_maf": 0.5, "not_in_keep_list": 0.5}

Counts = Mapping[str, Mapping[str, int]]  # by chromosome, then by reason


def _losses(counts: Counts, reason: str) -> str | None:
    """In words, if this reason takes a large share of all variants, or most of a chromosome."""
    taken = {name: by_reason.get(reason, 0) for name, by_reason in counts.items()}
    totals = {name: sum(by_reason.values()) for name, by_reason in counts.items()}
    n_taken, n_all = sum(taken.values()), sum(totals.values())
    emptied = [name for name in counts if 2 * taken[name] > totals[name] >= _FEWEST_VARIANTS and name != "0"]
    emptied.sort(key=lambda name: -taken[name])
    where = f"most of chromosome {examples((f'{name} ({taken[name]:,} of {totals[name]:,})' for name in emptied), 5)}"
    if n_taken and n_taken >= _LOOSER_SHARES.get(reason, _LARGE_SHARE) * n_all:
        whole = f"{n_taken:,} of the {n_all:,} variants ({n_taken / n_all:.0%})"
        return f"{whole}, and {where}" if emptied and len(counts) > 1 else whole
    return where if emptied else None


def _skip_warnings(store: Store) -> Iterator[str]:
    counts: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for part in store.parts:
        about = read_json(store.path(paths.PART, part=part))
        for name, by_reason in about["skipped_by_chromosome"].items():
            counts[name].update(by_reason)
        for entry in about["chromosomes"]:
            counts[entry["name"]]["usable"] += entry["stop"] - entry["start"]
        if about.get("dosages_without_ploidy"):
            yield (
                f"{about['source']}: has dosages without GT on a sex chromosome, so males cannot be told. If their "
                "dosages run from 0 to 1, they were read as heterozygotes. Export the file with GT."
            )
    for reason in sorted({reason for by_reason in counts.values() for reason in by_reason} - {"usable"}):
        if lost := _losses(counts, reason):
            yield f"Skipped as {reason.replace('_', ' ')}: {lost}."


def _doubt_warnings(store: Store) -> Iterator[str]:
    for file in store.files:
        counts = (Counter(read_json(store.path(paths.PART, part=part)).get("doubts", {})) for part in file.parts)
        yield from doubt_warnings(Path(file.path).name, sum(counts, Counter[str]()))


def _phase_warnings(store: Store) -> Iterator[str]:
    """`check` has seen only the opening of each file, and none of a .pgen's calls."""
    for file in store.files:
        warning, parts = one_way_warning(Path(file.path).name), (store.path(paths.PART, part=k) for k in file.parts)
        if any(read_json(part).get("false_phase") for part in parts):
            yield warning


def _holds_any(store: Store, names: set[str]) -> bool:
    for part in store.parts:
        variants = Variants(store.part_folder(part))
        for start in range(0, len(variants.table), 100_000):
            if not names.isdisjoint(variants.strings(np.arange(start, min(start + 100_000, len(variants.table))))):
                return True
    return False


def _list_warnings(store: Store) -> Iterator[str]:
    for path in filter(None, (store.qc.keep_variants, store.qc.remove_variants)):
        names = variant_ids(path) or set()
        if not _holds_any(store, names):
            part = layout.chromosomes(store)[0].segments[0].part
            example = Variants(store.part_folder(part)).strings(np.arange(1))[0]
            yield (
                f"{path}: none of its {len(names):,} variant IDs ({examples(sorted(names))}) is in the genotypes, "
                f"whose IDs are such as {example}. Give one ID at the start of each line."
            )


def _code_warnings(store: Store) -> Iterator[str]:
    if store.autosomes != "auto":
        return
    keys = {chromosome_key(run.chromosome) for run in layout.chromosomes(store)}
    coded = coded_chromosomes(store)
    if found := [f"{code} as {name}" for code, name in coded.items() if code in keys]:
        last = int(next(iter(coded))) - 1
        yield (
            f"Chromosome numbers were read as PLINK's codes ({', '.join(found)}), as some samples have no heterozygous "
            "calls there. They are spared the Hardy-Weinberg filter, and left out of kinship and PCs. "
            f"Confirm it with `autosomes: {last}`, or set `autosomes` to the true number."
        )
    elif may_have_codes(keys):
        numbers = [str(code) for code in HUMAN_CODES if str(code) in keys]
        yield (
            f"Chromosome {', '.join(numbers)}: read as autosomal. If these are PLINK's codes for human X, Y, XY and "
            f"MT (23 to 26), set `autosomes: 22`. Otherwise confirm it with `autosomes: {numbers[-1]}`."
        )


def _unnamed_x_warnings(store: Store) -> Iterator[str]:
    if names := [key for key, role in chromosome_roles(store).items() if role == "X" and not key.isdecimal()]:
        yield (
            f"Chromosome {examples(names)}: read as a sex chromosome, as some samples have no heterozygotes there. "
            "It is spared the Hardy-Weinberg filter, and left out of kinship, PCs and the search for lethals. "
            f"If it is an autosome, set `autosomes: {len(layout.chromosomes(store))}`."
        )


def study_warnings(store: Store, use_phase: bool) -> list[str]:
    """Those that concern every trait. The store must be whole."""
    kinds = (_code_warnings, _unnamed_x_warnings, _list_warnings, _skip_warnings, _doubt_warnings)
    return list(dict.fromkeys(warning for kind in (*kinds, *[_phase_warnings] * use_phase) for warning in kind(store)))


def trait_warnings(n_samples: int, counts: Counts, dropped: Mapping[str, int]) -> list[str]:
    """`counts` are of the variants by what QC made of them, and `dropped` of the trait's `n_samples`."""
    warnings = []
    for reason, setting in _FILTERS.items():
        if lost := _losses(counts, reason):
            warnings.append(f"The filter {setting} excluded {lost}. Check that this is intended.")
    lost_samples = dropped.get("too many missing calls", 0)
    if lost_samples >= _LARGE_SHARE * n_samples:
        warnings.append(
            f"The filter `qc.max_sample_missing` excluded {lost_samples:,} of the {n_samples:,} samples. "
            "Check that this is intended."
        )
    return warnings
