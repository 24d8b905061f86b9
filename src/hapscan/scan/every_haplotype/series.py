"""The sums over disjoint rare haplotypes that end at one SNP, which find an allelic series: many causes in one gene.

For a size s, take the nodes of the tree that have at most s copies, and whose parent has more. They share no
chromosome, so their scores are nearly independent. Each adds max(z - CUT, 0) squared to the sum of its direction.
The sizes form a ladder, whose rungs double. Neighbouring SNPs have much the same tree, so half of them take a ladder
that lies half a rung lower.
"""

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Bools, Floats, Ints
from hapscan.jit import kernel
from hapscan.scan.engine.nulls import Group, Nulls, Trait
from hapscan.scan.every_haplotype.anchors import uniform_for
from hapscan.scan.every_haplotype.gaps import Gaps, tested_column
from hapscan.scan.every_haplotype.relatives import Kinship, ratio_floors, record_ratio, variance_among_relatives
from hapscan.scan.every_haplotype.tree import N_CLASSES, Growth, Tree, carrying_chromosome, class_at
from hapscan.stats.pvalues.excess_sum import CUT, LARGEST_TERM, log_tail
from hapscan.stats.pvalues.sums_of_draws import RATIOS_SHAPE, fair_z, fewest_reaching, least_reaching, tail_ratios
from hapscan.stats.spectrum import NOISE

# For one size and direction. `count` haplotypes were summed, and the last three are of those beyond the cut.
SUM = np.dtype(
    [
        ("count", "i4"),
        ("total", "f4"),  # NaN where it was not worked out
        ("held", "f4"),  # with no term above LARGEST_TERM
        ("copies", "i4"),
        ("n_haplotypes", "u2"),
        ("n_snps", "u2"),  # their mean length, with their terms as weights
    ]
)
MEMBER = np.dtype([("term", "f8"), ("copies", "i8"), ("n_snps", "i8"), ("chromosome", "i8")])  # one that carries it
RAISES, LOWERS = 0, 1
# With fewer haplotypes, a size is not tested. They are then no rare ones, and may be far from independent.
FEWEST_HAPLOTYPES = 30
# A longer haplotype belongs to no one place, and collects the effects of all that it spans.
LONGEST_BASES = 2_000_000
# Among relatives, exact variances are dear. They are found at this share of the SNPs, and wherever typical variances
# give a sum with _ALARM_P.
EXACT_SHARE, _ALARM_P, _FEWEST_RATIOS = 1 / 64, 2e-3, 20
_FEWEST_COPIES, _FEWEST_RUNGS, _TOP_FREQUENCY = 10, 4, 0.016
# A haplotype of which the covariates leave less than this share is not counted.
_LEAST_LEFT = 0.5
# Calibration may multiply z by this. A size is tested in a direction if a haplotype half as large can reach that z.
# With few cases, a rare one cannot show that it protects.
_LARGEST_RISE, _REACHABLE_Z = 1.5, 3.0
_ALARM_COUNTS = 2.0 ** np.arange(4, 18)


class Series(NamedTuple):
    least_copies: int
    n_rungs: int
    is_tested: Bools  # by trait
    ratios: Floats  # (traits, directions, ...): as from `tail_ratios`
    least_z: Floats  # (traits, directions): no smaller z is beyond the cut
    least_sizes: Floats  # (traits, directions): no smaller size is tested
    # The rest serves among relatives. The ratios are of exact variances to those of unrelated samples.
    kinship: Kinship
    ratio_sums: Floats  # by class
    alarms: Floats  # along _ALARM_COUNTS


class Place(NamedTuple):
    position: int
    longest: int  # the most SNPs that a haplotype may have here


class Rare(NamedTuple):
    """The nodes that are summed at one SNP, each for the rungs from `firsts` up to `stops`."""

    nodes: Ints
    firsts: Ints
    stops: Ints
    filled: Floats  # the copies that a sample with an unknown call counts for


@cache
def _alarms() -> Floats:
    sums = [np.linspace(0, 20 + count / 40, 400) for count in _ALARM_COUNTS]
    logs = [log_tail(own, np.full(len(own), count)) for own, count in zip(sums, _ALARM_COUNTS, strict=True)]
    return np.array([np.interp(-np.log(_ALARM_P), -log, own) for own, log in zip(sums, logs, strict=True)])


