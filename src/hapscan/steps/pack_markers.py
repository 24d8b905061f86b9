"""Pack the markers for the iterative solver, and sketch their kinship, once for all traits on the same samples."""

from hapscan.errors import FitError, HapscanError, examples
from hapscan.io.atomic import atomic_folder
from hapscan.io.phenotypes.traits import MIN_SAMPLES
from hapscan.runner.plan import Plan
from hapscan.runner.stored.trait_samples import after_sample_qc
from hapscan.study import paths
from hapscan.study.null.marker_store import write_markers


def run(plan: Plan, markers: str) -> None:
    traits, stamp = plan.traits_with("markers", markers), plan.path(paths.MARKERS, markers=markers)
    try:
        data, study = after_sample_qc(plan, traits[0])
        if len(data.samples) < MIN_SAMPLES:
            raise FitError(f"{len(data.samples)} samples are left after sample QC, which is too few. Loosen it.")
        with atomic_folder(stamp.parent) as folder:
            write_markers(plan.store, study.subset(data.samples), folder).write(folder / stamp.name)
    except HapscanError as error:
        raise HapscanError(f"Trait {examples(repr(trait.name) for trait in traits)}: {error}") from None
