"""The genotypes of every shape of study: real panels, and simulated ones that are bred from three populations."""

import gzip
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import pairwise

import cyvcf2
import msprime
import numpy as np
import pandas as pd
from scipy.sparse.linalg import svds

from hapscan.haplotypes.calls import MISSING
from validation.reference import REFERENCE
from validation.untyped_study import alleles_at, kept, minor_frequencies

SEED = 37
N_CHROMOSOMES, N_SNPS, N_LONG, LENGTH, MORGANS = 8, 600, 10_400, 20_000_000, 0.6
POPULATIONS = {"A": 1200, "B": 400, "C": 400}
A, B, C = np.split(np.arange(sum(POPULATIONS.values())), np.cumsum(list(POPULATIONS.values()))[:-1])


@dataclass(frozen=True)
class Genotypes:
    chromosomes: np.ndarray  # of each SNP, numbered from 1
    positions: np.ndarray
    calls: np.ndarray  # (SNPs, samples), as they truly are
    environment: np.ndarray  # of each sample: what raises the trait besides its genes
    best: dict = field(default_factory=lambda: {"kinship": "auto"})  # what one who had read the manual would set
    needed: dict = field(default_factory=dict)  # the settings that even one who had not must give
    is_missing: np.ndarray | None = None
    scanned: tuple[int, ...] = (1, 2)
    holds_only_scanned: bool = False


@dataclass(frozen=True)
class Founders:
    positions: np.ndarray
    alleles: np.ndarray  # (SNPs, people, 2)


def _simulate(number: int) -> Founders:
    rng = np.random.default_rng([SEED, number])
    demography = msprime.Demography()
    for name in (*POPULATIONS, "ancient"):
        demography.add_population(name=name, initial_size=3000)
    demography.add_population_split(400, derived=list(POPULATIONS), ancestral="ancient")
    seeds = rng.integers(1, 2**31, size=2)
    ancestry = msprime.sim_ancestry(
        POPULATIONS, demography=demography, sequence_length=LENGTH, recombination_rate=1e-8, random_seed=seeds[0]
    )
    trees = msprime.sim_mutations(ancestry, 2e-8 if number == 1 else 2e-9, model="binary", random_seed=seeds[1])
    common = np.flatnonzero(minor_frequencies(trees) > 0.05)
    sites = np.sort(rng.choice(common, N_LONG if number == 1 else N_SNPS, replace=False))
    return Founders(trees.sites_position[sites].astype(np.int64) + 1, alleles_at(trees, sites))


@cache
def founders(number: int, is_long: bool = False) -> Founders:
    whole = kept(f"shape_founders_{number}", partial(_simulate, number), Founders)
    step = 1 if is_long else len(whole.positions) // N_SNPS
    return Founders(whole.positions[::step], whole.alleles[::step])


