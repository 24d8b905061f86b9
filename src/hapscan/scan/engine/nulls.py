"""Null models of traits on the same samples, laid side by side for the kernels."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hapscan.arrays import Floats, Ints
from hapscan.haplotypes.patterns import LANES
from hapscan.jit import kernel
from hapscan.stats.null import LowRank, NullModel
from hapscan.stats.pvalues.residual_law import (
    STRATUM,
    TABLE_SHAPE,
    ResidualLaws,
    is_binary,
    residual_laws,
    weights_follow_outcome,
)

# A group is a set of traits with the same weights and covariates, which share V and its eigenvalues.
# Its basis is in the columns weights:first_residual of the features, and its residuals in first_residual:end.
# An interaction is a group of its own, with a second copy of those columns and of any directions, times its modifier.
Group = Any
_GROUP = np.dtype(
    [
        ("index", "i8"),
        ("weights", "i8"),
        ("first_residual", "i8"),
        ("end", "i8"),
        ("end_of_directions", "i8"),  # those of a LowRank are in end:end_of_directions
        ("residual_df", "f8"),
        ("ratio", "f8"),  # this and the next are a LowRank's, or 1
        ("dominance", "f8"),
        # The rest are an interaction's.
        ("shift", "i8"),  # from each of its columns to that times the modifier; 0 for any other group
        ("trait", "i8"),
        ("interaction", "i8"),  # its row of `Nulls.by_sample`
        ("sides", "i8"),  # this column and the next mark the samples below and above the modifier's median
        ("n_above", "i8"),
        ("spare", "i8"),  # a column of zeros, whose sums may be written over
        ("crossed", "i8"),  # its pairing with the modifier on the left
        ("mirrored", "i8"),  # on the right
        ("squared", "i8"),  # and on both sides
    ]
)
# A pairing is a kind of product of two design columns, under a group's P. The plain one has the group's index.
Pairing = Any
_PAIRING = np.dtype(
    [
        ("index", "i8"),
        ("group", "i8"),
        ("weights", "i8"),  # the column of the features that weights the product
        ("left", "i8"),  # the group's shift if the first of the two is multiplied by the modifier, and otherwise 0
        ("right", "i8"),
    ]
)
# The rows of `Nulls.by_sample`. There the modifier's weighted mean is 0.
MODIFIER, WEIGHTS, RESIDUALS = range(3)
Trait = Any
_TRAIT = np.dtype(
    [
        ("group", "i8"),
        ("column", "i8"),  # of its residuals
        ("shares", "i8"),  # the column of its samples' shares in its pooled law
        ("effect_scale", "f8"),  # an effect is this times U / V
        ("is_binary", "?"),
        ("keeps_variance", "?"),  # calibration changes only the shape of its score's law
        ("is_interaction", "?"),
        ("is_local", "?"),
        ("is_calibrated", "?"),
        ("is_weighted", "?"),
        ("unit", "f8"),  # as in ResidualLaws
        ("dispersion", "f8"),
        ("crowding", "f8"),
    ],
    align=True,
)
_CACHE_LINE = 64
_FURTHER_COLUMNS = 4  # of an interaction: the weights times the modifier squared, its two sides, and the spare


class Laws(NamedTuple):
    """The traits' ResidualLaws, stacked and padded with zeros."""

    tables: Floats  # (traits, laws, nodes, 4)
    strata: np.recarray  # (traits, laws)
    sample_laws: Ints  # (traits, samples)
    sample_shares: Floats  # (traits, samples)


class Nulls(NamedTuple):
    features: Floats  # (samples, columns), padded to a multiple of LANES columns
    groups: np.recarray  # of _GROUP
    traits: np.recarray  # of _TRAIT, in the order of the models
    trait_of_column: Ints  # for the columns that hold residuals
    laws: Laws
    pairings: np.recarray  # of _PAIRING, with the mirrored ones last
    by_sample: Floats  # (interactions, 3, samples)


def distinct_weights(nulls: Nulls) -> Floats:
    """(samples, pairings), without the mirrored pairings, which have the weights of the crossed."""
    columns = nulls.pairings["weights"][: len(nulls.pairings) - len(nulls.by_sample)]
    return np.ascontiguousarray(nulls.features[:, columns])


@kernel
def explained(loadings: Floats, i: int, others: Floats, j: int, group: Group, pairing: Pairing) -> float:
    """The part of the weighted product of two design columns that the covariates and any directions account for.

    Row i of `loadings` is the first column times the features, and row j of `others` is the second's.
    """
    total, left, right = 0.0, np.uint32(pairing.left), np.uint32(pairing.right)
    for column in range(np.uint32(group.weights), np.uint32(group.first_residual)):
        total += loadings[i, np.uint64(column + left)] * others[j, np.uint64(column + right)]
    for column in range(np.uint32(group.end), np.uint32(group.end_of_directions)):
        total += loadings[i, np.uint64(column + left)] * others[j, np.uint64(column + right)]
    return total


def _grouped(models: Sequence[NullModel]) -> list[list[int]]:
    groups: list[list[int]] = []
    for trait, model in enumerate(models):
        for group in groups:
            leader = models[group[0]]
            if leader.modifier or model.modifier:
                continue
            if leader.residual_df == model.residual_df and np.array_equal(leader.basis, model.basis):
                group.append(trait)
                break
        else:
            groups.append([trait])
    return groups


def _aligned_zeros(n_rows: int, width: int) -> Floats:
    """Aligned rows never straddle more cache lines than they must."""
    space = np.zeros(n_rows * width + _CACHE_LINE)
    start = (-space.ctypes.data % _CACHE_LINE) // space.itemsize
    return space[start : start + n_rows * width].reshape(n_rows, width)


