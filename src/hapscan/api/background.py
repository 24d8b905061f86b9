"""A single region's kinship and weights, and the trait's model under them."""

import math
import tempfile
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from hapscan.arrays import Bools, Floats, Ints
from hapscan.errors import InputError, examples, suggestion
from hapscan.io.chromosomes import chromosome_key
from hapscan.io.genotypes.files import find_genotype_files, overview
from hapscan.io.genotypes.genome import Genome, places
from hapscan.io.genotypes.store import ingest
from hapscan.io.samples import Samples, match
from hapscan.io.side_files import kinship as kinship_file
from hapscan.models.background import BackgroundModel
from hapscan.models.region import RegionData
from hapscan.stats.families.outcome import Outcome
from hapscan.stats.families.table import TRAIT_FAMILIES, TraitFamily, families_with
from hapscan.stats.mixed.dense_fit import fit_mixed_null
from hapscan.stats.mixed.polygenic import fit_polygenic
from hapscan.stats.rank import independent_covariates
from hapscan.stats.structure import add_products
from hapscan.stats.unequal_variances import LinearModel
from hapscan.study.genotypes.markers import standardised_blocks
from hapscan.study.genotypes.variant_qc import blocks
from hapscan.study.null.choice_of_solver import MAX_MARKERS
from hapscan.study.null.relatedness import Remarks, repaired
from hapscan.study.null.solvers import dense_likelihood
from hapscan.study.null.variances import with_own_part

_FEWEST_MARKERS, _LEAST_FREQUENCY = 100, 0.01


@dataclass(frozen=True)
class _Background:
    kinship: Floats | None
    weights: Floats | None

    def __call__(self, outcome: Outcome, design: Floats, names: list[str], rows: Ints) -> BackgroundModel:
        design, names = np.column_stack([np.ones(len(rows)), design]), ["Intercept", *names]
        kept = independent_covariates(design)
        design, names = design[:, kept], [names[place] for place in kept]
        kinship = None if self.kinship is None else self.kinship[np.ix_(rows, rows)]
        if self.weights is not None:
            known = self.weights[rows] * np.mean(1 / self.weights[rows])
            outcome, ratio = replace(outcome, precisions=known), 1.0
            if kinship is not None:
                ratio = fit_polygenic(dense_likelihood(outcome, design, kinship)).ratios[0]
            if own_part := with_own_part(LinearModel(outcome.response, design, kinship, None), known, ratio):
                outcome = replace(outcome, precisions=own_part[0])
        if kinship is None:
            null = TRAIT_FAMILIES[outcome.family].load().null_model(outcome, design)
        else:
            likelihood = dense_likelihood(outcome, design, kinship)
            null = fit_mixed_null(likelihood, fit_polygenic(likelihood))
        return BackgroundModel(null, outcome, design, names, rows)


def _weights(region: RegionData, name: str, family: TraitFamily) -> Floats:
    if "weights" not in family.keys:
        raise InputError(
            f"weights: they are for the {' or '.join(families_with('weights'))} family, not {family.name}."
        )
    if not isinstance(name, str) or name not in region.table.columns:
        raise InputError(f"weights: name a column of the table. {suggestion(str(name)[:50], region.table.columns)}")
    column = region.table[name]
    weights = pd.to_numeric(column.astype(object), errors="coerce").to_numpy(float)
    if (is_faulty := column.notna().to_numpy() & ~(np.isfinite(weights) & (weights >= 0))).any():
        raise InputError(
            f"weights: the column '{name}' holds {examples(map(str, column[is_faulty].unique()))}. Each weight must be "
            "a positive number, or NA or 0 to leave the sample out."
        )
    return weights


