"""The needs of the scans and of phasing, and the costs by which the genome is cut into jobs.

Rates err on the slow side.
"""

import math
from pathlib import Path

from hapscan.haplotypes.calls import MAX_WINDOW_SNPS
from hapscan.runner import mixed_models
from hapscan.runner.need import Need
from hapscan.runner.plan import Plan, TraitPlan, anchored_share
from hapscan.scan.methods.table import MAX_MATCH_SNPS, WINDOW_TESTS
from hapscan.study.genotypes.store import StoredFile
from hapscan.study.null.choice_of_solver import MOST_SAMPLES, before_survey, solver_for

_CHUNK_SECONDS = 120
_MIXED_CHUNK_SECONDS = 900
# Of each sample in a column, to take out an absorbed covariate's means.
_ABSORBING_SECONDS = 1e-8
_FEWEST_CHUNK_SNPS = 100
_MOST_CHUNK_SNPS = 200_000
_MOST_CHUNKS = 2000
# A chunk's size must not depend on the traits, or adding one would scan the others again.
_TYPICAL_COLUMNS = 12
# Of a window that is not given in SNPs.
_TYPICAL_WINDOW_SNPS = 16
# The options with which a follow-up model fits each region many times over.
_REFITTING_OPTIONS = ("bootstrap", "imputations")
_WITH_SERIES = 1.15
_WITH_RECESSIVE = 1.6
# In the store. A file's dosages are kept whether or not the scan uses them.
_BYTES_PER_CALL, _BYTES_PER_CALL_WITH_DOSAGE = 0.2, 1.3
# For each of `regions.max_count`, five regions are examined and up to two are listed.
_EXAMINED_PER_COUNT, _LISTED_PER_COUNT, _FEWEST_EXAMINED = 5, 2, 100
# Of each sample: the columns that stand for an examined region's signals, and a listed one's copies, calls and effects.
_BYTES_PER_EXAMINED, _BYTES_PER_LISTED = 8 * 8, 8 + MAX_WINDOW_SNPS + 8


def parsed_calls(file: StoredFile) -> int:
    """Those that ingest copies into the store. Some formats are read in place."""
    # The readers are slow to import, and every job on a cluster imports this module.
    from hapscan.io.genotypes.files import is_read_in_place

    return 0 if is_read_in_place(file.path) else file.n_variants * file.n_samples


def _longest_window(plan: Plan) -> int:
    settings = plan.config.scan
    if len(settings.window_kinds) > len(settings.window_sizes):
        return MAX_MATCH_SNPS
    return max(settings.window_sizes)


def _seconds_per_window(plan: Plan, size: int, n_samples: int, n_traits: int, per_column: float) -> float:
    settings = plan.config.scan
    n_phased_tests = sum(WINDOW_TESTS[test].needs_phase for test in settings.tests)
    seconds = n_traits * (1e-5 + size**3 * 2e-10)
    if settings.tail == "simulation":
        seconds += settings.simulations * size * n_traits * 2e-9
    if n_phased_tests:
        # Patterns multiply with the window's size, and the more so in many samples.
        seconds += n_phased_tests * 6e-6 * 1.55**size * (n_samples / 1e4) ** (size / 25)
    if n_phased_tests and per_column:
        seconds += 1e-4 + 2 * 1.35**size * per_column
    return seconds


def _seconds_per_snp(plan: Plan, n_samples: int, n_traits: int, n_columns: int, per_column: float) -> float:
    """`per_column` is the time for a variance that sums by pattern cannot give."""
    settings = plan.config.scan
    per_call = 4e-9 + n_columns * 3e-10 + _longest_window(plan) * 1e-10
    if settings.dosages:
        per_call += 4e-8
    n_other_kinds = len(settings.window_kinds) - len(settings.window_sizes)
    sizes = settings.window_sizes + [_TYPICAL_WINDOW_SNPS] * n_other_kinds
    per_start = sum(_seconds_per_window(plan, size, n_samples, n_traits, per_column) for size in sizes)
    return n_samples * per_call + per_column + per_start / settings.step


def _seconds_per_column(plan: Plan, trait: TraitPlan) -> float:
    absorbing = _ABSORBING_SECONDS * trait.n_samples * bool(trait.n_absorbed)
    return absorbing + mixed_models.seconds_per_column(plan, trait.solver, trait.n_samples)


def chunk_size(plan: Plan) -> int:
    """A job should far outlast its start-up, which with relatives includes setting up their model."""
    if plan.config.scan.chunk_snps:
        return plan.config.scan.chunk_snps
    solver = solver_for(plan.config, plan.n_samples, plan.n_variants) if before_survey(plan.config).is_needed else None
    seconds = _MIXED_CHUNK_SECONDS if solver else _CHUNK_SECONDS
    n_samples = min(plan.n_samples, MOST_SAMPLES[solver]) if solver else plan.n_samples
    per_column = mixed_models.seconds_per_column(plan, solver, n_samples)
    in_that_time = seconds / _seconds_per_snp(plan, n_samples, 1, _TYPICAL_COLUMNS, per_column)
    fewest = max(_FEWEST_CHUNK_SNPS, plan.n_variants / _MOST_CHUNKS)
    return round(max(min(in_that_time, _MOST_CHUNK_SNPS), fewest))


