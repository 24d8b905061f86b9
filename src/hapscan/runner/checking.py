"""Validate all that can be seen without a pass over the genotypes, and plan the run."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from hapscan.config.study import Config
from hapscan.config.traits import column_of
from hapscan.errors import FitError, InputError, Problems, examples
from hapscan.io.chromosomes import read_bed
from hapscan.io.genotypes.files import companions, find_genotype_files, is_read_in_place, overview
from hapscan.io.genotypes.format import Overview
from hapscan.io.phenotypes.exposures import contrast_of, exposure_of
from hapscan.io.phenotypes.matched import Phenotypes, read_phenotype_table
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.io.samples import Samples, match, overlap_note
from hapscan.io.side_files.kinship import check_kinship, kinship_files, names_its_samples
from hapscan.io.side_files.variant_lists import variant_ids
from hapscan.io.tables.id_column import identify
from hapscan.io.text import encoding_notes, read_text
from hapscan.private import private
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.study import paths
from hapscan.study.checking import inputs, openings, side_files
from hapscan.study.checking.pedigree import parents_among, parents_sentence
from hapscan.study.checking.sequence import check_sequence, sequence_files
from hapscan.study.checking.traits import null_design, trait_data
from hapscan.study.genotypes.layout import scan_intervals
from hapscan.study.genotypes.store import StoredFile
from hapscan.study.null.choice_of_solver import before_survey, model_for
from hapscan.study.paths import digest
from hapscan.study.replication.sources import effect_scales, is_numbered, read_sources
from hapscan.version import __version__


@dataclass
class _Remarks:
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def _check_side_files(config: Config, problems: Problems) -> None:
    for path in filter(None, (config.qc.keep_variants, config.qc.remove_variants)):
        with problems.caught():
            variant_ids(path)
    with problems.caught():
        if config.regenie:
            read_text(Path(config.regenie))
    with problems.caught():
        scan_intervals(config.scan)
    with problems.caught():
        if config.scan.window_bed:
            read_bed(Path(config.scan.window_bed))
    with problems.caught():
        if config.kinship_file:
            kinship_files(config.kinship_file)
    with problems.caught():
        if config.genes:
            from hapscan.io.side_files.genes import check_gene_file

            check_gene_file(Path(config.genes))
    for formula in filter(None, (config.models.glm.formula, config.models.glm.compare)):
        from hapscan.models.formula.covariates import check_formula

        with problems.caught():
            check_formula(formula)
    with problems.caught():
        existing = next(path for path in (Path(config.outdir), *Path(config.outdir).parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(f"{existing}: not a folder that can be written to. Choose another `outdir`.")


def _genotype_files(config: Config, problems: Problems) -> dict[Path, Overview]:
    files: dict[Path, Overview] = {}
    for pattern in config.genotypes:
        with problems.caught():
            for path in find_genotype_files([os.path.expanduser(pattern)]):
                with problems.caught():
                    if not any(path.samefile(other) for other in files):
                        files[path] = overview(path)
    for path, found in files.items():
        with problems.caught():
            if found.opening.fault:
                raise InputError(found.opening.fault)
            if config.scan.dosages and found.has_dosages is False:
                raise InputError(f"{path}: holds no dosages (DS). Remove `scan.dosages`, or give imputed files.")
            if not found.n_variants:
                raise InputError(f"{path}: holds no variants. Remove it from `genotypes`.")
    with problems.caught():
        openings.require_usable(config, files)
    return files


def _check_chromosomes(config: Config, files: dict[Path, Overview], remarks: _Remarks, problems: Problems) -> None:
    with problems.caught():
        if config.regenie and config.traits:
            side_files.require_predictions(config, openings.scanned_chromosomes(config, files))
    with problems.caught():
        remarks.warnings += side_files.gene_warnings(config, openings.seen_chromosomes(files))


def _study_samples(config: Config, files: dict[Path, Overview], remarks: _Remarks, problems: Problems) -> Samples:
    first, *others = (found.samples for found in files.values())
    with problems.caught():
        if config.qc.remove_samples:
            inputs.check_removals(Path(config.qc.remove_samples), [first, *others])
    samples = inputs.chosen_samples(first, config.qc, remarks.notes, remarks.warnings)
    for other in others:
        with problems.caught():
            inputs.require_same_samples(samples, inputs.chosen_samples(other, config.qc, []))
    individuals = Samples(samples.source, samples.iids, samples.fids).spellings()[0]
    if repeats := len(individuals) - len(set(individuals)):
        names = samples.names_where(pd.Index(individuals).duplicated(keep=False))
        remarks.warnings.append(
            f"{samples.source}: {repeats:,} samples repeat an individual under another SID. Each counts as a sample of "
            "its own, and unless the tables have an SID column they share a row. Keep one with `qc.remove_samples`."
            + private("", names, "one of several samples of an individual")
        )
    return samples


def _open_phenotypes(
    config: Config, files: dict[Path, Overview], samples: Samples | None, problems: Problems
) -> Phenotypes:
    if samples:
        with problems.caught():
            return inputs.open_phenotypes(config, samples, genotyped=next(iter(files.values())).samples)
    # With no samples to match, the table can still show which columns it lacks.
    listed = identify(read_phenotype_table(Path(str(config.phenotypes))), None, config.id_column).samples
    return inputs.open_phenotypes(config, listed.distinct()[0])


def _check_kinship(config: Config, files: dict[Path, Overview], samples: Samples, remarks: _Remarks) -> None:
    path, (first, *others) = Path(str(config.kinship)), files
    listed = inputs.kinship_samples(config)
    rows = match(samples, listed)
    if note := overlap_note(samples, listed, rows):
        remarks.warnings.append(note)
    check_kinship(path, rows[rows >= 0])
    if names_its_samples(path):
        return
    for other in others:
        if files[other].samples.iids != files[first].samples.iids:
            raise InputError(
                f"{path}: names no samples, and {first} and {other} order theirs differently. "
                f"List its samples, one a line, in {path.name}.id beside it."
            )
    remarks.notes.append(f"{path}: names no samples, so it was taken to have those of {first}, in that order.")


def _check_search(config: Config, genotypes: Path, samples: Samples, remarks: _Remarks) -> None:
    """For missing homozygotes."""
    if not config.missing_homozygotes:
        remarks.warnings += ["`pedigree` is not used, as it serves only `missing_homozygotes`."] * bool(config.pedigree)
        return
    for name in config.traits:
        if name.casefold() in (paths.MISSING_FOLDER, paths.MISSING_TABLE):
            raise InputError(f"traits.{name}: `missing_homozygotes` writes its own results there. Rename the column.")
    parents = parents_among(config, genotypes, samples, remarks.notes)
    remarks.notes.append(parents_sentence(parents))
    if config.pedigree and not (parents >= 0).all(axis=1).any():
        remarks.warnings.append(
            f"{config.pedigree}: no sample has both parents among the genotypes, so the pedigree is of no use here."
        )


def _encoding_notes(config: Config, genotypes: list[Path]) -> list[str]:
    qc, scan = config.qc, config.scan
    named = [qc.keep_samples, qc.remove_samples, qc.keep_variants, qc.remove_variants, scan.window_bed, config.genes]
    files = [Path(name) for name in named if name]
    files += [file for path in genotypes for file in companions(path) if not is_read_in_place(file)]
    if config.kinship_file:
        files += [file for file in kinship_files(config.kinship_file) if file.suffix != ".bin"]
    return [note for file in files for note in encoding_notes(file)]


def _trait_plan(config: Config, name: str, folder: str, data: TraitData, n_variants: int) -> TraitPlan:
    family, model = TRAIT_FAMILIES[data.family], model_for(config, len(data.samples), n_variants, before_survey(config))
    if model.obstacle:
        raise InputError(f"traits.{name}: {model.obstacle}")
    try:
        summary = family.load().summary(data.outcome())
        design, _, warnings = null_design(data.covariates, data.groups)
    except FitError as error:
        raise InputError(f"traits.{name}: {error}") from None
    term, contrast = config.interactions.get(name, (name, ""))[1], data.records.contrast if data.records else None
    is_of_samples = bool(term) and column_of(term) in data.table
    if data.levels:
        contrast = f"one level of {term} less the others"
    elif data.modifier:
        contrast = exposure_of(term, data.table).contrast
    n_columns = design.shape[1] + family.further_columns + config.pcs + len(config.traits[name].condition)
    return TraitPlan(
        name=name,
        folder=folder,
        family=data.family,
        n_samples=len(data.samples),
        n_cases=data.n_cases,
        # An interaction's scan holds each column twice, and each principal component has a product of its own.
        n_columns=2 * (n_columns + config.pcs + 2) if is_of_samples else n_columns,
        labels=None if data.n_cases is None else (data.labels[0], data.labels[1]),
        dropped=data.dropped,
        warnings=[*data.warnings, *summary.warnings, *warnings],
        notes=[*summary.notes, *data.absorbed_notes()],
        model=model,
        contrast=contrast,
        levels={label: contrast_of(term, label) for label in data.levels},
        modifier=term if is_of_samples else None,
        n_records=data.records.count if data.records else 0,
        n_absorbed=0 if data.groups is None else int(data.groups.max()) + 1,
        data=data.digest(),
        samples=digest(data.samples.tolist()),
    )


def _check_sources(config: Config, trait: TraitPlan) -> None:
    """Adds to the trait's notes and warnings."""
    scales = effect_scales(config.traits[trait.name], trait.family, trait.contrasts)
    for name, haplotypes in read_sources(config, trait.name).items():
        if not haplotypes:
            trait.warnings.append(f"{name} lists no haplotype to replicate.")
            continue
        trait.notes.append(f"Haplotypes to replicate from {name}: {len(haplotypes):,}.")
        if any(is_numbered(allele.ref, allele.alt) for haplotype in haplotypes for allele in haplotype.alleles):
            trait.warnings.append(
                f"{name} has alleles named 1 and 2, which cannot be matched between cohorts, so those SNPs are left "
                "out. Give both cohorts' genotypes their bases, as with `plink2 --update-alleles`."
            )
        if doubted := [haplotype.region for haplotype in haplotypes if haplotype.doubt]:
            trait.warnings.append(
                f"{name}: its own scan doubted {len(doubted):,} of these haplotypes ({examples(doubted)}). If both "
                "cohorts were typed alike, the same wrong calls can pass for replication."
            )
        if others := sorted({haplotype.scale for haplotype in haplotypes} - set(scales.values())):
            trait.warnings.append(
                f"{name} has effects for a {others[0]} trait, and this one is {scales[None]}. Its haplotypes are "
                "tested, but the effects are not pooled. Use the same `family` and `transform`."
            )