def _from_snps(path: Path, columns: Ints, chromosome: str) -> Floats:
    """From an even sample of the common SNPs of the other autosomes."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "part"
        runs = ingest(path, folder)["chromosomes"]
        genome = Genome([folder], lambda _: columns, [path])
        others = [run for run in runs if chromosome_key(run["name"]) != chromosome_key(chromosome)]
        variants = [np.arange(run["start"], run["stop"]) for run in others if genome.is_autosome(run["name"])]
        snps = places(0, np.concatenate([np.arange(0), *variants]))
        is_common = np.zeros(len(snps), bool)
        for block in blocks(len(snps), len(columns)):
            counts = genome.counts(snps[block])[:, :3]
            rarer = np.minimum(counts @ [0, 1, 2], counts @ [2, 1, 0])
            is_common[block] = (rarer > 0) & (rarer >= 2 * _LEAST_FREQUENCY * counts.sum(axis=1))
        snps = snps[is_common & (genome.table(snps)["failed_filter"] == 0)]
        if len(snps) < _FEWEST_MARKERS:
            raise InputError(
                f"{path}: has {len(snps)} common autosomal SNPs off chromosome {chromosome}, too few for "
                "`--kinship auto`. Give a file of the whole genome, or a kinship matrix."
            )
        snps = snps[:: math.ceil(len(snps) / MAX_MARKERS)]
        matrix = np.zeros((len(columns), len(columns)), np.float32)
        add_products(matrix, standardised_blocks(genome, snps, len(columns)), 1 / len(snps))
    return matrix


def _kinship(region: RegionData, kinship: str | Path, genotypes: str | Path | None) -> tuple[Floats, Bools]:
    """The matrix among the region's samples that it has, and which those are."""
    if len(region.table) > kinship_file.MAX_KINSHIP_SAMPLES:
        raise InputError(
            f"kinship: a single region takes up to {kinship_file.MAX_KINSHIP_SAMPLES:,} related samples. "
            "Use `hapscan run` with `scan.intervals`."
        )
    index, numbers = region.table.index, [str(row + 1) for row in range(len(region.table))]
    ours = Samples("the table", numbers if isinstance(index, pd.RangeIndex) else [str(name) for name in index])
    has_ids = genotypes is not None or ours.iids != numbers
    source = None if genotypes is None else find_genotype_files([str(genotypes)])[0]
    genotyped = ours if source is None else overview(source).samples
    if kinship == "auto":
        if source is None:
            raise InputError("kinship: `auto` needs the whole genome as --genotypes. Or name a kinship file.")
        return _from_snps(source, match(ours, genotyped), str(region.snps[0].chrom)), np.ones(len(ours), bool)
    path = Path(kinship).expanduser()
    listed = kinship_file.kinship_samples(path, genotyped)
    rows = match(ours, listed)
    if (rows < 0).all() or (not has_ids and (len(listed) != len(ours) or (rows < 0).any())):
        held = f"The table has {examples(ours.iids)}." if has_ids else "The table has no column of IDs, such as IID."
        raise InputError(f"{path}: its samples are {examples(listed.names())}. {held} Give both the same IDs.")
    kinship_file.check_kinship(path, rows[rows >= 0])
    return kinship_file.read_kinship(path, rows[rows >= 0]), rows >= 0


def with_background(
    region: RegionData,
    family: TraitFamily,
    kinship: str | Path | None,
    weights: str | None,
    genotypes: str | Path | None,
) -> RegionData:
    """Without the samples that lack a weight or a kinship. The column of weights leaves the table."""
    if not isinstance(kinship, str | Path | None):
        raise InputError("kinship: give the path of a file, or `auto`. A data frame's `to_csv` writes such a file.")
    matrix, precisions, remarks = None, None, Remarks([], [])
    is_kept = np.ones(len(region.table), bool)
    if kinship not in (None, "none"):
        matrix, is_kept = _kinship(region, kinship, genotypes)
        matrix = repaired(matrix, Path(kinship).name, remarks)
        if count := np.count_nonzero(~is_kept):
            remarks.warnings.append(f"{count:,} samples are not in the kinship matrix, and were left out.")
    if weights is not None:
        precisions = _weights(region, weights, family)
        region, is_weighted = replace(region, table=region.table.drop(columns=weights)), precisions > 0
        if count := np.count_nonzero(is_kept & ~is_weighted):
            remarks.warnings.append(f"{count:,} samples were left out for a weight that is missing or 0.")
        matrix = None if matrix is None else matrix[np.ix_(is_weighted[is_kept], is_weighted[is_kept])]
        is_kept &= is_weighted
        precisions = precisions[is_kept]
    if matrix is None and precisions is None:
        return region
    return replace(
        region,
        table=region.table[is_kept],
        calls=region.calls[:, is_kept],
        events=None if region.events is None else region.events[is_kept],
        notes=(*region.notes, *remarks.warnings, *remarks.notes),
        background=_Background(matrix, precisions),
    )