def count_chunks(plan: Plan, n_variants: int) -> int:
    """For one file's variants. A study in one file gets an even number, so that two cores finish together."""
    count = math.ceil(n_variants / chunk_size(plan))
    is_worth_sharing = len(plan.genotypes) == 1 and n_variants > 10_000 and not plan.config.scan.chunk_snps
    return count + count % 2 if is_worth_sharing else count


def window_scan(plan: Plan, batch: str, n_snps: float) -> Need:
    settings = plan.config.scan
    members = plan.members(batch)
    n_samples = members[0].n_samples
    n_columns = sum(trait.n_columns + 1 for trait in members)
    megabytes = n_samples * (n_columns * 32e-6 + 1e-3) + 64e-6 * settings.simulations
    longest = _longest_window(plan)
    if longest > MAX_WINDOW_SNPS or settings.dosages:
        megabytes += n_samples * (longest + 100) * 40e-6  # for dense columns of genotypes
    seconds = 3 + n_snps * _seconds_per_snp(
        plan, n_samples, len(members), n_columns, _seconds_per_column(plan, members[0])
    )
    return Need(seconds, megabytes) + mixed_models.in_a_chunk(plan, members[0], n_snps)


def _phase_seconds_per_snp(plan: Plan) -> float:
    return 1e-4 + plan.n_samples * 2e-7


def phase_job_size(plan: Plan) -> int:
    """In SNPs. It hangs on no setting, so that none phases the genotypes again."""
    in_that_time = min(_CHUNK_SECONDS / _phase_seconds_per_snp(plan), _MOST_CHUNK_SNPS)
    return round(max(in_that_time, plan.n_variants / _MOST_CHUNKS))


def phasing(plan: Plan, n_snps: float) -> Need:
    return Need(seconds=3 + n_snps * _phase_seconds_per_snp(plan), megabytes=plan.n_samples * 1.2e-2)


def _anchors(plan: Plan, members: list[TraitPlan], n_snps: float) -> Need:
    """That measure the haplotypes' overlap. Each holds a few dozen columns while it is followed."""
    share, n_samples = anchored_share(plan.n_variants), members[0].n_samples
    per_column = len(members) * n_samples * 2e-8 + 10 * _seconds_per_column(plan, members[0])
    n_held = min(plan.config.scan.max_haplotype_snps / 2, n_snps) * share + 4
    return Need(n_snps * share * 33 * per_column, n_samples * (n_held * 8e-5 + 8e-4))


def haplotype_scan(plan: Plan, batch: str, n_snps: float) -> Need:
    members = plan.members(batch)
    n_samples = members[0].n_samples
    n_columns = sum(trait.n_columns + 1 for trait in members)
    per_snp = n_samples * (3e-8 + n_columns * 2e-9) + 3 * _seconds_per_column(plan, members[0])
    # The features, and three arrays of sums over up to a node for each sample; then three blocks of phased bits.
    megabytes = n_samples * n_columns * 48e-6 + plan.n_samples * 3e-3
    factor = _WITH_RECESSIVE if plan.config.scan.recessive else 1
    per_snp *= _WITH_SERIES if plan.config.scan.series else 1
    need = Need(3 + n_snps * per_snp, megabytes) + _anchors(plan, members, n_snps)
    return Need(factor * need.seconds, factor * need.megabytes)


def refits(plan: Plan, model: str) -> int:
    options = getattr(plan.config.models, model)
    return sum(getattr(options, name, 0) for name in _REFITTING_OPTIONS)


def held_regions(plan: Plan, trait: TraitPlan) -> Need:
    """What the `regions` step holds of every region until it ends."""
    count = plan.config.regions.max_count
    n_examined = min(max(_EXAMINED_PER_COUNT * count, _FEWEST_EXAMINED), plan.n_variants)
    n_listed = min(_LISTED_PER_COUNT * count, plan.n_variants)
    return Need(0, trait.n_samples * (n_examined * _BYTES_PER_EXAMINED + n_listed * _BYTES_PER_LISTED) / 1e6)


def ranking(plan: Plan) -> Need:
    """Of the `sequence` files' variants near the signals. A file without an index is read whole."""
    if not plan.config.sequence:
        return Need(0)
    sizes = [path.stat().st_size for path in map(Path, plan.config.sequence) if path.exists()]
    seconds = 10 + sum(sizes) / 5e6 + 30 * bool(plan.config.genes)
    return Need(seconds, megabytes=700 + plan.config.regions.max_count * (20 + plan.n_samples * 1e-3))


def _stored_bytes(file: StoredFile) -> float:
    return parsed_calls(file) * (_BYTES_PER_CALL_WITH_DOSAGE if file.has_dosages else _BYTES_PER_CALL)


def disk_megabytes(plan: Plan) -> float:
    store = sum(map(_stored_bytes, plan.genotypes)) + 80 * plan.n_variants
    results = len(plan.traits) * (250 * plan.n_windows + 200 * plan.n_variants + 3e6)
    phased = plan.n_variants * plan.n_samples / 3 if plan.config.needs_phasing else 0
    return (store + phased + results + mixed_models.disk_bytes(plan)) / 1e6 + 10
