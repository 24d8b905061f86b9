"""The report's opening, in plain sentences: what went wrong, and what was found."""

from collections.abc import Iterator
from dataclasses import dataclass

from hapscan.config.study import NEVER, Config
from hapscan.report.data.facts import RegionFacts, Study, TraitFacts
from hapscan.report.text import belief, causes, haplotypes, missing_homozygotes, region_text, replication
from hapscan.report.text.mixed_model import mixed_model_sentences
from hapscan.report.text.words import MODEL_TITLES, counted, label, listed, p_value, place
from hapscan.scan.codes import STATUSES
from hapscan.stats.families.table import TRAIT_FAMILIES

_TOLERATED = 0.1
_MOST_TRAITS_TOLD = 20  # one by one, at the end of a run
_POLYGENIC_FROM = 0.1  # heritability
# The inflation factor of n independent tests has a standard error of 2.33 / sqrt(n). Linked SNPs count for less.
_LAMBDA_ERROR, _SNPS_PER_TEST = 2.33, 5


@dataclass(frozen=True)
class Caution:
    text: str
    traits: list[str]  # empty if it concerns the whole run


def single_factors(trait: TraitFacts) -> dict[str, float]:
    """Without `combined`, whose median is off that of a uniform p-value even under the null."""
    return {test: value for test, value in trait.inflation.items() if test != "combined" and value is not None}


def _margin(trait: TraitFacts) -> float:
    return max(_TOLERATED, 2 * _LAMBDA_ERROR * (_SNPS_PER_TEST / max(trait.n_snps, 1)) ** 0.5)


def _is_polygenic(trait: TraitFacts) -> bool:
    """Whether its mixed model leaves the tested chromosome's many small effects in the tests."""
    return trait.n_standing_out is not None and (trait.heritability or 0) >= _POLYGENIC_FROM


def _causes_of_inflation(config: Config) -> str:
    others = "A highly polygenic trait, a scan of little besides a true signal, or a genotyping batch can do this."
    if config.kinship == NEVER and not config.regenie:
        return f"Relatives or ancestry can do this, and cause false hits: remove `kinship: none`. {others}"
    return f"{others} So can ancestry that is still not allowed for: try {'more ' * bool(config.pcs)}`pcs`."


def _calibration(trait: TraitFacts, config: Config) -> Iterator[str]:
    factors, margin = single_factors(trait), _margin(trait)
    if factors and (value := factors[test := max(factors, key=factors.__getitem__)]) > 1 + margin:
        if _is_polygenic(trait):
            return
        yield (
            f"P-values are inflated: the inflation factor λ reaches {value:.2f} ({label(test)}), where 1 is expected. "
            f"{_causes_of_inflation(config)}"
        )
    elif factors and (value := factors[test := min(factors, key=factors.__getitem__)]) < 1 - 2 * margin:
        yield (
            f"P-values are deflated: the inflation factor λ is {value:.2f} ({label(test)}), where 1 is expected. "
            "The test is conservative here, and may miss signals."
        )


def _windows(trait: TraitFacts) -> Iterator[str]:
    faults = [f"In {n:,}, {STATUSES.get(status, status)}." for status, n in trait.statuses.items() if status != "ok"]
    untested, total = trait.n_windows - trait.n_tested, counted(trait.n_windows, "window")
    if untested:
        yield " ".join([f"{untested:,} of {total} could not be tested at all.", *faults])
    elif faults:
        yield " ".join([f"Of {total}, some lack a test or carry a caution.", *faults])
    if trait.empty_intervals:
        yield f"{counted(trait.empty_intervals, 'interval')} of `scan.window_bed` gave no window, for want of SNPs."


def _ranks(regions: list[RegionFacts]) -> str:
    return f"region{'s' * (len(regions) > 1)} {listed([str(each.region.rank) for each in regions])}"


def _follow_ups(trait: TraitFacts, config: Config) -> Iterator[str]:
    if n_further := trait.n_significant - sum(each.region.significant for each in trait.regions):
        yield (
            f"{counted(n_further, 'more significant region is', 'more significant regions are')} listed in regions.tsv "
            "and findings.tsv, with no plots or follow-ups. Raise `regions.max_count` for those."
        )
    for model, title in MODEL_TITLES.items():
        if failed := [each for each in trait.regions if model in each.failed]:
            yield f"{title}: the fit failed in {_ranks(failed)}. Each region says why."
        if unconverged := [each for each in trait.regions if model in each.unconverged]:
            yield f"{title}: the fit did not converge in {_ranks(unconverged)}."
    if corrected := [each for each in trait.regions if each.firth and each.region.significant]:
        yield f"Firth's correction was applied in {_ranks(corrected)}, so intervals of rare haplotypes are rough."


