"""The variants near each signal, ranked by r squared with its haplotype's copies among the sequenced samples."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Floats, Ints
from hapscan.io.chromosomes import Interval, chromosome_key, other_names
from hapscan.io.genotypes.files import format_of, read_samples
from hapscan.io.genotypes.genome import Genome
from hapscan.io.genotypes.stretches import SiteCopies, Stretches
from hapscan.io.genotypes.variants import Site, spread
from hapscan.io.results.candidates import Ranking, Variant
from hapscan.io.samples import Samples, match
from hapscan.io.side_files.genes import Gene
from hapscan.study.genotypes.chromosome_names import chromosome_codes
from hapscan.study.genotypes.genes import Stretch, genes_in
from hapscan.study.genotypes.markers import filled_counts
from hapscan.study.genotypes.store import Store
from hapscan.study.sequence.build import Agreement, TypedSnp, r_squared

FLANK, MOST_LISTED = 500_000, 2000
_MOST_TYPED = 60
_ROUNDING = 0.01  # of a stored dosage
# These stand for no allele of their own.
_PLACEHOLDERS = ("*", ".", "0", "<*>", "<NON_REF>")
# A file is taken to be merged from single samples if it has so many records, and none has a call without ALT.
_FEWEST_RECORDS = 3
_LEAST_MISSING = 0.1


@dataclass(frozen=True)
class Query:
    signal: int
    place: Stretch  # of its haplotype, with the interval for its cause
    copies: Floats  # by sample; NaN where unknown
    snps: np.ndarray  # the typed ones of its chromosome

    @property
    def window(self) -> Stretch:
        hull = self.place.hull
        return Stretch(self.place.chrom, max(hull.start - FLANK, 1), hull.end + FLANK)


def _typed_snps(genome: Genome, query: Query, samples: Ints) -> list[TypedSnp]:
    first, stop = np.searchsorted(query.snps["position"], [query.window.start, query.window.end + 1])
    snps = query.snps[spread(first, stop, _MOST_TYPED)]
    counts = (filled_counts(genome, snps[k : k + 1], dosages=False)[0, samples] for k in range(len(snps)))
    return list(map(TypedSnp, genome.strings(snps), snps["position"].tolist(), counts))


class _Allele(NamedTuple):
    r2: float
    name: str
    position: int
    end: int
    ref: str
    alt: str
    is_alt: bool  # whether ALT goes with the haplotype, rather than REF
    with_carriers: int
    with_others: int
    n_called: int


def _are_missing_for_ref(alts: Floats) -> bool:
    """Of a record with no call of REF alone. Heterozygotes this common would have some such homozygotes beside them."""
    n_missing, n_homozygous = int(np.isnan(alts).sum()), int((alts > 1.5).sum())
    n_heterozygous = len(alts) - n_missing - n_homozygous
    return n_heterozygous > n_homozygous and n_missing >= max(_LEAST_MISSING * len(alts), n_homozygous)


class _Tally:
    """Of one query in one file.

    A file that was merged from single samples' variants has a missing call wherever a sample has only REF. That shows
    for sure only once all its records are seen, so one that may be such is ranked both ways until then.
    """

    def __init__(self, path: Path, query: Query, genome: Genome, shared: Ints) -> None:
        """`shared` are the study's samples that the file has, in the order in which it is read."""
        self.path, self._is_known = path, ~np.isnan(query.copies[shared])
        self.samples = shared[self._is_known]
        self._lead = query.copies[self.samples]
        self._is_carrier: Bools = self._lead >= 0.5
        self._typed_snps = partial(_typed_snps, genome, query, shared)
        self._found: list[_Allele] = []
        self._undecided: list[tuple[list[_Allele], list[_Allele]]] = []  # as they stand, and with REF for missing
        self.n_records = self.n_unread = self._n_filled = self._n_with_ref = 0

    @cached_property
    def _agreement(self) -> Agreement:
        """Most of many files have no record near most signals."""
        return Agreement(self._typed_snps())

    def _alleles(self, site: Site, copies: Floats) -> Iterator[_Allele]:
        if len(self._lead) < 2:
            return
        name, ref, alts = (text.decode(errors="replace") for text in (site.id, site.ref, site.alt))
        copies = copies[:, self._is_known]
        together = zip(alts.split(","), site.ends(), copies, r_squared(self._lead, copies).round(6), strict=True)
        for alt, end, own, r2 in together:
            called = own[~np.isnan(own)]
            if alt not in _PLACEHOLDERS and len(called) and np.ptp(called) > _ROUNDING:
                is_alt = bool(np.nansum((own - called.mean()) * self._lead) >= 0)
                has_it = (own if is_alt else 2 - own) >= 0.5
                with_it = [int(np.count_nonzero(has_it[group])) for group in (self._is_carrier, ~self._is_carrier)]
                yield _Allele(
                    float(r2), name, site.position, end, ref, alt, is_alt, with_it[0], with_it[1], len(called)
                )

    def add(self, record: SiteCopies) -> None:
        site, copies = record
        self.n_records += 1
        if copies is None or np.isnan(alts := copies.sum(axis=0)).all():
            self.n_unread += 1
            return
        has_ref_calls = bool((alts < 0.5).any())
        self._n_with_ref += has_ref_calls
        if has_ref_calls or not np.isnan(alts).any():
            self._agreement.meet(site, copies)
            self._found += self._alleles(site, copies)
            return
        filled = np.nan_to_num(copies)
        # Either reading may be the one that agrees with the typed SNP.
        self._agreement.meet(site, np.vstack([copies, filled]))
        if _are_missing_for_ref(alts):
            self._found += self._alleles(site, filled)
            self._n_filled += 1
        else:
            self._undecided.append((list(self._alleles(site, copies)), list(self._alleles(site, filled))))

    @property
    def _is_merged(self) -> bool:
        return not self._n_with_ref and self.n_records - self.n_unread >= _FEWEST_RECORDS

    def found(self) -> list[_Allele]:
        return self._found + [allele for readings in self._undecided for allele in readings[self._is_merged]]

    def fault(self) -> str | None:
        """Why this file cannot help."""
        name = self.path.name
        if not len(self._lead):
            return f"{name} has none of the samples whose copies of the haplotype are known."
        if not self.n_records:
            return f"{name} has no variant here. Check its chromosome names and its genome build."
        if fault := self._agreement.fault(self.path):
            return fault
        if not self._is_carrier.any():
            return f"No sample in {name} carries the haplotype. `carriers.tsv` marks the best ones to sequence."
        if np.ptp(self._lead) < 0.5:
            return f"All the samples in {name} have as many copies of the haplotype. Add some that lack it."
        return None

    def cautions(self, best_r2: float) -> Iterator[str]:
        if caution := self._agreement.caution(self.path, best_r2):
            yield caution
        if n_filled := self._n_filled + len(self._undecided) * self._is_merged:
            yield (
                f"{self.path.name} has no 0/0 call in {n_filled:,} of its records here, as when single samples' files "
                "are merged, so their missing calls were read as 0/0."
            )