def n_rungs_for(n_samples: int, min_copies: int) -> int:
    """In a large study the ladder goes on up, until its haplotypes are no longer rare."""
    return max(_FEWEST_RUNGS, int(np.log2(_TOP_FREQUENCY * 2 * n_samples / max(min_copies, _FEWEST_COPIES))))


def series_for(nulls: Nulls, kinship: Kinship, min_copies: int, traits: Sequence[int]) -> Series:
    """Only these `traits` are tested."""
    n_traits = len(nulls.traits)
    ratios, least_z = np.ones((n_traits if traits else 0, 2, *RATIOS_SHAPE)), np.full((n_traits, 2), CUT)
    least_sizes = np.zeros((n_traits, 2))
    for trait in (each for each in traits if nulls.traits.is_calibrated[each]):
        residuals = nulls.features[:, nulls.traits.column[trait]]
        ratios[trait] = [tail_ratios(sign * residuals, _LARGEST_RISE) for sign in (1, -1)]
        least_z[trait] = [least_reaching(own, CUT) for own in ratios[trait]]
        least_sizes[trait] = [2 * fewest_reaching(sign * residuals, _REACHABLE_Z) for sign in (1, -1)]
    # Its own records, so that the single haplotypes' tests are the same with and without it.
    records = {name: getattr(kinship, name).copy() for name in ("n_ratios", "least_ratios", "greatest_ratios")}
    return Series(
        least_copies=max(min_copies, _FEWEST_COPIES),
        n_rungs=n_rungs_for(len(nulls.features), min_copies),
        is_tested=np.isin(np.arange(n_traits), traits),
        ratios=ratios,
        least_z=least_z,
        least_sizes=least_sizes,
        kinship=kinship._replace(**records),
        ratio_sums=np.zeros(N_CLASSES),
        alarms=_alarms() if kinship.applies and traits else np.zeros(len(_ALARM_COUNTS)),
    )


def longest_haplotypes(positions: Ints) -> Ints:
    """In SNPs, at each of a run of SNPs."""
    return np.arange(1, len(positions) + 1) - np.searchsorted(positions, positions - LONGEST_BASES)


@kernel
def lowest_size(least_copies: int, position: int) -> int:
    is_lower = uniform_for(position, np.int64(1), np.int64(0)) < 0.5
    return int(least_copies * (math.sqrt(2) if is_lower else 2.0))


@kernel
def rare_nodes(tree: Tree, gaps: Gaps, series: Series, place: Place) -> Rare:
    lowest, size = lowest_size(series.least_copies, place.position), np.uint64(tree.size[0])
    rungs = np.zeros(size, np.uint8)
    for rung in range(series.n_rungs):
        most = np.int32(lowest << rung)
        for node in range(size):
            rungs[node] += np.uint8(tree.copies[node] > most)
    nodes, count = np.empty(tree.size[0], np.uint32), np.uint64(0)
    for node in range(np.uint64(1), size):
        # Written whether or not it is kept, here and below, as a branch could not be predicted.
        nodes[count] = node
        count += np.uint64(rungs[node] < rungs[tree.parents[node]])
    firsts, stops, filled = np.empty(count, np.uint8), np.empty(count, np.uint8), np.zeros(count)
    kept = np.uint64(0)
    for node in nodes[:count]:
        nodes[kept], firsts[kept], stops[kept] = node, rungs[node], rungs[tree.parents[node]]
        kept += np.uint64((tree.copies[node] >= series.least_copies) & (tree.lengths[node] <= place.longest))
    if gaps.counts[-1]:
        for k in range(kept):
            filled[k] = tree.copies[nodes[k]] / (len(gaps.ages) - gaps.counts[tree.lengths[nodes[k]]])
    return Rare(nodes[:kept], firsts[:kept], stops[:kept], filled[:kept])


@kernel
def _sum_of(tree: Tree, gaps: Gaps, node: int, filled: float, column: int) -> float:
    if filled:
        return tree.sums[node, column] + filled * gaps.sums[tree.lengths[node], column]
    return tree.sums[node, column]


@kernel
def rare_variances(tree: Tree, gaps: Gaps, rare: Rare, group: Group) -> Floats:
    """As if no two samples were related; infinite for a haplotype that is not counted."""
    variances, sums = np.empty(len(rare.nodes)), tree.sums
    weights, stop, index = np.uint32(group.weights), np.uint32(group.first_residual), np.uint32(group.index)
    for k in range(np.uint64(len(variances))):
        node, filled, explained = rare.nodes[k], rare.filled[k], 0.0
        whole = sums[node, weights] + 2 * tree.homozygous[node, index]
        if filled:
            length = tree.lengths[node]
            whole += filled**2 * gaps.weights[length, index]
            for column in range(weights, stop):
                explained += (sums[node, column] + filled * gaps.sums[length, column]) ** 2
        else:
            for column in range(weights, stop):
                explained += sums[node, column] ** 2
        variances[k] = whole - explained if whole - explained > max(_LEAST_LEFT * whole, NOISE) else np.inf
    return variances


