"""SNPs that a null model reads: an even sample of the genome for its structure, and those to condition on."""

import math
import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError, examples
from hapscan.haplotypes.calls import ALT_COUNTS, MISSING
from hapscan.io.chromosomes import chromosome_key
from hapscan.io.genotypes.genome import PLACE, Genome
from hapscan.stats import structure
from hapscan.study.genotypes import layout
from hapscan.study.genotypes.store import Store
from hapscan.study.genotypes.variant_qc import VariantQc, blocks, segment_places
from hapscan.study.null.choice_of_solver import MAX_MARKERS

# Each group that is left out needs a null model, so scaffolds with less than this share go together.
_LEAST_GROUP = 0.01
FEWEST_MARKERS = 100
# Of a marker's calls. The second is for a study, such as one by GBS, in which most SNPs lack more than the first.
_MOST_MISSING, _MOST_MISSING_IF_SPARSE = 0.1, 0.8
MARKER = np.dtype([*PLACE.descr, ("group", "i4")])
_PLACE_NAME = re.compile(r"(?P<chromosome>.+?):(?P<position>[0-9]{1,15})(:(?P<ref>[^:]+):(?P<alt>[^:]+))?")


def standardised_blocks(genome: Genome, markers: np.ndarray, n_samples: int) -> Iterator[Floats]:
    for block in blocks(len(markers), n_samples):
        yield structure.standardised(genome.calls(markers[block]), ALT_COUNTS)


def filled_counts(genome: Genome, snps: np.ndarray, dosages: bool) -> Floats:
    """Allele counts as the scan sees them, with the mean for a missing call."""
    if not dosages:
        calls = genome.calls(snps)
        counts = calls.astype(float)
        for own, is_missing in zip(counts, calls == MISSING, strict=True):
            own[is_missing] = 0
            own[is_missing] = own.sum() / max(len(own) - np.count_nonzero(is_missing), 1)
        return counts
    counts = genome.dosages(snps)
    means = np.nansum(counts, axis=1, keepdims=True) / np.maximum((~np.isnan(counts)).sum(axis=1, keepdims=True), 1)
    return np.where(np.isnan(counts), means, counts)