def _is_in_interval(place: Stretch, allele: _Allele) -> bool:
    """Any of it. A signal without an interval has its haplotype's span."""
    span = place.cause or place
    return allele.position <= span.end and allele.end >= span.start


def _order(place: Stretch, allele: _Allele) -> tuple:
    """Of those that tie, the ones in the interval come first, from its peak outwards."""
    peak = place.cause.peak if place.cause else (place.start + place.end) // 2
    distance = max(allele.position - peak, peak - allele.end, 0)
    return -allele.r2, not _is_in_interval(place, allele), distance, allele.position, allele.ref, allele.alt


def _variant(query: Query, genes: list[Gene], allele: _Allele) -> Variant:
    chrom, names = query.place.chrom, (gene.name for gene in genes if not gene.distance_to(allele.position, allele.end))
    return Variant(
        rsid=f"{chrom}:{allele.position}:{allele.ref}:{allele.alt}" if allele.name == "." else allele.name,
        chrom=chrom,
        position=allele.position,
        ref=allele.ref,
        alt=allele.alt,
        r2=allele.r2,
        carriers_with_it=allele.with_carriers,
        others_with_it=allele.with_others,
        in_interval=_is_in_interval(query.place, allele) if query.place.cause else None,
        gene=",".join(dict.fromkeys(names)) or None,
        allele=allele.alt if allele.is_alt else allele.ref,
        signal=query.signal,
    )


