"""Genotypes of the full-size study: three populations, admixed people and families, on 22 long chromosomes."""

from dataclasses import dataclass
from functools import partial

import msprime
import numpy as np

from hapscan.haplotypes.calls import MISSING
from validation import untyped_study
from validation.untyped_study import CLASSES, ERROR_RATE, MISSING_RATE, alleles_at, kept, minor_frequencies

SEED, N_CHROMOSOMES = 44, 22
# A chromosome is a row of stretches with genealogies of their own, as simulating one grows with its length squared.
N_STRETCHES, STRETCH, SPACING = 11, 4_000_000, 3200
POPULATIONS = {"A": 3200, "B": 1100, "C": 500}
A, B, C = np.split(np.arange(sum(POPULATIONS.values())), np.cumsum(list(POPULATIONS.values()))[:-1])
N_ADMIXED, N_FAMILIES, N_CHILDREN = 300, 150, 2
# The admixed people's ancestors, and the parents of 100 of the families, are not in the study.
TYPED = np.concatenate([A[:100], A[400:], B[:100], B[200:], C])
COUPLES = np.concatenate([A[:100], A[200:400]]).reshape(-1, 2)
N_SAMPLES = len(TYPED) + N_ADMIXED + N_FAMILIES * N_CHILDREN
ADMIXTURE = np.random.default_rng(SEED).beta(2, 2, N_ADMIXED)
SHARE_OF_B = np.concatenate([np.isin(TYPED, B), ADMIXTURE, np.zeros(N_FAMILIES * N_CHILDREN)])
IS_C = np.pad(np.isin(TYPED, C), (0, N_SAMPLES - len(TYPED)))
GENERATIONS_SINCE_ADMIXTURE, CAUSES_PER_CLASS = 6, 10


@dataclass(frozen=True)
class Chromosome:
    positions: np.ndarray
    calls: np.ndarray  # (SNPs, samples), unphased, with some wrong and some missing
    cause_positions: np.ndarray  # of untyped variants
    cause_copies: np.ndarray  # (causes, samples), of the minor allele


def _demography() -> msprime.Demography:
    demography, generations = msprime.Demography(), untyped_study.GROWTH_GENERATIONS
    growth_rate = np.log(untyped_study.PRESENT_SIZE / untyped_study.ANCIENT_SIZE) / generations
    for name in POPULATIONS:
        demography.add_population(name=name, initial_size=untyped_study.PRESENT_SIZE, growth_rate=growth_rate)
    demography.add_population(name="ancient", initial_size=untyped_study.ANCIENT_SIZE)
    demography.add_population_parameters_change(generations, initial_size=untyped_study.ANCIENT_SIZE, growth_rate=0)
    demography.add_population_split(1000, derived=list(POPULATIONS), ancestral="ancient")
    return demography


def _stretch(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The sites' positions, whether each is typed, and the founders' (sites, people, 2) alleles."""
    seeds = rng.integers(1, 2**31, size=2)
    ancestry = msprime.sim_ancestry(
        POPULATIONS, demography=_demography(), sequence_length=STRETCH, recombination_rate=1e-8, random_seed=seeds[0]
    )
    trees = msprime.sim_mutations(ancestry, 6e-9, model="binary", random_seed=seeds[1])
    frequencies = minor_frequencies(trees)
    typed = rng.choice(np.flatnonzero(frequencies > untyped_study.TYPED_FREQUENCY), STRETCH // SPACING, replace=False)
    pools = (np.flatnonzero((frequencies > low) & (frequencies <= high)) for low, high in CLASSES.values())
    causes = [rng.choice(np.setdiff1d(pool, typed), CAUSES_PER_CLASS, replace=False) for pool in pools]
    sites = np.sort(np.concatenate([typed, *causes]))
    return trees.sites_position[sites].astype(np.int64) + 1, np.isin(sites, typed), alleles_at(trees, sites)


def _tracts(positions: np.ndarray, shape: tuple[int, int], generations: int, rng: np.random.Generator) -> np.ndarray:
    """(sites, *shape): the number of crossovers so far."""
    chances = 1e-8 * generations * np.diff(positions, prepend=0)[:, None, None]
    return np.cumsum(rng.random((len(positions), *shape), np.float32) < chances, axis=0, dtype=np.uint8)


def _people(positions: np.ndarray, founders: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    tracts = _tracts(positions, (N_ADMIXED, 2), GENERATIONS_SINCE_ADMIXTURE, rng)
    is_b = rng.random((int(tracts.max()) + 1, N_ADMIXED, 2)) < ADMIXTURE[:, None]
    ancestors = rng.integers(100, 200, is_b.shape) + B[0] * is_b
    chromosomes = np.take_along_axis(2 * ancestors + rng.integers(2, size=is_b.shape), tracts, axis=0)
    flat = founders.reshape(len(founders), -1)
    admixed = np.take_along_axis(flat, chromosomes.reshape(len(flat), -1), axis=1).reshape(tracts.shape)
    pairs = COUPLES.repeat(N_CHILDREN, axis=0)
    strands = (_tracts(positions, pairs.shape, 1, rng) + rng.integers(2, size=pairs.shape, dtype=np.uint8)) % 2
    children = np.where(strands, founders[..., 1][:, pairs], founders[..., 0][:, pairs])
    return np.concatenate([founders[:, TYPED], admixed, children], axis=1)


def simulate(number: int) -> Chromosome:
    rng = np.random.default_rng([SEED, number])
    places, are_typed, founders = zip(*(_stretch(rng) for _ in range(N_STRETCHES)), strict=True)
    positions = np.concatenate([own + k * STRETCH for k, own in enumerate(places)])
    is_typed, alleles = np.concatenate(are_typed), _people(positions, np.concatenate(founders), rng)
    typed, copies = np.ascontiguousarray(alleles[is_typed]), alleles[~is_typed].sum(axis=2, dtype=np.int8)
    typed.reshape(-1)[rng.integers(typed.size, size=round(ERROR_RATE * typed.size))] ^= 1
    calls = (typed[..., 0] + typed[..., 1]).astype(np.int8, order="C")
    calls.reshape(-1)[rng.integers(calls.size, size=round(MISSING_RATE * calls.size))] = MISSING
    copies = np.where(copies.mean(axis=1, keepdims=True) > 1, 2 - copies, copies)
    return Chromosome(positions[is_typed], calls, positions[~is_typed], copies)


def chromosome(number: int) -> Chromosome:
    return kept(f"full_size_{number}", partial(simulate, number), Chromosome)
