"""The 1-df score test of each haplotype that is new at a SNP.

With Z each sample's copies, z = U / sqrt(V), where U = Z'r and V = Z'WZ - (Z' basis)(Z' basis)'. The tree holds all
three sums, so z is exact for every haplotype, unless the samples are related. The saddlepoint needs the carriers
themselves, and so does V among relatives. Both are found only for a haplotype that could be the SNP's best.

For an interaction the tree also sums the same features times the modifier e. The column that is tested is Z(e - c),
where c takes out the main effect as if the samples were unrelated.
"""

import math
from typing import NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.jit import kernel
from hapscan.scan.engine.calibration import FROM_Z, LARGEST_RISE
from hapscan.scan.engine.interaction_tails import CAREFUL_FROM_Z, with_own_variance
from hapscan.scan.engine.main_effects import given_one, has_enough
from hapscan.scan.engine.nulls import MODIFIER, Group, Nulls
from hapscan.scan.engine.sparse_calibration import calibrated_sparse
from hapscan.scan.every_haplotype.gaps import Gaps, tested_column
from hapscan.scan.every_haplotype.relatives import (
    Kinship,
    ratio_floors,
    record_ratio,
    variance_among_relatives,
)
from hapscan.scan.every_haplotype.tree import N_CLASSES, ROOT, Growth, Tree, class_at
from hapscan.stats.spectrum import NOISE

# A haplotype is written out where p < 1e-4.
WRITTEN_Z = 3.890591886413094
# Thousands of nested haplotypes share a strong signal. Among those of like frequency the tails have like shapes, so in
# each class the largest scores are tried until they hold this many copies, and never fewer than that many are tried.
_COPIES_TRIED, _FEWEST_TRIED = 4000, 4
# Calibration can raise z by up to LARGEST_RISE. The more copies, the nearer the score is to normal, and the less.
_RISES = 1 + (LARGEST_RISE - 1) * np.minimum(np.sqrt(32 / 2.0 ** np.arange(N_CLASSES)), 1)
# Scores that differ by rounding alone are a tie.
_TIE = 1e-9


class Result(NamedTuple):
    node: int
    carrier: int  # the first sample that has it
    z: float  # calibrated
    score: float
    variance: float


@kernel
def testable_nodes(tree: Tree, min_copies: int) -> Ints:
    """The new haplotypes. One that few chromosomes lack gives the test of those few, so it needs as many lacking."""
    nodes, count = np.empty(tree.size[0], np.uint32), np.uint64(0)
    most_copies = tree.copies[0] - min_copies
    for node in range(np.uint64(tree.size[0])):
        nodes[count] = node
        count += np.uint64(tree.is_new[node] & (tree.copies[node] <= most_copies))
    return nodes[:count]


@kernel
def _interaction(tree: Tree, node: int, group: Group) -> tuple[float, float, float, float]:
    """As `given_one`."""
    sums, homozygous, shift = tree.sums[node], tree.homozygous[node], np.uint64(group.shift)
    of_main = sums[group.weights] + 2 * homozygous[group.index]
    across = sums[group.weights + group.shift] + 2 * homozygous[group.crossed]
    of_product = sums[group.sides - 1] + 2 * homozygous[group.squared]
    for column in range(np.uint64(group.weights), np.uint64(group.first_residual)):
        of_main -= sums[column] ** 2
        across -= sums[column] * sums[column + shift]
        of_product -= sums[column + shift] ** 2
    main_score, score = sums[group.first_residual], sums[group.first_residual + group.shift]
    return given_one(main_score, score, of_main, across, of_product, group.residual_df)


@kernel
def _interaction_variances(tree: Tree, nodes: Ints, group: Group) -> Floats:
    """Each node's score goes into the group's spare column."""
    variances, below, above = np.zeros(len(nodes)), group.sides, group.sides + 1
    for k, node in enumerate(nodes):
        if has_enough(tree.sums[node, below], tree.sums[ROOT, below]) and has_enough(
            tree.sums[node, above], tree.sums[ROOT, above]
        ):
            tree.sums[node, group.spare], variances[k], _, _ = _interaction(tree, np.int64(node), group)
    return variances


@kernel
def _score_column(nulls: Nulls, trait: int) -> int:
    about = nulls.traits[trait]
    return nulls.groups[about.group].spare if about.is_interaction else about.column


@kernel
def _as_products(tree: Tree, node: int, samples: Ints, copies: Floats, nulls: Nulls, group: Group) -> Floats:
    """The values of the column that is tested, in these samples, on the scale of the node's variance."""
    _, _, slope, dispersion = _interaction(tree, node, group)
    values = np.empty(len(samples))
    for k, sample in enumerate(samples):
        values[k] = copies[k] * (nulls.by_sample[group.interaction, MODIFIER, sample] - slope) / math.sqrt(dispersion)
    return values