class Markers:
    def __init__(self, store: Store, genome: Genome, n_samples: int) -> None:
        self.store, self.genome, self.n_samples = store, genome, n_samples
        self.groups: dict[str, int] = {}  # by chromosome key: the markers to leave out. It is filled with `chosen`

    @cached_property
    def _chromosomes(self) -> list[tuple[str, np.ndarray]]:
        runs = layout.chromosomes(self.store)
        return [(run.chromosome, segment_places(run.segments, self.store.parts)) for run in runs]

    def _usable(self, step: int) -> dict[str, np.ndarray]:
        """Of every so many autosomal SNPs, those that are common and well called: CHECKED, by chromosome key."""
        limits = {"min_maf": 0.01, "max_missing": _MOST_MISSING_IF_SPARSE, "min_hwe_p": 0}
        qc = VariantQc(self.genome, self.n_samples, self.store.qc.model_copy(update=limits))
        passing, passed = {}, 0
        for name, snps in self._chromosomes:
            if self.genome.is_autosome(name):
                checked = qc.check(snps[-passed % step :: step], name)
                passing[chromosome_key(name)], passed = checked[checked["reason"] == 0], passed + len(snps)
        well_called = {key: own[1 - own["called"] / self.n_samples <= _MOST_MISSING] for key, own in passing.items()}
        return well_called if 2 * sum(map(len, well_called.values())) >= sum(map(len, passing.values())) else passing

    def spread(self, count: int) -> list[np.ndarray]:
        """About so many, or all that there are, without a pass over the rest. An array of CHECKED a chromosome."""
        step = max(sum(len(snps) for _, snps in self._chromosomes) // count, 1)
        while 2 * sum(map(len, (usable := self._usable(step)).values())) < count and step > 1:
            step //= 2
        return [own for own in usable.values() if len(own)]

    @cached_property
    def chosen(self) -> np.ndarray:
        """An array of MARKER."""
        passing = self._usable(1)
        total = sum(map(len, passing.values()))
        if total < FEWEST_MARKERS:
            raise FitError(
                f"only {total} autosomal SNPs are common, and called in {1 - _MOST_MISSING_IF_SPARSE:.0%} of the "
                "samples or more: too few for `kinship: auto` or `pcs`. Give more."
            )
        pieces, group, filled = [], 0, 0
        for key, snps in passing.items():
            if filled >= _LEAST_GROUP * total:
                group, filled = group + 1, 0
            self.groups[key], filled = group, filled + len(snps)
            thinned = snps[:: math.ceil(total / MAX_MARKERS)]
            pieces.append(
                np.rec.fromarrays([thinned["part"], thinned["variant"], np.full(len(thinned), group)], MARKER)
            )
        return np.concatenate(pieces)

    def kinship(self) -> Floats:
        matrix = np.zeros((self.n_samples, self.n_samples), np.float32)
        structure.add_products(
            matrix, standardised_blocks(self.genome, self.chosen, self.n_samples), 1 / len(self.chosen)
        )
        return matrix

    def principal_components(self, count: int) -> Floats:
        kept, recent = [], np.empty((0, self.n_samples), np.float32)
        for whole in standardised_blocks(self.genome, self.chosen, self.n_samples):
            for block in np.array_split(whole, math.ceil(len(whole) / 128)):
                kept.append(structure.unlinked(block, recent))
                recent = np.concatenate([recent, block[kept[-1]]])[-64:]
        pruned = self.chosen[np.concatenate(kept)]
        if count >= min(len(pruned), self.n_samples - 5):
            raise FitError(f"{len(pruned)} unlinked SNPs of {self.n_samples} samples are too few for {count} `pcs`.")
        return structure.principal_components(
            lambda: standardised_blocks(self.genome, pruned, self.n_samples), self.n_samples, count
        )

    def _at_place(self, name: str) -> list[np.ndarray]:
        """The SNPs at CHROM:POS or CHROM:POS:REF:ALT."""
        place = _PLACE_NAME.fullmatch(name)
        by_key = {chromosome_key(chromosome): snps for chromosome, snps in self._chromosomes}
        if not place or (snps := by_key.get(chromosome_key(place["chromosome"]))) is None:
            return []
        found = list(snps[self.genome.table(snps)["position"] == int(place["position"])][:, None])
        if not place["ref"]:
            return found
        alleles = [place["ref"].upper(), place["alt"].upper()]
        # A .bim need not have REF and ALT the right way round, and either way gives the same fit.
        exact, swapped = ([snp for snp in found if self._alleles(snp) == order] for order in (alleles, alleles[::-1]))
        return exact or swapped

    def _alleles(self, snp: np.ndarray) -> list[str]:
        return [self.genome.strings(snp, field)[0].upper() for field in ("ref", "alt")]

    def _full_name(self, snp: np.ndarray) -> str:
        chromosome = next(name for name, snps in self._chromosomes if (snps == snp[0]).any())
        return ":".join([chromosome, str(self.genome.table(snp)["position"][0]), *self._alleles(snp)])

    def named(self, names: list[str]) -> dict[str, np.ndarray]:
        """Find SNPs by ID, as CHROM:POS, or as CHROM:POS:REF:ALT."""
        by_id: dict[str, list[np.ndarray]] = {name: [] for name in names}
        for _, snps in self._chromosomes:
            for index, name in enumerate(self.genome.strings(snps)):
                if name in by_id:
                    by_id[name].append(snps[index : index + 1])
        found = {name: snps or self._at_place(name) for name, snps in by_id.items()}
        faulty = {name: snps for name, snps in found.items() if len(snps) != 1}
        if not faulty:
            return {name: snps[0] for name, snps in found.items()}
        counts = examples((f"{name} ({len(snps)} variants)" for name, snps in faulty.items()), 10)
        choices = dict.fromkeys(self._full_name(snp) for snps in faulty.values() for snp in snps[:4])
        remedy = f" Choose by CHROM:POS:REF:ALT: {examples(choices, 10)}." if choices else ""
        raise FitError(
            f"`condition`: each ID, CHROM:POS or CHROM:POS:REF:ALT must name one usable variant: {counts}.{remedy}"
        )