def checked_plan(config: Config) -> Plan:
    """A plan without its digests. Raises one error that lists every problem found."""
    remarks = _Remarks()
    traits, samples, phenotypes = [], None, None
    with Problems() as problems:
        files = _genotype_files(config, problems)
        remarks.warnings += openings.opening_warnings(config, files)
        _check_side_files(config, problems)
        _check_chromosomes(config, files, remarks, problems)
        with problems.caught():
            samples = _study_samples(config, files, remarks, problems) if files else None
        with problems.caught():
            if samples:
                _check_search(config, next(iter(files)), samples, remarks)
        with problems.caught():
            if samples:
                check_sequence(config, samples, remarks.notes, remarks.warnings)
        phenotypes = _open_phenotypes(config, files, samples, problems) if config.traits else None
        with problems.caught():
            if files and config.kinship_file and phenotypes:
                _check_kinship(config, files, phenotypes.samples, remarks)
        n_variants = sum(found.n_variants for found in files.values())
        for name, folder in paths.trait_folders(sorted(config.traits)).items():
            with problems.caught():
                assert phenotypes
                traits.append(_trait_plan(config, name, folder, trait_data(config, phenotypes, name), n_variants))
                _check_sources(config, traits[-1])
    assert samples
    if phenotypes:
        remarks.warnings += phenotypes.warnings
        remarks.notes += phenotypes.notes
    genotypes = [
        StoredFile(
            path=str(path),
            n_parts=found.n_parts,
            n_samples=len(found.samples),
            n_variants=found.n_variants,
            has_dosages=bool(found.has_dosages),
        )
        for path, found in files.items()
    ]
    found_files = {"genotypes": list(map(str, files)), "sequence": list(map(str, sequence_files(config)))}
    return Plan(
        config=config.model_copy(update={"hapscan_version": __version__} | found_files),
        genotypes=genotypes,
        n_samples=len(samples),
        samples=digest(samples.names()),
        n_cells=sum(table.n_cells for table, _ in phenotypes.tables) if phenotypes else 0,
        traits=sorted(traits, key=lambda trait: list(config.traits).index(trait.name)),
        warnings=[text for found in files.values() for text in found.warnings] + remarks.warnings,
        notes=list(dict.fromkeys(remarks.notes + _encoding_notes(config, list(files)))),
    )