@kernel
def _with_own_variance(
    z: float, fair: float, samples: Ints, values: Floats, copies: Floats, by_sample: Floats
) -> float:
    column, main = np.zeros(by_sample.shape[1]), np.zeros(by_sample.shape[1])
    for k, sample in enumerate(samples):
        column[sample], main[sample] = values[k], copies[k]
    return with_own_variance(z, fair, column, main, by_sample)


@kernel
def unrelated_variances(tree: Tree, nodes: Ints, group: Group) -> Floats:
    """V of each node, as if no two samples were related; 0 where nothing is left, or too few copies on one side."""
    if group.shift:
        return _interaction_variances(tree, nodes, group)
    variances = np.empty(len(nodes))
    for k, node in enumerate(nodes):
        # A homozygote adds 4 to Z'WZ, of which its two copies have added 2.
        variance = tree.sums[node, group.weights] + 2 * tree.homozygous[node, group.index]
        for column in range(np.uint64(group.weights), np.uint64(group.first_residual)):
            variance -= tree.sums[node, column] ** 2
        variances[k] = variance if variance > NOISE else 0.0
    return variances


@kernel
def _tested(
    growth: Growth,
    gaps: Gaps,
    node: int,
    variance: float,
    nulls: Nulls,
    trait: int,
    kinship: Kinship,
    calibrated_from: float,
) -> Result:
    """One haplotype's test, from its variance among unrelated samples."""
    score = growth.tree.sums[node, _score_column(nulls, trait)]
    z = score / math.sqrt(variance)
    if not kinship.applies and abs(z) < calibrated_from:
        return Result(node, -1, z, score, variance)
    samples, copies, carrier = tested_column(growth, gaps, node)
    about = nulls.traits[trait]
    group = nulls.groups[about.group]
    values = _as_products(growth.tree, node, samples, copies, nulls, group) if group.shift else copies
    if kinship.applies:
        related = variance_among_relatives(kinship, samples, values)
        record_ratio(kinship, class_at(growth.tree, node), related / variance)
        variance, z = related, score / math.sqrt(related)
    if abs(z) >= max(calibrated_from, FROM_Z):
        fair = calibrated_sparse(z, samples, values, nulls, trait)
        if group.shift and not about.is_binary and abs(z) > CAREFUL_FROM_Z:
            fair = _with_own_variance(z, fair, samples, values, copies, nulls.by_sample[group.interaction])
        z = fair
    return Result(node, carrier, z, score, variance)


@kernel
def _is_better(result: Result, best: Result, tree: Tree) -> bool:
    """Ties are settled by what no coding can change: the fewer copies, the fewer SNPs, and then the higher score."""
    if best.node < 0 or abs(abs(result.z) - abs(best.z)) > _TIE:
        return abs(result.z) > abs(best.z)
    ours = (tree.copies[result.node], tree.lengths[result.node], -result.score)
    return ours < (tree.copies[best.node], tree.lengths[best.node], -best.score)


@kernel
def _screened(tree: Tree, nodes: Ints, variances: Floats, column: int, floors: Floats) -> tuple[Ints, Floats]:
    """The places in `nodes` of those that could be written out, and their z squared among unrelated samples."""
    least = (WRITTEN_Z / _RISES) ** 2 * floors
    least_of_any = least.min()
    places, squares, count = np.empty(len(nodes), np.int64), np.empty(len(nodes)), 0
    for k, node in enumerate(nodes):
        square = tree.sums[node, column] ** 2
        if square < least_of_any * variances[k] or variances[k] == 0:
            continue
        if square >= least[class_at(tree, np.int64(node))] * variances[k]:
            places[count] = k
            squares[count] = square / variances[k]
            count += 1
    return places[:count], squares[:count]


@kernel
def best_haplotype(
    growth: Growth, gaps: Gaps, nodes: Ints, variances: Floats, nulls: Nulls, trait: int, kinship: Kinship
) -> Result:
    """The one with the smallest p-value. Its node is -1 if none reaches WRITTEN_Z."""
    tree, floors = growth.tree, ratio_floors(kinship)
    places, squares = _screened(tree, nodes, variances, _score_column(nulls, trait), floors)
    best = Result(-1, -1, WRITTEN_Z, 0.0, 0.0)
    n_tried = np.zeros(N_CLASSES, np.int64)
    for k in np.argsort(-squares):
        node = np.int64(nodes[places[k]])
        rank = class_at(tree, node)
        least_z = abs(best.z) / _RISES[rank]
        if squares[k] < least_z**2 * floors[rank] or n_tried[rank] >= max(_FEWEST_TRIED, _COPIES_TRIED >> rank):
            continue
        n_tried[rank] += 1
        result = _tested(growth, gaps, node, variances[places[k]], nulls, trait, kinship, least_z)
        if _is_better(result, best, tree):
            best = result
    return best


@kernel
def sampled_test(
    growth: Growth, gaps: Gaps, node: int, variance: float, nulls: Nulls, trait: int, kinship: Kinship
) -> Result:
    """For the QQ plot, which needs z wherever it lies."""
    return _tested(growth, gaps, node, variance, nulls, trait, kinship, FROM_Z)
