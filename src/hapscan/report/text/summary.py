"""The report's opening, in plain sentences: what went wrong, and what was found."""

from collections.abc import Iterator
from dataclasses import dataclass

from hapscan.config.study import NEVER, Config
from hapscan.report.data.facts import RegionFacts, Study, TraitFacts
from hapscan.report.text import belief, haplotypes, missing_homozygotes, replication
from hapscan.report.text.mixed_model import mixed_model_sentences
from hapscan.report.text.words import MODEL_TITLES, counted, label, listed, p_value
from hapscan.scan.codes import STATUSES

_TOLERATED = 0.1
_FEW_WINDOWS = 0.001  # Every genome has some with a caution. Under this share, only the QC section counts them.
_MOST_TRAITS_TOLD = 20  # one by one, at the end of a run
_POLYGENIC_FROM = 0.1  # heritability
# The inflation factor of n independent tests has a standard error of 2.33 / sqrt(n). Linked SNPs count for less.
_LAMBDA_ERROR, _SNPS_PER_TEST = 2.33, 5


@dataclass(frozen=True)
class Caution:
    text: str
    traits: list[str]  # empty if it concerns the whole run


def _single_factors(trait: TraitFacts) -> dict[str, float]:
    """Without `combined`, whose median is off that of a uniform p-value even under the null."""
    return {test: value for test, value in trait.inflation.items() if test != "combined" and value is not None}


def _margin(trait: TraitFacts) -> float:
    return max(_TOLERATED, 2 * _LAMBDA_ERROR * (_SNPS_PER_TEST / max(trait.n_snps, 1)) ** 0.5)


def _is_polygenic(trait: TraitFacts) -> bool:
    """Whether its mixed model leaves the tested chromosome's many small effects in the tests."""
    return trait.leaves_out and (trait.heritability or 0) >= _POLYGENIC_FROM


def _causes_of_inflation(config: Config) -> str:
    others = "A highly polygenic trait, a scan of little besides a true signal, or a genotyping batch can do this."
    if config.kinship == NEVER and not config.regenie:
        return f"Relatives or ancestry can do this, and cause false hits: remove `kinship: none`. {others}"
    return f"{others} So can ancestry that is still not allowed for: try {'more ' * bool(config.pcs)}`pcs`."


def _calibration(trait: TraitFacts, config: Config) -> Iterator[str]:
    factors, margin = _single_factors(trait), _margin(trait)
    if factors and (value := factors[test := max(factors, key=factors.__getitem__)]) > 1 + margin:
        if _is_polygenic(trait):
            return
        yield (
            f"P-values are inflated: the inflation factor λ reaches {value:.2f} ({label(test)}), where 1 is expected. "
            f"{_causes_of_inflation(config)}"
        )
    elif trait.has_levels:
        return  # The correction for the number of levels lowers λ, as their tests overlap.
    elif factors and (value := factors[test := min(factors, key=factors.__getitem__)]) < 1 - 2 * margin:
        yield (
            f"P-values are deflated: the inflation factor λ is {value:.2f} ({label(test)}), where 1 is expected. "
            "The test is conservative here, and may miss signals."
        )


def _windows(trait: TraitFacts) -> Iterator[str]:
    faults = [f"In {n:,}, {STATUSES.get(status, status)}." for status, n in trait.statuses.items() if status != "ok"]
    untested, total = trait.n_windows - trait.n_tested, counted(trait.n_windows, "window")
    is_notable = trait.n_windows - trait.statuses.get("ok", 0) >= _FEW_WINDOWS * trait.n_windows
    if untested and is_notable:
        yield " ".join([f"{untested:,} of {total} could not be tested at all.", *faults])
    elif faults and is_notable:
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


def regions_found(trait: TraitFacts) -> str:
    signals = f", with {counted(trait.n_signals, 'independent signal')}" if trait.n_significant else ""
    among = f" in the best {trait.n_examined:,}" if trait.n_examined < trait.n_significant else ""
    return f"{counted(trait.n_significant, 'significant region')}{signals}{among}"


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
        lines.append("; ".join([f"{trait.name}: {regions_found(trait)}", *belief.counts_apart(trait)]))
        if trait.replication:
            lines.append(f"{trait.name}: {replication.finding(trait.replication)}")
    if n_untold := len(study.traits) - len(told):
        lines.append(f"{counted(n_untold, 'trait has', 'traits have')} no significant region")
    if study.missing_homozygotes:
        lines.append(missing_homozygotes.headline(study.missing_homozygotes))
    return lines


def beside_the_regions(trait: TraitFacts) -> Iterator[str]:
    """What else the first screen says was found."""
    yield from (f"{clause}." for clause in belief.counts_apart(trait))
    if trait.contrast:
        yield f"This is an interaction: each effect is the change in a copy's effect ({trait.contrast})."
    if not trait.n_tested:
        yield "No window could be tested."
    if trait.n_significant_snps and not trait.n_significant and not trait.doubted:
        yield f"{counted(trait.n_significant_snps, 'single SNP reaches', 'single SNPs reach')} the threshold."
    if trait.replication:
        yield replication.finding(trait.replication)


def analysis(trait: TraitFacts) -> Iterator[str]:
    """What was done for this trait, beyond what its settings say."""
    yield from trait.notes
    if trait.heritability is not None:
        yield " ".join(mixed_model_sentences(trait, trait.heritability))
    highest = max(_single_factors(trait).values(), default=1)
    if _TOLERATED < highest - 1 <= _margin(trait):
        yield f"λ reaches {highest:.2f}, which is within chance for so few SNPs."
    elif _is_polygenic(trait) and highest > 1 + _margin(trait):
        yield (
            f"λ reaches {highest:.2f}. This is usual for a heritable trait where LD is long: the tested chromosome is "
            "left out of the kinship matrix, so its many small true effects raise λ. A weak peak may be the sum of "
            "such effects, and not one locus. A genotyping batch that the covariates lack can raise λ too."
        )
    if trait.series:
        yield trait.series.skipped or f"Series of rare haplotypes had to reach p = {p_value(trait.series_threshold)}."
    yield from trait.checks_not_made
