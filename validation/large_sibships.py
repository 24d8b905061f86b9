"""Enough siblings for series to be tested: the children of couples from the untyped-cause study."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from validation import untyped_study
from validation.pgen import write_pgen

FAMILIES, SIBLINGS, N_CHROMOSOMES = 600, 4, 10
N_SAMPLES = FAMILIES * SIBLINGS


@dataclass(frozen=True)
class Sibships:
    positions: np.ndarray  # (chromosomes, SNPs)
    calls: np.ndarray  # (chromosomes, SNPs, samples)


def study() -> Sibships:
    """The chromosomes are short, so each is passed on whole."""
    rng, chromosomes = np.random.default_rng(4), [untyped_study.chromosome(k + 1) for k in range(N_CHROMOSOMES)]
    parents = np.arange(2 * FAMILIES).reshape(-1, 2).repeat(SIBLINGS, axis=0)
    sources = 2 * parents + rng.integers(2, size=(N_CHROMOSOMES, N_SAMPLES, 2))
    calls = [
        own.haplotypes.reshape(len(own.positions), -1)[:, chosen].sum(axis=2, dtype=np.int8)
        for own, chosen in zip(chromosomes, sources, strict=True)
    ]
    return Sibships(np.array([own.positions for own in chromosomes]), np.array(calls))


def null_trait(rng: np.random.Generator) -> np.ndarray:
    """Its polygenes lie elsewhere in the genome. With the home, they make siblings correlate by a third."""
    return rng.standard_normal(FAMILIES).repeat(SIBLINGS) / np.sqrt(3) + rng.standard_normal(N_SAMPLES) * np.sqrt(2 / 3)


def write(folder: Path, family: Sibships, traits: dict[str, np.ndarray]) -> dict:
    """Returns the configuration."""
    folder.mkdir(exist_ok=True)
    stem, positions = folder / "study", family.positions
    write_pgen(stem, family.calls, N_SAMPLES, positions.size, positions.shape[1], positions.ravel())
    pd.DataFrame(traits).rename(lambda k: f"S{k}").to_csv(stem.with_suffix(".tsv"), sep="\t", index_label="IID")
    kinship = (np.kron(np.eye(FAMILIES), np.ones((SIBLINGS, SIBLINGS))) + np.eye(N_SAMPLES)) / 2
    np.savetxt(folder / "kinship.txt", kinship, "%g")
    files = {"genotypes": f"{stem}.pgen", "phenotypes": f"{stem}.tsv", "kinship": str(folder / "kinship.txt")}
    return files | {"traits": list(traits), "outdir": str(folder / "out"), "followup": []}
