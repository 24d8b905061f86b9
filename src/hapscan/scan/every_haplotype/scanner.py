"""The haplotype scan along one run of SNPs, for traits on the same samples."""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Bytes, Ints
from hapscan.jit import kernel
from hapscan.scan.engine.nulls import Nulls, distinct_weights, side_by_side
from hapscan.scan.every_haplotype.anchors import Anchors, anchored_snps, follow_anchors, new_anchors, uniform_for
from hapscan.scan.every_haplotype.gaps import Gaps, advance, as_tested, for_kernels, known_chromosomes, no_gaps
from hapscan.scan.every_haplotype.homozygotes import grow_homozygotes, start_homozygotes
from hapscan.scan.every_haplotype.multiplicity import ANCHOR, worth_of
from hapscan.scan.every_haplotype.relatives import Kinship, kinship_of
from hapscan.scan.every_haplotype.score_test import best_haplotype, sampled_test, testable_nodes, unrelated_variances
from hapscan.scan.every_haplotype.series import SUM, Place, Series, series_for, sum_series
from hapscan.scan.every_haplotype.tree import (
    Growth,
    Limits,
    Split,
    Tree,
    carriers_of,
    carrying_chromosome,
    count_minor_allele,
    grow,
    split_for,
    start_growth,
)
from hapscan.stats.null import NullModel
from hapscan.stats.pvalues.chisquare import LN10, log_normal_tail

# A trait's best haplotype that ends at one SNP. `n_snps` is 0 where none has p < 1e-4. Of a recessive test, `copies`
# and `frequency` are those of the homozygotes.
BEST = np.dtype(
    [
        ("n_snps", "i8"),
        ("copies", "i8"),
        ("frequency", "f8"),  # among the chromosomes that are known there
        ("homozygotes", "i8"),
        ("chromosome", "i8"),  # one that carries it
        ("z", "f8"),  # with the same p-value under a normal tail
        ("mlog10p", "f8"),
        ("beta", "f8"),
        ("standard_error", "f8"),
    ]
)
# One of the random sample; `chi_square` is uncalibrated.
SAMPLED = np.dtype([("copies", "i4"), ("chi_square", "f4"), ("mlog10p", "f4")])

# Recessive tests are fewer, so a larger share of them is sampled.
_MORE_SAMPLED = 2


@dataclass(frozen=True)
class HaplotypeResults:
    best: np.ndarray  # (SNPs, traits) of BEST
    sampled: np.ndarray  # (haplotypes, traits) of SAMPLED, with `copies` 0 for one that a trait could not test
    n_tested: Ints  # by trait
    sums: np.ndarray  # (SNPs, traits, rungs, directions) of SUM; without rows unless series were tested


class _Settings(NamedTuple):
    limits: Limits
    sampled_share: float
    reach: int  # the SNPs for which an anchor is followed
    is_recessive: bool
    is_diploid: Bools  # by sample


@kernel
def _mlog10p(z: float) -> float:
    return -(log_normal_tail(abs(z)) + math.log(2)) / LN10


@kernel
def _drawn(tree: Tree, nodes: Ints, position: int, share: float) -> Ints:
    """A random share of the places in `nodes`."""
    places, count = np.empty(len(nodes), np.int64), 0
    for k, node in enumerate(nodes):
        if uniform_for(position, np.int64(tree.copies[node]), np.int64(tree.lengths[node])) < share:
            places[count] = k
            count += 1
    return places[:count]


@kernel
def _count_homozygotes(growth: Growth, node: int, settings: _Settings) -> int:
    if settings.is_recessive:
        return growth.tree.copies[node]
    samples, copies = carriers_of(growth.tree, growth.members, node)
    count = 0
    for k, sample in enumerate(samples):
        count += copies[k] == 2 and settings.is_diploid[sample]
    return count