def _stacked(laws: dict[int, ResidualLaws], n_traits: int, n_samples: int) -> Laws:
    n_laws = max((len(own.strata) for own in laws.values()), default=0)
    stack = Laws(
        tables=np.zeros((n_traits, n_laws, *TABLE_SHAPE)),
        strata=np.zeros((n_traits, n_laws), STRATUM).view(np.recarray),
        sample_laws=np.zeros((n_traits, n_samples), np.int8),
        sample_shares=np.zeros((n_traits, n_samples)),
    )
    for trait, own in laws.items():
        stack.tables[trait, : len(own.tables)] = own.tables
        stack.strata[trait, : len(own.strata)] = own.strata
        stack.sample_laws[trait] = own.sample_laws
        stack.sample_shares[trait] = own.sample_shares
    return stack


def _add_interactions(
    models: Sequence[NullModel], features: Floats, groups: np.recarray, end: int
) -> tuple[np.recarray, Floats]:
    """Their further features start at the column `end`. Returns `Nulls.pairings` and `Nulls.by_sample`."""
    pairings, mirrored, by_sample = [(index, weights, 0, 0) for index, weights in enumerate(groups.weights)], [], []
    own = [(group, modifier) for group in groups if (modifier := models[group.trait].modifier)]
    for number, (group, modifier) in enumerate(own):
        block = features[:, group.weights : group.end_of_directions]
        values, last, shift = modifier.values - modifier.values @ block[:, 0], end + block.shape[1], end - group.weights
        features[:, end:last] = block * values[:, None]
        features[:, last : last + 3] = np.column_stack([block[:, 0] * values**2, ~modifier.is_above, modifier.is_above])
        group.shift, group.interaction, group.sides, group.spare = shift, number, last + 1, last + 3
        group.n_above, group.crossed, group.squared = modifier.is_above.sum(), len(pairings), len(pairings) + 1
        group.mirrored = len(groups) + 2 * len(own) + number
        pairings += [(group["index"], end, shift, 0), (group["index"], last, shift, shift)]
        mirrored.append((group["index"], end, 0, shift))
        by_sample.append([values, block[:, 0], features[:, group.first_residual]])
        end = last + _FURTHER_COLUMNS
    rows = np.array([(index, *row) for index, row in enumerate(pairings + mirrored)], _PAIRING)
    return rows.view(np.recarray), np.array(by_sample, float).reshape(len(own), 3, len(features))


def side_by_side(models: Sequence[NullModel], calibrated: Sequence[bool], by_pattern: bool = False) -> Nulls:
    """`calibrated` says, for each model, whether its scores get saddlepoint tails.

    Calibrating them from sums by pattern, and not from single samples, may take one more column for each trait.
    One whose weights follow its outcome always has that column.
    """
    if len(models) > 1 and any(model.is_related for model in models):
        raise ValueError("A mixed model is scanned alone.")
    members = _grouped(models)
    laws = {trait: residual_laws(model) for trait, model in enumerate(models) if calibrated[trait]}
    shares = {
        trait: own.pooled_shares
        for trait, own in laws.items()
        if own.pooled_shares is not None and (by_pattern or weights_follow_outcome(models[trait]))
    }
    n_samples = len(models[0].residuals)
    low_rank = models[0].low_rank or LowRank(np.empty((n_samples, 0)), ratio=1.0, dominance=1.0)
    n_directions = low_rank.directions.shape[1]
    width = sum(models[traits[0]].basis.shape[1] + len(traits) for traits in members) + n_directions + len(shares)
    width += sum(each.basis.shape[1] + 1 + n_directions + _FURTHER_COLUMNS for each in models if each.modifier)
    width += -width % LANES
    features = _aligned_zeros(n_samples, width)
    groups = np.zeros(len(members), _GROUP).view(np.recarray)
    traits = np.zeros(len(models), _TRAIT).view(np.recarray)
    trait_of_column = np.zeros(width, np.int64)

    end = 0
    for index, group in enumerate(members):
        leader = models[group[0]]
        weights = end
        first_residual = weights + leader.basis.shape[1]
        end = first_residual + len(group)
        own = groups[index]
        own["index"], own.trait, own.residual_df = index, group[0], leader.residual_df
        own.weights, own.first_residual, own.end, own.end_of_directions = (
            weights,
            first_residual,
            end,
            end + n_directions,
        )
        own.ratio, own.dominance = low_rank.ratio, low_rank.dominance
        features[:, weights:first_residual] = leader.basis
        for column, trait in enumerate(group, first_residual):
            features[:, column] = models[trait].residuals
            trait_of_column[column] = trait
            traits.group[trait] = index
            traits.column[trait] = column
            traits.shares[trait] = weights
    features[:, end : end + n_directions] = low_rank.directions
    for column, (trait, own_shares) in enumerate(shares.items(), end + n_directions):
        features[:, column] = own_shares
        traits.shares[trait] = column

    pairings, by_sample = _add_interactions(models, features, groups, end + n_directions + len(shares))

    traits.effect_scale = [model.effect_scale / (model.modifier.unit if model.modifier else 1) for model in models]
    traits.is_binary = [is_binary(model) for model in models]
    traits.is_interaction = [model.modifier is not None for model in models]
    traits.keeps_variance = [is_binary(model) or model.is_related or bool(model.modifier) for model in models]
    traits.is_local = [model.is_local for model in models]
    traits.is_weighted = [model.is_weighted for model in models]
    traits.is_calibrated = calibrated
    for trait, own in laws.items():
        traits.unit[trait] = own.unit
        traits.dispersion[trait] = own.dispersion
        traits.crowding[trait] = own.crowding
    return Nulls(features, groups, traits, trait_of_column, _stacked(laws, len(models), n_samples), pairings, by_sample)
