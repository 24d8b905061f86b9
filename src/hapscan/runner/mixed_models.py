"""What a mixed model adds to the jobs' needs, under each solver."""

from hapscan.io.side_files.kinship import KEPT_MODELS_MB
from hapscan.runner.need import Need
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.stats.mixed.iterative import sizes
from hapscan.study.null.choice_of_solver import MAX_MARKERS, SolverName

_FLOPS, _SINGLE_FLOPS = 2e10, 8e10
_THREADS, MOST_SAMPLES_ON_ONE_THREAD = 4, 3000
# Of the tests, those that get the dearer of two variances.
_SKETCHED_SHARE = 0.1
# Of a column's cost under the dense solver, where windows are so short that sums by pattern serve.
_BY_PATTERN_SHARE, _SHORT_WINDOW = 0.1, 6
# To fit the heritability; and to fit unequal variances, and then the heritability again.
_FACTORINGS, _VARIANCE_FACTORINGS = 12, 12
# The chromosomes are not known before the genotypes are read.
_TYPICAL_GROUPS = 15
# A pass takes a panel of vectors through the packed markers and back.
_PASS_SECONDS_PER_CALL, _PANEL = 3e-10, 16
_SOLVES_PER_FIT, _SOLVES_PER_GROUP, _SOLVES_PER_REGION = 15, 3, 8


def _threads(trait: TraitPlan) -> int:
    return _THREADS if trait.n_samples > MOST_SAMPLES_ON_ONE_THREAD else 1


def _terms(trait: TraitPlan) -> int:
    """Polygenes that interact with a column of the sample take the kinship matrix, and its sketch, a second time."""
    return 2 if trait.modifier else 1


def _factorings(trait: TraitPlan, times: float) -> Need:
    """Of the n by n covariance."""
    n, passes = trait.n_samples, TRAIT_FAMILIES[trait.family].kinship_passes
    return Need(
        times * passes * n**3 / _FLOPS,
        (14e-6 + 8e-6 * _terms(trait)) * n**2 + 40e-6 * n * trait.n_absorbed,
        _threads(trait),
    )


def _marker_calls(plan: Plan, trait: TraitPlan) -> int:
    return trait.n_samples * min(plan.n_variants, MAX_MARKERS)


def _solves(plan: Plan, trait: TraitPlan, count: float, n_models: float) -> Need:
    """Of one panel each, under so many chromosomes' models in turn."""
    n, calls = trait.n_samples, _marker_calls(plan, trait)
    steps = 6 * (n / 8000) ** 0.3 * TRAIT_FAMILIES[trait.family].kinship_passes ** 0.5
    seconds = (
        count * steps * calls * _PASS_SECONDS_PER_CALL + n_models * 6 * n * sizes.n_directions(n) ** 2 / _SINGLE_FLOPS
    )
    return Need(
        seconds * _terms(trait) ** 2, (calls / 4 + 2 * _terms(trait) * sizes.model_bytes(n)) / 1e6, _threads(trait)
    )


def packing(plan: Plan, trait: TraitPlan) -> Need:
    n, calls, n_directions = trait.n_samples, _marker_calls(plan, trait), sizes.n_directions(trait.n_samples)
    seconds = calls * (1e-8 + 2.5 * n_directions / _PANEL * _PASS_SECONDS_PER_CALL)
    seconds += (_TYPICAL_GROUPS * 5 * n * n_directions**2 + 1500 * n**2) / _SINGLE_FLOPS
    return Need(seconds, (calls / 4 + 2.5 * sizes.model_bytes(n)) / 1e6, _threads(trait))


def fitting(plan: Plan, trait: TraitPlan, may_have_unequal_variances: bool) -> Need:
    if trait.solver == "iterative":
        count = _SOLVES_PER_FIT * (_terms(trait) + may_have_unequal_variances) + _SOLVES_PER_GROUP * _TYPICAL_GROUPS
        return _solves(plan, trait, count, n_models=10 + _TYPICAL_GROUPS)
    return (
        _factorings(trait, _FACTORINGS * _terms(trait) + _VARIANCE_FACTORINGS * may_have_unequal_variances)
        if trait.solver
        else Need(0)
    )


def in_a_chunk(plan: Plan, trait: TraitPlan, n_snps: float) -> Need:
    """To set up its chromosomes' models."""
    if trait.solver == "iterative":
        # The choice of the windows' approximation costs as much as several.
        n_models = 4 * max(_TYPICAL_GROUPS * n_snps / plan.n_variants, 1)
        return Need(
            _solves(plan, trait, 0, n_models).seconds, 3 * _terms(trait) * sizes.model_bytes(trait.n_samples) / 1e6
        )
    return _factorings(trait, 4) if trait.solver else Need(0)


def seconds_per_column(plan: Plan, solver: SolverName | None, n_samples: int) -> float:
    """For the variance of a SNP or a haplotype in a scan, on average. The margin of time covers a larger share."""
    if solver == "iterative":
        return _SKETCHED_SHARE * n_samples * (1e-8 + 2 * sizes.n_directions(n_samples) / _SINGLE_FLOPS)
    scan = plan.config.scan
    are_short = len(scan.window_kinds) == len(scan.window_sizes) and max(scan.window_sizes) <= _SHORT_WINDOW
    share = _BY_PATTERN_SHARE if are_short else 1.0
    return share * 2 * n_samples**2 / _FLOPS if solver else 0


def exact_tests(plan: Plan, trait: TraitPlan, count: int) -> Need:
    """Each of one column, on a chromosome of its own."""
    if trait.solver == "iterative":
        return _solves(plan, trait, count, n_models=count)
    return _factorings(trait, count) if trait.solver else Need(0)


def in_regions(plan: Plan, trait: TraitPlan) -> Need:
    """The chromosome's own model is kept beside each refit, and so are other chromosomes' while they are small."""
    count = plan.config.regions.max_count + 1
    if trait.solver == "iterative":
        kept = Need(0, (sizes.KEPT_BYTES + 2.5 * sizes.remembered_bytes(trait.n_samples)) / 1e6)
        return _solves(plan, trait, _SOLVES_PER_REGION * count, n_models=3 * _TYPICAL_GROUPS) + kept
    if not trait.solver:
        return Need(0)
    need = _factorings(trait, count * (2 if TRAIT_FAMILIES[trait.family].is_linear else 10))
    return need + Need(0, max(need.megabytes / 2, KEPT_MODELS_MB))


def disk_bytes(plan: Plan) -> float:
    dense = sum({trait.samples: 4 * trait.n_samples**2 for trait in plan.traits if trait.solver == "dense"}.values())
    sharing = {trait.keys["markers"]: trait for trait in plan.traits if trait.solver == "iterative"}.values()
    sketches = sum(_TYPICAL_GROUPS * 4 * trait.n_samples * sizes.n_directions(trait.n_samples) for trait in sharing)
    return dense + sketches + sum(_marker_calls(plan, trait) / 4 for trait in sharing)