@kernel
def _test_snp(
    growth: Growth,
    gaps: Gaps,
    nodes: Ints,
    position: int,
    settings: _Settings,
    nulls: Nulls,
    kinship: Kinship,
    best: np.ndarray,
    n_tested: Ints,
) -> np.ndarray:
    """Fill each trait's `best`, add to its `n_tested`, and return the SNP's share of the random sample."""
    tree = growth.tree
    drawn = _drawn(tree, nodes, position, settings.sampled_share)
    sampled = np.zeros((len(drawn), len(nulls.traits)), SAMPLED)
    for group in nulls.groups:
        variances = unrelated_variances(tree, nodes, group)
        n_testable = np.count_nonzero(variances)
        for column in range(group.first_residual, group.end):
            trait = nulls.trait_of_column[column]
            n_tested[trait] += n_testable
            for row, k in enumerate(drawn):
                if variances[k] > 0:
                    result = sampled_test(growth, gaps, np.int64(nodes[k]), variances[k], nulls, trait, kinship)
                    sampled[row, trait].copies = tree.copies[result.node]
                    sampled[row, trait].chi_square = result.score**2 / result.variance
                    sampled[row, trait].mlog10p = _mlog10p(result.z)
            result = best_haplotype(growth, gaps, nodes, variances, nulls, trait, kinship)
            if result.node >= 0:
                own = best[trait]
                own.n_snps = tree.lengths[result.node]
                own.copies = tree.copies[result.node]
                own.frequency = own.copies / known_chromosomes(tree, gaps, result.node)
                own.homozygotes = _count_homozygotes(growth, result.node, settings)
                own.chromosome = carrying_chromosome(tree, growth.members, result.node, result.carrier)
                own.z = result.z
                own.mlog10p = _mlog10p(result.z)
                own.beta = nulls.traits[trait].effect_scale * result.score / result.variance
                # The effect over its error then agrees with the p-value.
                own.standard_error = own.beta / result.z
    return sampled


@kernel
def _joined(pieces: list[np.ndarray], n_traits: int) -> np.ndarray:
    n_rows = 0
    for piece in pieces:
        n_rows += len(piece)
    joined, row = np.empty((n_rows, n_traits), SAMPLED), 0
    for piece in pieces:
        for own in piece:
            for trait in range(n_traits):
                joined[row, trait] = own[trait]
            row += 1
    return joined


class _Snps(NamedTuple):
    alleles: Bytes
    unknown: Bools
    positions: Ints
    longest: Ints  # as in a Place


@kernel
def _scan(
    growth: Growth,
    scratch: Split,
    gaps: Gaps,
    anchors: Anchors,
    snps: _Snps,
    settings: _Settings,
    nulls: Nulls,
    kinship: Kinship,
    series: Series,
    best: np.ndarray,
    n_tested: Ints,
    sums: np.ndarray,
) -> tuple[Growth, np.ndarray]:
    """Without rows in `best`, nothing is tested."""
    sampled, limits = [], settings.limits
    for snp, row in enumerate(snps.alleles):
        unknown, position = np.nonzero(snps.unknown[snp])[0], snps.positions[snp]
        count_minor_allele(row)
        if settings.is_recessive:
            growth = grow_homozygotes(growth, scratch, row, unknown, limits)
        else:
            growth = grow(growth, row, unknown, limits)
        advance(gaps, unknown, growth)
        if len(sums):
            sum_series(growth, gaps, Place(position, snps.longest[snp]), nulls, series, sums[snp])
        if not len(best) and not len(anchors.snps):
            continue
        tested = as_tested(growth, gaps, limits.min_copies)
        nodes = testable_nodes(tested.tree, limits.min_copies)
        follow_anchors(tested, nodes, snp, settings.reach, anchors)
        if len(best):
            sampled.append(_test_snp(tested, gaps, nodes, position, settings, nulls, kinship, best[snp], n_tested))
    return growth, _joined(sampled, len(nulls.traits))


