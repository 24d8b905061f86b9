"""What `hapscan check` says of a plan."""

from hapscan.config.study import IF_NEEDED
from hapscan.runner import estimates, resources
from hapscan.runner.limits import MAX_HOURS
from hapscan.runner.need import Need
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.settling import at_its_heaviest
from hapscan.study import paths
from hapscan.study.null.choice_of_solver import Survey


def _trait_lines(plan: Plan, trait: TraitPlan) -> list[str]:
    line = f"Trait {trait.name} ({trait.family}): {trait.n_samples:,} samples"
    if trait.n_cases is not None and trait.labels:
        control, case = trait.labels
        line += f", {trait.n_cases:,} cases ('{case}') and {trait.n_samples - trait.n_cases:,} controls ('{control}')"
    covariates = ", ".join(plan.config.traits[trait.name].covariates) or "none"
    lines = [f"{line}; covariates: {covariates}"]
    own, scan = plan.config.traits[trait.name], plan.config.scan
    if trait.solver:
        lines.append(f"  Kinship solver: {trait.solver}")
    if own.weights:
        lines.append(f"  Weights: {own.weights}")
    if own.variance_column:
        lines.append(f"  A residual variance for each group of: {own.variance_column}")
    if scan.haplotypes and trait.n_samples < scan.min_copies:
        lines.append("  Warning: too few samples for any haplotype to be tested on its own. Lower `scan.min_copies`.")
    lines += [f"  Left out, {reason}: {count:,}" for reason, count in trait.dropped.items()]
    found = trait.survey or Survey()
    lines += [f"  Note: {note}" for note in trait.notes + found.notes]
    return lines + [f"  Warning: {warning}" for warning in trait.warnings + found.warnings]


def _scan_lines(plan: Plan) -> list[str]:
    scan = plan.config.scan
    lines = [line for trait in plan.traits for line in _trait_lines(plan, trait)]
    lines.append(f"Windows: {', '.join(scan.window_kinds)}; tests: {', '.join(scan.tests)}")
    if scan.window_blocks:
        two, three, longest = scan.block_lengths_kb
        lines.append(
            f"LD blocks: up to {longest:g} kb ({two:g} kb with two SNPs, {three:g} kb with three), "
            f"written to {plan.path(paths.BLOCKS)}"
        )
    if scan.haplotypes:
        lines.append(
            f"Single haplotypes: all of up to {scan.max_haplotype_snps:,} SNPs with {scan.min_copies:,} copies or more"
        )
        if scan.series:
            lines.append("Series of rare haplotypes: tested, unless the study is too small or its LD too long")
        if scan.recessive:
            lines.append(f"Recessive tests: haplotypes with {scan.min_homozygotes:,} homozygotes or more")
    else:
        lines.append("Single haplotypes: off, so regions will not be checked for miscalled SNPs")
    if any(trait.solver == "iterative" for trait in plan.traits):
        lines.append("Variances under the iterative solver: approximate, and exact in the tests that decide a region")
    return lines


def _estimate(plan: Plan, jobs: list[Need]) -> str:
    return (
        f"up to {len(jobs):,} jobs, {sum(job.seconds for job in jobs) / 3600:.2f} core-hours, "
        f"memory up to {max(job.mem_mb(1) for job in jobs) / 1000:.1f} GB a job, "
        f"{resources.disk_megabytes(plan) / 1000:.2f} GB of disk"
    )


def if_related(plan: Plan) -> str:
    """Empty unless the genotypes have yet to show whether some trait needs a mixed model."""
    if plan.config.kinship != IF_NEEDED or not any(trait.awaits_survey for trait in plan.traits):
        return ""
    heaviest = at_its_heaviest(plan)
    estimate = _estimate(heaviest, estimates.all_jobs(heaviest))
    return f"\nThe run will look for relatives and ancestry. If every trait needs a mixed model: {estimate}"


def describe(plan: Plan, max_hours: float = MAX_HOURS) -> str:
    jobs, files = estimates.all_jobs(plan), len(plan.genotypes)
    lines = [f"Warning: {warning}" for warning in plan.warnings] + [f"Note: {note}" for note in plan.notes]
    in_files = f"in {files} file{'s' * (files > 1)}"
    lines.append(f"Genotypes: {plan.n_samples:,} samples and about {plan.n_variants:,} variants {in_files}")
    lines += _scan_lines(plan) if plan.traits else []
    if plan.config.missing_homozygotes:
        lines.append(f"Missing homozygotes: autosomal haplotypes of up to {plan.config.scan.max_haplotype_snps:,} SNPs")
    lines.append(f"Estimate for a run from nothing: {_estimate(plan, jobs)} in {plan.outdir}")
    longest = max(job.elapsed_seconds() for job in jobs) / 3600
    if longest > max_hours:
        lines.append(
            f"Warning: the longest job may take {longest:,.1f} hours, and on a cluster it asks for only {max_hours:g}. "
            "Raise --max-hours as far as your queue allows."
        )
    return "\n".join(lines)