@kernel
def _share_ratio(growth: Growth, node: int, about: Trait, group: Group) -> float:
    """The carriers' share of the residuals' law, over their share of the model's weights."""
    if about.shares == group.weights:
        return 1.0
    sums = growth.tree.sums[node]
    return float(sums[about.shares] / len(growth.features) / sums[group.weights])


@kernel
def _under_own_law(growth: Growth, rare: Rare, variances: Floats, about: Trait, group: Group) -> Floats:
    """The scores' variances as sums of the trait's residuals, which is what the tables of their tails take."""
    if about.keeps_variance or not about.is_calibrated:
        return variances
    scaled = variances * about.dispersion
    for k in range(len(scaled) * (about.shares != group.weights)):
        scaled[k] *= _share_ratio(growth, np.int64(rare.nodes[k]), about, group)
    return scaled


@kernel
def _draws(growth: Growth, node: int, about: Trait, group: Group) -> float:
    """So many typical samples have a sum as skewed as its score. A homozygote adds 4 to V, and 8 to the skew."""
    single, double = growth.tree.sums[node, group.weights], growth.tree.homozygous[node, group.index]
    return (
        len(growth.features)
        * (single + 2 * double) ** 3
        / (single + 6 * double) ** 2
        * _share_ratio(growth, node, about, group)
    )


@kernel
def _exact_variance(growth: Growth, gaps: Gaps, node: int, unrelated: float, series: Series) -> float:
    samples, copies, _ = tested_column(growth, gaps, node)
    variance = variance_among_relatives(series.kinship, samples, copies)
    rank = class_at(growth.tree, node)
    record_ratio(series.kinship, rank, variance / unrelated)
    series.ratio_sums[rank] += variance / unrelated
    return variance


@kernel
def beyond_cut(
    growth: Growth, gaps: Gaps, rare: Rare, variances: Floats, nulls: Nulls, trait: int, series: Series, is_exact: bool
) -> tuple[Ints, Floats]:
    """Their places among the `rare`, and their calibrated z. Unless it `is_exact`, relatives have typical variances."""
    tree, kinship, about = growth.tree, series.kinship, nulls.traits[trait]
    group, least_z, column = nulls.groups[about.group], series.least_z[trait], np.uint32(about.column)
    variances = _under_own_law(growth, rare, variances, about, group)
    places, scores, count = np.empty(len(variances), np.uint32), np.empty(len(variances)), np.uint64(0)
    least = min(least_z[RAISES], least_z[LOWERS]) ** 2 * (not kinship.applies)
    for k in range(np.uint64(len(variances))):
        score = _sum_of(tree, gaps, rare.nodes[k], rare.filled[k], column)
        places[count], scores[count] = k, score
        count += np.uint64(score * score > least * variances[k])
    floors, kept = ratio_floors(kinship) if kinship.applies else series.ratio_sums, 0
    for j in range(count):
        score, variance, node = scores[j], variances[places[j]], np.int64(rare.nodes[places[j]])
        direction = int(score < 0)
        below = (score / least_z[direction]) ** 2
        if kinship.applies:
            rank = class_at(tree, node)
            if not is_exact and kinship.n_ratios[rank] >= _FEWEST_RATIOS:
                variance *= series.ratio_sums[rank] / kinship.n_ratios[rank]
            elif floors[rank] * variance < below:
                variance = _exact_variance(growth, gaps, node, variance, series)
            else:
                continue
        if variance < below:
            draws = _draws(growth, node, about, group)
            z = fair_z(series.ratios[trait, direction], abs(score) / math.sqrt(variance), draws)
            places[kept], scores[kept] = places[j], math.copysign(z, score)
            kept += z > CUT
    return places[:kept], scores[:kept]


@kernel
def _counts(rare: Rare, variances: Floats, n_rungs: int) -> Ints:
    counts = np.zeros(n_rungs, np.int64)
    for rung in range(n_rungs):
        count, own = np.uint32(0), np.uint8(rung)
        for k in range(np.uint64(len(variances))):
            count = np.uint32(count + ((rare.firsts[k] <= own) & (own < rare.stops[k]) & (variances[k] < np.inf)))
        counts[rung] = count
    return counts