def _offspring(parents: np.ndarray, pairs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """(SNPs, children, 2) alleles, from each child's two parents."""
    chances = np.append(0.5, np.full(len(parents) - 1, MORGANS / len(parents)))[:, None, None]
    strands = np.cumsum(rng.random((len(parents), *pairs.shape)) < chances, axis=0, dtype=np.uint8) % 2
    return np.where(strands, parents[..., 1][:, pairs], parents[..., 0][:, pairs])


def _bred(
    breed: Callable[[np.ndarray], np.ndarray], environment: np.ndarray, is_long: bool = False, **more
) -> Genotypes:
    """`breed` makes each chromosome's alleles from the founders'."""
    chromosomes = [founders(number, is_long) for number in range(1, N_CHROMOSOMES + 1)]
    return Genotypes(
        chromosomes=np.repeat(np.arange(1, N_CHROMOSOMES + 1), [len(own.positions) for own in chromosomes]),
        positions=np.concatenate([own.positions for own in chromosomes]),
        calls=np.concatenate([breed(own.alleles).sum(axis=2, dtype=np.int8) for own in chromosomes]),
        environment=environment,
        **more,
    )


def _chosen(people: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
    return lambda alleles: alleles[:, people]


def unrelated(rng: np.random.Generator) -> Genotypes:
    """Its first chromosome crosses several blocks of phasing, and two chunks."""
    return _bred(_chosen(A), rng.standard_normal(len(A)), is_long=True, best={"kinship": "none"})


def admixed(rng: np.random.Generator) -> Genotypes:
    shares = rng.beta(2, 2, len(B))

    def breed(alleles: np.ndarray) -> np.ndarray:
        tracts = np.cumsum(rng.random((len(alleles), len(B), 2)) < 6 * MORGANS / len(alleles), axis=0)
        is_b = np.take_along_axis(rng.random((tracts.max() + 1, len(B), 2)) < shares[:, None], tracts, axis=0)
        return np.where(is_b, alleles[:, B], alleles[:, A[: len(B)]])

    return _bred(breed, shares, best={"kinship": "none", "pcs": 10})


def _families(couples: np.ndarray, size: int, rng: np.random.Generator, **more) -> Genotypes:
    pairs = couples.reshape(-1, 2).repeat(size, axis=0)
    environment = rng.standard_normal(len(couples) // 2).repeat(size) + np.isin(pairs[:, 0], B)
    return _bred(lambda alleles: _offspring(alleles, pairs, rng), environment, **more)


def sibships(rng: np.random.Generator) -> Genotypes:
    return _families(A[:300], 4, rng)


def herd(rng: np.random.Generator) -> Genotypes:
    """Large enough for the iterative solver. A sire's daughters tend to share a farm."""
    sizes, pedigree = [len(B), 600, 600, 2500], []
    for n_parents, size in pairwise(sizes):
        sires = rng.choice(20, size, p=rng.dirichlet(np.ones(20)))
        pedigree.append(np.column_stack([sires, rng.integers(20, n_parents, size)]))

    def breed(alleles: np.ndarray) -> np.ndarray:
        alleles = alleles[:, B]
        for pairs in pedigree:
            alleles = _offspring(alleles, pairs, rng)
        return alleles

    return _bred(breed, rng.standard_normal(20)[pedigree[-1][:, 0]] + rng.standard_normal(sizes[-1]))


def biparental(rng: np.random.Generator, n_lines: int = 250) -> Genotypes:
    """Inbred lines, after six generations of selfing."""

    def breed(alleles: np.ndarray) -> np.ndarray:
        lines = alleles[:, [A[0], B[0]], 0][:, None].repeat(n_lines, axis=1)
        for _ in range(6):
            lines = _offspring(lines, np.arange(n_lines)[:, None].repeat(2, axis=1), rng)
        return lines

    return _bred(breed, rng.standard_normal(n_lines))


def gbs(rng: np.random.Generator) -> Genotypes:
    """Families from two populations, with half the calls missing: more at some SNPs, and in some samples."""
    study = _families(np.concatenate([A[:24], B[:16]]), 20, rng, needed={"qc": {"max_missing": 0.7}})
    n_snps, n_samples = study.calls.shape
    chances = rng.uniform(0.35, 0.65, (n_snps, 1)) + rng.uniform(-0.15, 0.15, n_samples)
    return replace(study, is_missing=rng.random(study.calls.shape) < chances)


def capture(rng: np.random.Generator) -> Genotypes:
    """Islands of a few SNPs, in two populations."""
    people = np.concatenate([A[:500], B[:200]])
    study = _bred(_chosen(people), 1.0 * np.isin(people, B), is_long=True, best={"kinship": "none", "pcs": 10})
    is_kept = study.positions % 500_000 < np.where(study.chromosomes == 1, 20_000, 200_000)
    return replace(study, **{name: getattr(study, name)[is_kept] for name in ("chromosomes", "positions", "calls")})


def clonal(rng: np.random.Generator) -> Genotypes:
    """A collection in which some varieties stand many times, each time with a measurement of its own."""
    varieties = np.concatenate([A[:150], C[:100]])
    people = np.concatenate([varieties, rng.choice(varieties, 150, p=rng.dirichlet(np.full(len(varieties), 0.05)))])
    return _bred(_chosen(people), rng.standard_normal(C[-1] + 1)[people] + np.isin(people, C))


def one_chromosome(rng: np.random.Generator) -> Genotypes:
    people = np.concatenate([A[:400], B[:250], C[:150]])
    environment, best = np.isin(people, B) - 0.5 * np.isin(people, C), {"kinship": "none", "pcs": 2}
    return _bred(_chosen(people), environment, best=best, scanned=(2,), holds_only_scanned=True)


def merged_arrays(rng: np.random.Generator) -> Genotypes:
    """A small batch from another population, whose array lacks four SNPs in ten."""
    people = np.concatenate([A[:700], B[:60]])
    study = _bred(_chosen(people), 1.0 * np.isin(people, B))
    return replace(study, is_missing=np.outer(rng.random(len(study.calls)) < 0.4, np.isin(people, B)))


def components(calls: np.ndarray) -> np.ndarray:
    """(5, samples), orthonormal and the strongest first."""
    thinned = calls[:: max(len(calls) // 2000, 1)] * 1.0
    return svds(thinned - thinned.mean(axis=1, keepdims=True), 5, rng=np.random.default_rng(0))[2][::-1]


def _real(chromosomes: np.ndarray, positions: np.ndarray, calls: np.ndarray, **more) -> Genotypes:
    """Missing calls stay missing, and the environment follows the leading component of ancestry."""
    is_missing = calls == MISSING
    calls = np.where(is_missing, np.ma.masked_array(calls, is_missing).mean(axis=1).filled(0).round()[:, None], calls)
    component = components(calls)[0]
    numbers = pd.factorize(chromosomes)[0] + 1
    return Genotypes(numbers, positions, calls.astype(np.int8), component, is_missing=is_missing, **more)


def panel(name: str, scanned: tuple[int, ...], rng: np.random.Generator, most_samples: int = 900) -> Genotypes:
    stem = REFERENCE / name / name
    variants = pd.read_csv(f"{stem}.bim.gz", sep=r"\s+", header=None)
    n_samples = len(pd.read_csv(f"{stem}.fam.gz", sep=r"\s+", header=None))
    with gzip.open(f"{stem}.bed.gz") as file:
        packed = np.frombuffer(file.read()[3:], np.uint8).reshape(len(variants), -1, 1)
    codes = (packed >> np.uint8([0, 2, 4, 6]) & 3).reshape(len(variants), -1)
    chosen = np.sort(rng.permutation(n_samples)[:most_samples])
    calls = np.int8([2, MISSING, 1, 0])[codes[:, chosen]]
    return _real(variants[0].to_numpy(), variants[3].to_numpy(), calls, scanned=scanned)


def europeans(rng: np.random.Generator) -> Genotypes:
    records = [
        (each.CHROM, each.POS, each.gt_types.copy()) for each in cyvcf2.VCF(REFERENCE / "eur/eur.vcf.gz", gts012=True)
    ]
    return _real(*map(np.array, zip(*records, strict=True)), scanned=(5,), best={"kinship": "none", "pcs": 10})


SHAPES: dict[str, Callable[[np.random.Generator], Genotypes]] = {
    "Unrelated": unrelated,
    "Admixed": admixed,
    "Sibships": sibships,
    "Herd": herd,
    "Biparental": biparental,
    "GBS": gbs,
    "Capture": capture,
    "Clonal": clonal,
    "One chromosome": one_chromosome,
    "Merged arrays": merged_arrays,
    "Real Europeans": europeans,
    "Real rice": partial(panel, "rice", (9, 10)),
    "Real Arabidopsis": partial(panel, "magic", (2, 4)),
    "Real mice": partial(panel, "coats", (5, 6)),
    "Real soybean": partial(panel, "soynam", (1, 2, 3)),
    "Real maize": partial(panel, "drops", (10,)),
}