def _samples(trait: TraitFacts, study: Study) -> Iterator[str]:
    if dropped := {reason: count for reason, count in trait.dropped.items() if count}:
        reasons = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
        yield f"{counted(sum(dropped.values()), 'sample was', 'samples were')} left out ({reasons})."
    few = trait.n_cases is not None and min(trait.n_cases, trait.n_samples - trait.n_cases) < 0.1 * trait.n_samples
    if few and not study.config.scan.saddlepoint:
        yield "Cases and controls are unbalanced, so small p-values are too small. Set `scan.saddlepoint: true`."
    elif trait.haplotypes and not study.config.scan.saddlepoint:
        yield "Unless residuals are normal, rare haplotypes' p-values are far too small. Set `scan.saddlepoint: true`."


def _tail(config: Config) -> Iterator[str]:
    scan = config.scan
    if scan.tail == "simulation":
        yield (
            f"With `tail: simulation`, no variance-component p-value can be below 1/{scan.simulations + 1:,}, so those "
            "tests may be unable to reach the threshold. `tail: exact` has no such limit."
        )
    elif scan.tail != "exact":
        yield (
            f"`tail: {scan.tail}` is an approximation that is liberal far out: the smallest variance-component "
            "p-values, and the combined ones, can be much too small. Confirm hits with `tail: exact`."
        )


def cautions(study: Study) -> list[Caution]:
    """The gravest kinds first. Traits with the same warning share one entry."""
    config = study.config
    found: dict[str, list[str]] = {}
    kinds = (
        belief.doubts_caution,
        lambda trait: _calibration(trait, config),
        lambda trait: haplotypes.cautions(trait.haplotypes, _margin(trait), config.scan.min_copies),
        lambda trait: trait.warnings,
        lambda trait: replication.cautions(trait.replication),
        lambda trait: _samples(trait, study),
        _windows,
        lambda trait: _follow_ups(trait, config),
    )
    for kind in kinds:
        for trait in study.traits:
            for text in dict.fromkeys(kind(trait)):
                found.setdefault(text, []).append(trait.name)
    general = [Caution(text, []) for text in (*_tail(config), *study.warnings)]
    return general + [Caution(text, names) for text, names in found.items()]


def closing_lines(study: Study) -> list[str]:
    """For the end of a run's log, which on a cluster is what people read first."""
    lines = []
    for caution in cautions(study):
        concerned = f" ({listed(caution.traits, 5)})" if caution.traits else ""
        lines.append(f"Warning{concerned}: {caution.text}")
    lines += dict.fromkeys(
        f"Note: {text}" for trait in study.traits if trait.n_significant for text in trait.checks_not_made
    )
    told = study.traits
    if len(told) > _MOST_TRAITS_TOLD:
        told = [trait for trait in told if trait.n_significant or trait.doubted or trait.replication]
    for trait in told:
        signals = f", with {counted(trait.n_signals, 'independent signal')}" if trait.n_significant else ""
        lines.append(
            f"{trait.name}: {counted(trait.n_significant, 'significant region')}{signals}{belief.counts_apart(trait)}"
        )
        if trait.replication:
            lines.append(f"{trait.name}: {replication.finding(trait.replication)}")
    if n_untold := len(study.traits) - len(told):
        lines.append(f"{counted(n_untold, 'trait has', 'traits have')} no significant region")
    if study.missing_homozygotes:
        lines.append(missing_homozygotes.headline(study.missing_homozygotes))
    return lines


def threshold_rule(config: Config, is_shared: bool) -> str:
    """Of the windows, which may share `alpha` with the single haplotypes."""
    alpha = f"{100 * config.regions.alpha / (2 if is_shared else 1):g}%"
    rules: dict[str | float, str] = {
        "bonferroni": f"Bonferroni at {alpha}",
        "fdr": f"a false discovery rate of {alpha}",
    }
    return rules.get(config.regions.threshold, "as configured")


