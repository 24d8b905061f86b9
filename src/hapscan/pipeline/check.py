"""Validate all that can be seen without a pass over the genotypes, and plan the run."""

import os
from pathlib import Path

from hapscan import __version__
from hapscan.config import Config
from hapscan.errors import FitError, InputError, Problems
from hapscan.io.chromosomes import read_bed
from hapscan.io.genotypes.files import Overview, find_genotype_files, overview
from hapscan.io.kinship import kinship_files
from hapscan.io.phenotypes import Phenotypes, TraitData, read_phenotype_table, table_samples
from hapscan.io.samples import Samples
from hapscan.io.text import read_bytes
from hapscan.pipeline import inputs, keys, paths
from hapscan.pipeline.layout import scan_intervals
from hapscan.pipeline.plan import GenotypePlan, Plan, TraitPlan, digest


def _check_side_files(config: Config, problems: Problems) -> None:
    for path in filter(None, (config.qc.keep_variants, config.qc.remove_variants, config.regenie)):
        with problems.caught():
            read_bytes(Path(path))
    with problems.caught():
        scan_intervals(config.scan)
    with problems.caught():
        if config.scan.window_bed:
            read_bed(Path(config.scan.window_bed))
    with problems.caught():
        if config.kinship not in (None, "auto"):
            kinship_files(Path(config.kinship))
    with problems.caught():
        if config.genes:
            from hapscan.io.genes import check_gene_file

            check_gene_file(Path(config.genes))
    for formula in filter(None, (config.models.glm.formula, config.models.glm.compare)):
        from hapscan.models.formula import check_formula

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
            if config.scan.dosages and found.has_dosages is False:
                raise InputError(f"{path}: holds no dosages (DS). Remove `scan.dosages`, or give imputed files.")
            if not found.n_variants:
                raise InputError(f"{path}: holds no variants. Remove it from `genotypes`.")
    return files


def _study_samples(config: Config, files: dict[Path, Overview], notes: list[str], problems: Problems) -> Samples:
    first, *others = (found.samples for found in files.values())
    samples = inputs.chosen_samples(first, config.qc, notes)
    for other in others:
        with problems.caught():
            inputs.require_same_samples(samples, inputs.chosen_samples(other, config.qc, []))
    return samples


def _trait_plan(config: Config, name: str, folder: str, data: TraitData) -> TraitPlan:
    try:
        design, _, warnings = inputs.null_design(data.table.iloc[:, 1:])
    except FitError as error:
        raise InputError(f"traits.{name}: {error}") from None
    return TraitPlan(
        name=name,
        folder=folder,
        family=data.family,
        n_samples=len(data.samples),
        n_cases=int(data.table[name].sum()) if data.family == "binomial" else None,
        n_columns=design.shape[1] + config.pcs + len(config.traits[name].condition),
        labels=data.labels,
        dropped=data.dropped,
        warnings=warnings,
        data=data.digest(),
    )


def _open_phenotypes(config: Config, files: dict[Path, Overview], notes: list[str], problems: Problems) -> Phenotypes:
    with problems.caught():
        if files:
            return inputs.open_phenotypes(config, _study_samples(config, files, notes, problems))
    # With no samples to match, the table can still show which columns it lacks.
    return inputs.open_phenotypes(
        config, table_samples(read_phenotype_table(Path(config.phenotypes)), config.id_column)
    )


def make_plan(config: Config) -> Plan:
    """Raises one error that lists every problem found."""
    notes: list[str] = []
    traits, sample_sets = [], {}
    with Problems() as problems:
        files = _genotype_files(config, problems)
        _check_side_files(config, problems)
        phenotypes = _open_phenotypes(config, files, notes, problems)
        for name, folder in paths.trait_folders(sorted(config.traits)).items():
            with problems.caught():
                data = inputs.trait_data(config, phenotypes, name)
                traits.append(_trait_plan(config, name, folder, data))
                sample_sets[name] = digest(data.samples.tolist(), config.regenie and name)
    genotypes = [
        GenotypePlan(
            path=str(path),
            parts=keys.part_names(path, found.n_parts),
            n_samples=len(found.samples),
            n_variants=found.n_variants,
        )
        for path, found in files.items()
    ]
    plan = Plan(
        config=config.model_copy(update={"hapscan_version": __version__, "genotypes": [str(path) for path in files]}),
        genotypes=genotypes,
        n_samples=len(phenotypes.samples),
        n_cells=sum(len(table.rows) * len(table.columns) for table, _ in phenotypes.tables),
        traits=sorted(traits, key=lambda trait: list(config.traits).index(trait.name)),
        warnings=phenotypes.warnings,
        notes=list(dict.fromkeys(notes + phenotypes.notes)),
    )
    keys.assign_keys(plan, digest(phenotypes.samples.names()), sample_sets)
    return plan