class HaplotypeScanner:
    """Methods take, and overwrite, (SNPs, chromosomes) alleles. Sample i has the chromosomes 2i and 2i + 1.

    `unknown` marks the (SNPs, samples) whose alleles rest on no call.
    """

    def __init__(
        self,
        models: Sequence[NullModel],
        saddlepoint: bool,
        limits: Limits,
        sampled_share: float,
        anchored_share: float = 0.0,
    ) -> None:
        """`anchored_share` of the SNPs get an anchor."""
        self.nulls = side_by_side(models, [saddlepoint] * len(models))
        self.kinship = kinship_of(models[0].relatives)
        self.series = series_for(self.nulls, self.kinship, limits.min_copies, ())
        self.settings = _Settings(
            limits, float(sampled_share), limits.max_snps // 2, False, np.ones(len(self.nulls.features), bool)
        )
        self._models, self._anchored_share = models, float(anchored_share)
        self.weights = distinct_weights(self.nulls)
        self.restart()

    @property
    def reach(self) -> int:
        """The SNPs that the anchors need past the last that was tested."""
        return self.settings.reach

    def recessive(self, min_homozygotes: int) -> "HaplotypeScanner":
        """A further scanner, for the same traits, that tests two copies against fewer."""
        other, limits = copy(self), self.settings.limits._replace(min_copies=min_homozygotes)
        share = min(_MORE_SAMPLED * self.settings.sampled_share, 1.0)
        other.settings = self.settings._replace(limits=limits, sampled_share=share, is_recessive=True)
        other.kinship = kinship_of(self._models[0].relatives)
        other.series = series_for(self.nulls, other.kinship, min_homozygotes, ())
        other.restart()
        return other

    def add_series(self, traits: Sequence[int]) -> None:
        """From now on, sum the rare haplotypes of the traits at these places."""
        self.series = series_for(self.nulls, self.kinship, self.settings.limits.min_copies, traits)

    def restart(self, is_diploid: Bools | None = None) -> None:
        """Begin a run of SNPs that no earlier haplotype reaches into. By default, every sample has two copies of it."""
        start = start_homozygotes if self.settings.is_recessive else start_growth
        self.growth = start(self.nulls.features, self.weights)
        self.scratch = split_for(self.growth.tree, self.growth.split.successors)
        self.gaps = no_gaps(self.growth, self.settings.limits.max_snps)
        everyone = np.ones(len(self.nulls.features), bool)
        self._anchors, self._worths = new_anchors(np.empty(0, int), np.empty(0, int), len(everyone)), list[np.ndarray]()
        self.settings = self.settings._replace(is_diploid=everyone if is_diploid is None else is_diploid)

    def _without_say(self, unknown: Bools | None, n_snps: int) -> Bools:
        """A sample with one copy has none in a recessive test."""
        if self.settings.is_recessive and not self.settings.is_diploid.all():
            haploid = np.tile(~self.settings.is_diploid, (n_snps, 1))
            return haploid if unknown is None else haploid | unknown
        return for_kernels(unknown, n_snps)

    def _advance(
        self, alleles: Bytes, positions: Ints, unknown: Bools | None, n_rows: int, longest: Ints | None = None
    ) -> HaplotypeResults:
        n_traits = len(self.nulls.traits)
        best, n_tested = np.zeros((n_rows, n_traits), BEST), np.zeros(n_traits, np.int64)
        sums = np.zeros((0 if longest is None else len(alleles), n_traits, self.series.n_rungs, 2), SUM)
        longest = np.array([] if longest is None else longest, np.int64)
        snps = _Snps(alleles, self._without_say(unknown, len(alleles)), np.array(positions, np.int64), longest)
        state = self.growth, self.scratch, self.gaps, self._anchors
        models = self.nulls, self.kinship, self.series
        self.growth, sampled = _scan(*state, snps, self.settings, *models, best, n_tested, sums)
        self._anchors.snps[:] -= len(alleles)
        self._weigh(self._anchors.snps < -self.settings.reach)
        return HaplotypeResults(best, sampled, n_tested, sums)

    def _weigh(self, is_done: Bools) -> None:
        """Traits with the same weights and covariates share the work."""
        anchors, groups = self._anchors, self.nulls.traits.group
        for anchor in np.flatnonzero(is_done & (anchors.n_tests > 0)):
            columns = anchors.with_neighbours(int(anchor))
            row = np.zeros(len(groups), ANCHOR)
            row["is_recessive"], row["n_tests"] = self.settings.is_recessive, anchors.n_tests[anchor]
            for group, trait in zip(*np.unique(groups, return_index=True), strict=True):
                worth = worth_of(self._models[trait].covariance, columns, anchors.positions[anchor])
                row["worth"][groups == group] = anchors.weights[anchor] * worth
            self._worths.append(row)
        if is_done.any():
            self._anchors = anchors.those(~is_done)

    def pass_over(self, alleles: Bytes, unknown: Bools | None = None) -> None:
        """Take in SNPs without testing. After `max_snps` of them, the haplotypes are those of a whole chromosome."""
        self._advance(alleles, np.zeros(len(alleles), int), unknown, 0)

    def scan(
        self, alleles: Bytes, positions: Ints, unknown: Bools | None = None, longest: Ints | None = None
    ) -> HaplotypeResults:
        """Series are summed too if `longest` gives the most SNPs that their haplotypes may have at each."""
        positions = np.array(positions, np.int64)
        if len(anchored := anchored_snps(positions, self._anchored_share)):
            added = new_anchors(anchored, positions[anchored], len(self.nulls.features))
            self._anchors = self._anchors.joined(added)
        return self._advance(alleles, positions, unknown, len(alleles), longest)

    def sum_series(self, alleles: Bytes, positions: Ints, unknown: Bools | None, longest: Ints) -> np.ndarray:
        """As `scan`, without the single haplotypes."""
        return self._advance(alleles, positions, unknown, 0, longest).sums

    def finish(self) -> np.ndarray:
        """End the run of SNPs. Returns its (anchors, traits) of ANCHOR."""
        self._weigh(np.ones(len(self._anchors.snps), bool))
        return np.array(self._worths, ANCHOR).reshape(-1, len(self.nulls.traits))