def _of_all_files(tallies: list[_Tally]) -> list[_Allele]:
    """A variant that several files have is taken from the one with the most calls of it."""
    best: dict[tuple[int, int, str, str], list[_Allele]] = {}
    for tally in tallies:
        own: dict[tuple[int, int, str, str], list[_Allele]] = {}
        for allele in tally.found():
            own.setdefault((allele.position, allele.end, allele.ref, allele.alt), []).append(allele)
        best |= {key: same for key, same in own.items() if key not in best or same[0].n_called > best[key][0].n_called}
    return [allele for same in best.values() for allele in same]


def _ranking(query: Query, genes: list[Gene], tallies: Sequence[_Tally]) -> Ranking:
    near = [tally for tally in tallies if tally.n_records]
    if not near and len(tallies) > 1:
        return Ranking(problem="`sequence` has no variant here. Check its chromosome names and its genome build.")
    faults = {tally: tally.fault() for tally in near or tallies}
    usable = [tally for tally, fault in faults.items() if not fault]
    found = sorted(_of_all_files(usable), key=lambda allele: _order(query.place, allele))
    problems = [fault for fault in faults.values() if fault]
    problems += [caution for tally in usable for caution in tally.cautions(found[0].r2 if found else 0)]
    samples = np.unique(np.concatenate([tally.samples for tally in usable or faults]))
    n_carriers, n_tied = int((query.copies[samples] >= 0.5).sum()), sum(each.r2 == found[0].r2 for each in found)
    return Ranking(
        n_carriers=n_carriers,
        n_others=len(samples) - n_carriers,
        n_ranked=len(found),
        n_unread=sum(tally.n_unread for tally in near),
        n_tied=n_tied,
        best=[_variant(query, genes, allele) for allele in found[: max(MOST_LISTED, n_tied)]],
        problem=" ".join(problems) or None,
    )


def _tallies(store: Store, path: Path, genome: Genome, samples: Samples, queries: Sequence[Query]) -> list[_Tally]:
    rows, codes = match(samples, read_samples(path)), chromosome_codes(store)
    shared = np.flatnonzero(rows >= 0)
    shared = shared[np.argsort(rows[shared])]
    tallies = [_Tally(path, query, genome, shared) for query in queries]
    wanted = [
        (Interval(name, window.start, window.end), tally)
        for tally, window in zip(tallies, (query.window.hull for query in queries), strict=True)
        for name in (window.chromosome, *other_names(window.chromosome, codes))
    ]
    records = format_of(path).within(path, Stretches(each for each, _ in wanted), rows[shared]) if len(shared) else []
    for record in records:
        key, position = chromosome_key(record.site.chromosome.decode(errors="replace")), record.site.position
        for interval, tally in wanted:
            if interval.chromosome == key and interval.start <= position <= interval.end:
                tally.add(record)
    return tallies


def ranked(
    files: Sequence[str],
    genes_file: str | None,
    store: Store,
    genome: Genome,
    samples: Samples,
    queries: Sequence[Query],
) -> list[Ranking]:
    """`genome` reads those samples. A signal has the variants of all files, such as chunks, or SNPs and indels."""
    if not queries:
        return []
    genes, paths = genes_in(genes_file, store, [query.window for query in queries], []), list(map(Path, files))
    by_file = [_tallies(store, path, genome, samples, queries) for path in paths]
    return list(map(_ranking, queries, genes, zip(*by_file, strict=True)))
