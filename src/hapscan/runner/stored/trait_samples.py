"""A trait's values and samples, read again by a job, and cut down by the QC of samples."""

from dataclasses import replace
from functools import partial

import numpy as np

from hapscan.arrays import Floats
from hapscan.errors import FitError, InputError
from hapscan.io.atomic import read_json
from hapscan.io.phenotypes.matched import Phenotypes
from hapscan.io.phenotypes.trait_data import TraitData
from hapscan.io.phenotypes.traits import MIN_SAMPLES, inverse_normal
from hapscan.io.samples import Samples
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.study import paths
from hapscan.study.checking import inputs
from hapscan.study.checking.traits import trait_data
from hapscan.study.genotypes.markers import Markers, filled_counts
from hapscan.study.genotypes.samples import study_samples
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.null.modifiers import exposure_after_qc
from hapscan.study.null.shared import SharedArrays

_CELLS_AT_ONCE = 1_000_000
_last_read: dict[tuple[str, tuple[str, ...]], Phenotypes] = {}


def _read_with(plan: Plan, trait: TraitPlan) -> tuple[str, ...]:
    """The traits whose columns are read in the same pass. A bundle fits those of a batch one after another."""
    names = [each.name for each in sorted(plan.traits, key=lambda each: each.batch)]
    count = max(_CELLS_AT_ONCE // plan.n_samples, 1)
    first = names.index(trait.name) // count * count
    return tuple(names[first : first + count])


def _phenotypes(plan: Plan, trait: TraitPlan) -> Phenotypes:
    """The last that were read are kept, or each of a thousand traits would go through a table of them all."""
    config, names = plan.config, _read_with(plan, trait)
    if (key := (plan.keys["report"], names)) not in _last_read:
        study = study_samples(plan.store)
        _last_read.clear()
        _last_read[key] = inputs.open_phenotypes(config, study, names)
    return _last_read[key]


def after_sample_qc(plan: Plan, trait: TraitPlan, level: str | None = None) -> tuple[TraitData, Samples]:
    """Also the study's samples, into which the data's point. Ask for the trait's own before those of a `level`."""
    config, phenotypes = plan.config, _phenotypes(plan, trait)
    data = trait_data(config, phenotypes, trait.name, level)
    if level is None and data.digest() != trait.data:
        raise InputError(f"{config.phenotypes}: changed after the run began. Run the same command again.")
    if "sample_qc" in plan.keys:
        missing = np.array(read_json(plan.path(paths.SAMPLE_QC, key=plan.keys["sample_qc"])))
        data = data.subset(missing[data.samples] <= config.qc.max_sample_missing, "too many missing calls")
    return data, phenotypes.samples


def require_enough(data: TraitData) -> None:
    if len(data.samples) < MIN_SAMPLES or data.table.iloc[:, 0].nunique() < 2:
        raise FitError(f"{len(data.samples)} samples are left after sample QC: too few, or all alike. Loosen it.")


def shared_arrays(plan: Plan, trait: TraitPlan, samples: Samples) -> SharedArrays:
    return SharedArrays(plan.store, trait.kept_keys["null"], samples)


def as_analysed(plan: Plan, trait: TraitPlan, data: TraitData, samples: Samples, n_pcs: int) -> TraitData:
    """With the trait transformed, and the covariates that come from the genotypes, the components first."""
    config, markers = plan.config, Markers(plan.store, open_genome(plan.store, samples), len(samples))
    added: dict[str, Floats] = {}
    if n_pcs:
        pcs = shared_arrays(plan, trait, samples).get(f"{n_pcs} pcs", partial(markers.principal_components, n_pcs))
        added |= {f"genotype_PC{k}": pc for k, pc in enumerate(pcs.T, 1)}
    if names := config.traits[trait.name].condition:
        for name, snp in markers.named(names).items():
            added[name] = filled_counts(markers.genome, snp, config.scan.dosages)[0]
    if exposure := exposure_after_qc(data):
        # Ancestry, and a SNP that is conditioned on, may interact too.
        centred = exposure.values - exposure.values.mean()
        added |= {f"{name}_x_{data.modifier}": values * centred for name, values in added.items()}
    table = data.table.copy()
    for name, values in added.items():
        while name in table:
            name += "_"
        table[name] = values
    if config.traits[trait.name].transform and not data.records:  # Records have been transformed already.
        table[trait.name] = inverse_normal(table[trait.name].to_numpy())
    return replace(data, table=table)