def _design(trait: TraitFacts, config: Config) -> Iterator[str]:
    samples = counted(trait.n_samples, "sample")
    if trait.n_cases is not None:
        controls, cases = (f", coded {each}" for each in trait.labels) if trait.labels else ("", "")
        samples += f" ({counted(trait.n_cases, 'case')}{cases}; "
        samples += f"{counted(trait.n_samples - trait.n_cases, 'control')}{controls})"
    adjusted = f"adjusted for {listed(trait.covariates, 12)}" if trait.covariates else "with no covariates"
    yield f"This {TRAIT_FAMILIES[trait.family].kind} trait was analysed in {samples}, {adjusted}."
    yield from trait.notes
    if (own := config.traits[trait.name]).transform:
        yield "Its values were rank-transformed to normal scores, which are the scale of all effects."
    if own.weights:
        yield f"Each {'record' if own.repeated else 'sample'} was weighted by its '{own.weights}'."
    if own.condition:
        yield f"All tests are conditional on {listed(own.condition, 8)}."
    if trait.heritability is not None:
        yield from mixed_model_sentences(trait, trait.heritability)
    elif config.regenie:
        yield "REGENIE's predictions allowed for kinship."
    is_shared = trait.haplotypes is not None and trait.haplotypes.n_tested > 0
    yield (
        f"{counted(trait.n_snps, 'SNP')} passed QC and {counted(trait.n_tested, 'window was', 'windows were')} tested, "
        f"against a threshold of p = {p_value(trait.threshold)} ({threshold_rule(config, is_shared)})."
    )
    if trait.haplotypes and is_shared:
        yield haplotypes.tested(trait.haplotypes)
        yield haplotypes.phase_used(trait.haplotypes.phase_calls)
    if factors := list(single_factors(trait).values()):
        chance = _TOLERATED < max(abs(value - 1) for value in factors) <= _margin(trait)
        span = " to ".join(dict.fromkeys(f"{value:.2f}" for value in (min(factors), max(factors))))
        yield f"The single tests' inflation factors are {span}{', within chance for so few SNPs' * chance}."
        if _is_polygenic(trait) and max(factors) > 1 + _margin(trait):
            yield (
                "This is usual for a heritable trait where LD is long: the tested chromosome is left out of the "
                "kinship matrix, so its many small true effects raise λ. A weak peak may be the sum of such effects, "
                "and not one locus. A genotyping batch that the covariates lack can raise λ too."
            )


def _best(facts: RegionFacts) -> str:
    region = facts.region
    genes = f" (with {listed(facts.genes, 3)})" if facts.genes else ""
    where = f"{place(region.chrom, region.start, region.end)}{genes}"
    if region.found_by == "haplotypes" or region.window is None:
        return f"{where}, found by a single haplotype and by no window"
    return f"{where}, whose best window has p = {p_value(region.window.mlog10p['combined'])}"


def _count(trait: TraitFacts) -> str:
    regions = f"{counted(trait.n_significant, 'region is', 'regions are')} significant"
    if trait.n_examined < trait.n_significant:
        return f"{regions}, and the best {trait.n_examined:,} hold {counted(trait.n_signals, 'independent signal')}."
    if trait.n_significant == trait.n_signals == 1:
        return f"{regions}."
    holds = "it holds" if trait.n_significant == 1 else "they hold"
    return f"{regions}, and {holds} {counted(trait.n_signals, 'independent signal')}."


def _findings(trait: TraitFacts) -> Iterator[str]:
    if not trait.n_tested and not trait.n_significant and not trait.doubted:
        yield "No window could be tested."
        return
    if not trait.n_significant:
        yield "No region is significant beyond doubt." if trait.doubted else "No region is significant."
        yield from belief.doubted(trait)
        if trait.regions and not trait.doubted:
            yield f"The best is {_best(trait.regions[0])}, which does not reach the threshold."
        if trait.n_significant_snps and not trait.doubted:
            snps = counted(trait.n_significant_snps, "single SNP reaches", "single SNPs reach")
            yield f"However, {snps} the threshold."
        return
    yield _count(trait)
    yield from belief.doubted(trait)
    yield from belief.background(trait)
    believed = [each for each in trait.folded_regions if not each.region.doubts]
    for each in believed[:1]:
        which = "The strongest that stands out" if each.region.stands_out else "The strongest"
        yield f"{'It' if trait.n_significant == 1 and not trait.doubted else which} is {_best(each)}."
        yield region_text.lead_haplotype(each.region, trait.family)
        if each.region.effect_form.is_rejected:
            yield region_text.effect_form(each.region, trait.family)
        yield region_text.given_snps(each.region)
        if each.region.cause:
            yield f"If it has one cause, that should lie in {causes.interval(each.region.chrom, each.region.cause)}."
    if echoes := [each for each in trait.regions if each.region.explained_by]:
        yield f"Stronger regions explain {_ranks(echoes)}, through LD."
    others = [each for each in believed[1:] if each.region.found_by == "haplotypes" and each not in echoes]
    if others:
        yield f"Single haplotypes, and no window, found {_ranks(others)}."
    yield from trait.checks_not_made


def trait_paragraphs(trait: TraitFacts, config: Config) -> tuple[list[str], list[str]]:
    """Sentences on what was found, and on how the trait was analysed."""
    replicated = [replication.finding(trait.replication)] if trait.replication else []
    return [*_findings(trait), *replicated], list(_design(trait, config))