@kernel
def _add_up(tree: Tree, rare: Rare, counts: Ints, places: Ints, scores: Floats, sums: np.ndarray) -> None:
    """Fill the (rungs, directions) `sums`."""
    totals = np.zeros((len(counts), 2, 5))
    for j, k in enumerate(places):
        node, term, direction = rare.nodes[k], (abs(scores[j]) - CUT) ** 2, int(scores[j] < 0)
        for rung in range(rare.firsts[k], rare.stops[k]):
            totals[rung, direction, 0] += term
            totals[rung, direction, 1] += min(term, LARGEST_TERM)
            totals[rung, direction, 2] += tree.copies[node]
            totals[rung, direction, 3] += 1
            totals[rung, direction, 4] += term * tree.lengths[node]
    for rung in range(len(counts)):
        for direction in range(2):
            own, total = sums[rung, direction], totals[rung, direction, 0]
            own.count, own.total, own.held = counts[rung], total, totals[rung, direction, 1]
            own.copies, own.n_haplotypes = int(totals[rung, direction, 2]), int(totals[rung, direction, 3])
            own.n_snps = int(totals[rung, direction, 4] / total + 0.499) if total else 1


@kernel
def _is_alarming(sums: np.ndarray, alarms: Floats) -> bool:
    for own in sums.reshape(-1):
        step = min(max(math.log2(max(own.count, 1) / _ALARM_COUNTS[0]), 0.0), len(alarms) - 1.000001)
        below, share = alarms[int(step)], 2 ** (step - int(step)) - 1
        if own.count >= FEWEST_HAPLOTYPES and own.total >= below + share * (alarms[int(step) + 1] - below):
            return True
    return False


@kernel
def sum_series(growth: Growth, gaps: Gaps, place: Place, nulls: Nulls, series: Series, sums: np.ndarray) -> None:
    """Fill one SNP's (traits, rungs, directions) `sums`, which start as zeros."""
    tree, rare = growth.tree, rare_nodes(growth.tree, gaps, series, place)
    is_exact = not series.kinship.applies or uniform_for(place.position, np.int64(0), np.int64(0)) < EXACT_SHARE
    lowest = lowest_size(series.least_copies, place.position)
    for group in nulls.groups:
        variances = rare_variances(tree, gaps, rare, group)
        counts = _counts(rare, variances, series.n_rungs)
        for trait in nulls.trait_of_column[group.first_residual : group.end]:
            if not series.is_tested[trait] or counts.max() < FEWEST_HAPLOTYPES:
                continue
            own = sums[trait]
            for is_careful in (is_exact, np.bool_(True)):
                places, scores = beyond_cut(growth, gaps, rare, variances, nulls, trait, series, is_careful)
                _add_up(tree, rare, counts, places, scores, own)
                if is_careful or not _is_alarming(own, series.alarms):
                    break
            for rung, direction in np.ndindex(own.shape):
                each = own[rung, direction]
                each.total = each.total if is_careful else np.nan
                each.count *= (lowest << rung) >= series.least_sizes[trait, direction]


@kernel
def members_of(
    growth: Growth, gaps: Gaps, place: Place, nulls: Nulls, series: Series, rung: int, direction: int
) -> tuple[int, np.ndarray]:
    """Of the first trait's sum: how many haplotypes it has, and each MEMBER that lies beyond the cut."""
    tree, rare = growth.tree, rare_nodes(growth.tree, gaps, series, place)
    variances = rare_variances(tree, gaps, rare, nulls.groups[0])
    places, scores = beyond_cut(growth, gaps, rare, variances, nulls, np.int64(0), series, np.bool_(True))
    members, count = np.zeros(len(places), MEMBER), 0
    for j, k in enumerate(places):
        if rare.firsts[k] <= rung < rare.stops[k] and int(scores[j] < 0) == direction:
            own, node = members[count], np.int64(rare.nodes[k])
            own.term, own.copies, own.n_snps = (abs(scores[j]) - CUT) ** 2, tree.copies[node], tree.lengths[node]
            own.chromosome = carrying_chromosome(tree, growth.members, node, tested_column(growth, gaps, node)[2])
            count += 1
    return _counts(rare, variances, series.n_rungs)[rung], members[:count]
