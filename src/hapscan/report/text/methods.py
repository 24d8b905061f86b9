"""A methods text for this run's settings, with the papers that it cites."""

from collections.abc import Iterator

from hapscan.config.study import IF_NEEDED
from hapscan.io.results.region import STANDS_OUT_MLOG10P
from hapscan.models.table import FOLLOW_UPS
from hapscan.report.data.facts import Study
from hapscan.report.text import missing_homozygotes, series
from hapscan.report.text.haplotypes import phase_used
from hapscan.report.text.references import references
from hapscan.report.text.words import counted, listed, p_value
from hapscan.scan.methods.table import WINDOW_TESTS
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.version import __version__

_TAILS = {
    "exact": "numerical inversion of their null distribution, a weighted sum of chi-squares",
    "gamma": "a two-moment Gamma approximation",
    "three_moment": "a three-moment chi-square approximation",
    "simulation": "{:,} simulations of their null distribution",
}


def _quality(study: Study) -> Iterator[str]:
    qc = study.config.qc
    yield f"Haplotype association was tested with hapscan {__version__}."
    yield "Where a variant had several alternate alleles, each was taken against the rest."
    if any(count for kind, count in study.calls.items() if "haploid" in kind):
        yield "Haploid calls were counted as homozygous."
    if qc.max_sample_missing < 1:
        yield f"Samples with over {100 * qc.max_sample_missing:g}% of calls missing were removed."
    faults = [f"a minor allele frequency below {qc.min_maf:g}"] * (qc.min_maf > 0)
    faults += [f"over {100 * qc.max_missing:g}% of calls missing"] * (qc.max_missing < 1)
    faults += [f"a Hardy–Weinberg p-value below {qc.min_hwe_p:g} (autosomes only)"] * (qc.min_hwe_p > 0)
    faults += ["a failed FILTER"] * any(trait.excluded.get("failed_filter") for trait in study.traits)
    if faults:
        opening = "In each trait's samples, variants" if study.traits else "Variants"
        yield f"{opening} were removed if they had {', or '.join(faults)}."
    if qc.keep_variants or qc.remove_variants or study.config.scan.chromosomes or study.config.scan.intervals:
        yield "The scan was limited to a chosen part of the variants."


def _null_models(study: Study) -> Iterator[str]:
    config = study.config
    alike: dict[str, list[str]] = {}
    for trait in study.traits:
        own = config.traits[trait.name]
        covariates = listed(trait.covariates, 120) or "an intercept alone"
        text = f"{trait.regression} regression on {covariates}"
        text += ", after a rank-based inverse normal transformation" * bool(own.transform)
        text += f", with the offset {own.offset}" * bool(own.offset)
        text += f", weighted by {own.weights}" * bool(own.weights)
        if trait.variance_by:
            text += f", with a log-linear model of the variance on {listed(trait.variance_by)} (Sofer et al. 2021)"
        alike.setdefault(text, []).append(f"{trait.name} (n = {trait.n_samples:,})")
    for text, names in alike.items():
        yield f"The null model for {listed(names, 1000)} was a {text}."
    if repeated := [
        trait.name
        for trait in study.traits
        if config.traits[trait.name].repeated and trait.name not in config.interactions
    ]:
        yield (
            f"For {listed(repeated, 1000)}, a mixed model with a random effect of the sample was fitted to the records "
            "by REML. Each sample's mean, less the effects of its records' covariates, was then scanned with a weight "
            "that allows for its records' number and variance."
        )
    if slopes := [trait.name for trait in study.traits if trait.contrast and not trait.is_of_samples]:
        yield (
            f"For {listed(slopes, 1000)}, each sample's slope on the exposure was estimated within its own records, "
            "and scanned as a trait, with a weight for its precision and a null model of its own."
        )
    if products := [trait.name for trait in study.traits if trait.is_of_samples]:
        yield (
            f"For {listed(products, 1000)}, the product of each SNP, window or haplotype with the exposure was tested "
            "given its main effect, where at least 5 copies lay on each side of the exposure's median. A quantitative "
            "trait had a residual variance that depends on the exposure, and any mixed model had a term for polygenes "
            "that interact with it, where a test at 10% called for one (Sul et al. 2016). A skewed exposure was "
            "winsorised, unless it was to be used as given. A piecewise linear effect of the exposure, and its "
            "products with other covariates, were added to the null model where score tests called for them."
        )
    if several := [trait.name for trait in study.traits if trait.has_levels]:
        yield (
            f"For {listed(several, 1000)}, each level was such an exposure, against all the others. The smallest of "
            "their p-values was corrected for their number (Šidák 1967)."
        )
    if any(name.startswith("genotype_PC") for trait in study.traits for name in trait.covariates):
        yield "The covariates named genotype_PC are principal components of LD-pruned SNPs."
    mixed = [trait for trait in study.traits if trait.heritability is not None]
    if config.is_surveyed:
        yield "Duplicate samples were looked for, and left out unless a mixed model could take them as relatives."
    if config.is_surveyed and config.kinship == IF_NEEDED:
        yield (
            "A trait got a mixed model if two halves of the genome agreed on the samples' kinship, and that kinship "
            "was either strong or went with a raised mean chi-square of the SNPs"
            f"{'' if mixed else '; none did'}."
        )
    if mixed:
        source = (
            "a supplied kinship matrix" if config.kinship_file else "a kinship matrix of the SNPs (Yang et al. 2011)"
        )
        fitted = " or ".join(sorted({TRAIT_FAMILIES[trait.family].kinship_fit for trait in mixed}))
        which = listed([trait.name for trait in mixed], 1000)
        yield f"For {which}, a random polygenic effect was added, with {source}."
        yield f"Its share of the variance that the covariates leave, the heritability, was fitted once by {fitted}."
        if any(trait.leaves_out for trait in mixed):
            yield (
                "Each chromosome was then tested with its own SNPs left out of the matrix. A signal stood out from the "
                f"polygenic background if its lead kept p < {p_value(STANDS_OUT_MLOG10P)} with them put back."
            )
        if grouped := [trait.name for trait in study.traits if trait.n_kindreds]:
            yield (
                f"For {listed(grouped, 12)}, a score test called for a second such effect within groups of close "
                "relatives (Zaitlen et al. 2013) and, in linear models, for an effect shared by each group."
            )
        if iterative := [trait.name for trait in study.traits if trait.iterative]:
            yield (
                f"For {listed(iterative, 12)}, the model was solved by conjugate gradients on the genotypes, with "
                "Monte Carlo estimates of the likelihood's traces (Loh et al. 2015). Scores were exact. Their "
                "variances came from a low-rank approximation of the matrix, and were exact for each region's leads "
                "and conditional tests."
            )
    if config.regenie:
        yield "Leave-one-chromosome-out predictions from REGENIE (Mbatchou et al. 2021) were a further covariate."


def _scan(study: Study) -> Iterator[str]:
    scan = study.config.scan
    kinds = [f"{listed([str(size) for size in scan.window_sizes])} consecutive SNPs"] * bool(scan.window_sizes)
    kinds += [f"{listed([f'{kb:g}' for kb in scan.window_kb])} kb"] * bool(scan.window_kb)
    windows = []
    if kinds:
        windows.append(f"sliding windows of {' and of '.join(kinds)}, in steps of {counted(scan.step, 'SNP')}")
    if scan.window_bed:
        windows.append("given intervals")
    if scan.window_blocks:
        windows.append(f"the study's LD blocks of up to {scan.block_max_kb:g} kb (Gabriel et al. 2002)")
    tests = [WINDOW_TESTS[name] for name in scan.tests]
    yield f"The scan covered {', and '.join(windows)}."
    yield f"Each was tested with {listed([f'{test.meaning} ({test.source})' for test in tests])}."
    if any(test.needs_phase for test in tests):
        known = ", using the phase given in the genotype files" * (study.phased and scan.use_phase)
        yield f"Haplotype frequencies were estimated in each window by expectation–maximisation{known}."
    if any(test.uses_tail for test in tests):
        yield f"P-values of variance-component tests came from {_TAILS[scan.tail].format(scan.simulations)}."
    if len(scan.tests) > 1:
        yield "Each window's p-values were joined by the Cauchy combination (Liu and Xie 2020)."
    dosages = ", on dosages where given" * scan.dosages
    yield f"Single SNPs were tested by score tests{dosages}, with missing calls replaced by the SNP's mean."
    if scan.saddlepoint:
        yield (
            "For binary and survival traits, and any whose residuals were not normal, these tests were calibrated by "
            "a saddlepoint approximation (after Zhao et al. 2020; Bi et al. 2020)."
        )


def _single_haplotypes(study: Study) -> Iterator[str]:
    scan = study.config.scan
    if facts := next((trait.haplotypes for trait in study.traits if trait.haplotypes), None):
        tails = "a saddlepoint" if scan.saddlepoint else "a normal"
        yield (
            f"Every distinct haplotype of up to {counted(scan.max_haplotype_snps, 'SNP')} with at least "
            f"{scan.min_copies:,} copies, found as by Durbin 2014, was given a 1-df score test with {tails} tail."
        )
        if any(trait.haplotypes and trait.haplotypes.n_recessive for trait in study.traits):
            yield (
                f"Those with at least {scan.min_homozygotes:,} homozygotes were also tested for two copies against "
                "fewer, without the samples that have one copy of the chromosome."
            )
        yield phase_used(facts.phase_calls)
    if tested := [trait.name for trait in study.traits if trait.series_threshold is not None]:
        yield series.METHODS
        yield "Those p-values allowed for the inflation of rare haplotypes over the whole genome."
        if len(tested) < len(study.traits):
            yield f"Such series could be tested only for {listed(tested, 1000)}."


def _regions(study: Study) -> Iterator[str]:
    config, rule = study.config, study.config.regions.threshold
    is_shared = any(trait.haplotypes and trait.haplotypes.n_tested for trait in study.traits)
    has_series = any(trait.series_threshold is not None for trait in study.traits)
    if isinstance(rule, str):
        yield f"Each trait had a genome-wide error rate of {100 * config.regions.alpha:g}%."
    if isinstance(rule, str) and is_shared:
        yield "Windows and single haplotypes each had half of a trait's rate."
    if isinstance(rule, str) and has_series:
        yield "Series had a further fifth of it, as the other tests overlap and so spend less than their shares."
    bases = {"bonferroni": "Bonferroni's", "fdr": "by the false discovery rate; Benjamini and Hochberg 1995"}
    basis = bases[rule] if isinstance(rule, str) else f"p = {rule:g}"
    yield (
        f"Windows whose combined p-value reached the threshold ({basis}) were merged into a region if within "
        f"{config.regions.merge_kb:g} kb of each other."
    )
    if is_shared:
        own = (
            "Bonferroni's, over the number of independent tests that they are worth, "
            "simulated under each trait's model for a random sample of them, after Owen et al. 2019"
        )
        if isinstance(rule, float):
            own = "the windows' threshold, divided by the number of haplotypes for each window"
        yield (
            f"Single haplotypes had their own threshold ({own}). Each significant one that stronger ones did not "
            "explain joined a region of windows, or formed its own."
        )
    if has_series:
        yield (
            "A series formed a region if it lay apart from the others, and passed Bonferroni's threshold over the "
            "stretches tested, also given its chromosome's signals. It was doubted if it hung on a few SNPs or on "
            "extreme samples, or was gone with its own chromosome in a kinship matrix."
        )
    if len(config.traits) > 1:
        yield "No correction was made for the number of traits."
    if config.scan.haplotypes:
        yield (
            "A region was doubted if its lead's carriers shared no more flanking sequence with each other than with "
            "chromosomes that differed at one SNP, and the signal was gone without that SNP."
        )
    if {trait.family for trait in study.traits} & {"gaussian", "poisson", "gamma"}:
        yield "A region was doubted if it was gone once no residual was more extreme than its normal score."


def _signals(study: Study) -> Iterator[str]:
    config, families = study.config, {trait.family for trait in study.traits}
    yield (
        "Going down the regions by strength, each was tested given the stronger signals on its chromosome, and held a "
        "further signal if it stayed significant. Its lead added to single SNPs if it kept p < 1e-4 given its best SNP "
        "and up to ten that forward selection picked from those in LD around it. A lead was taken as additive unless "
        "a test of two copies, given the number of copies, had p < 0.001; it then took the best fitting of the "
        "additive, recessive and dominant codings. Effects are from the scan's model, alone and beside the trait's "
        "other signals."
    )
    if families - {"gaussian"}:
        yield "Outside linear models, they were fitted with a log-F(1, 1) prior (Greenland and Mansournia 2015)."
    yield "Each signal's markers were added one by one, until they gave its copies with r² of 0.98 or no SNP helped."
    if study.other_traits:
        yield "Each signal was also tested in the other traits, under their own models."
    if config.scan.haplotypes:
        yield (
            "Each signal's cause was placed by the largest chi-square, at each SNP, of the haplotypes like its lead "
            "that end or start there, given the stronger signals. Its interval spans the SNPs near the top of that "
            "profile, and one more on each side."
        )
    if config.sequence:
        yield "Sequenced variants near each signal were ranked by r² with the copies of its lead haplotype."
    followed = {trait.family for trait in study.traits if not trait.is_of_samples}
    models = [FOLLOW_UPS[name].description for name in config.followup if followed & set(FOLLOW_UPS[name].families)]
    if models:
        yield f"Each region's lead window, or the SNPs that mark its lead haplotype, was described by {listed(models)}."
        yield "These allowed for all that the scan's model did."
    yield "As the same data chose the regions, their effects and further p-values are optimistic."
    if any(trait.replication for trait in study.traits):
        yield (
            "Haplotypes from other cohorts were matched by position and alleles, and given a 1-df score test. Effects "
            "were pooled by inverse-variance fixed-effect meta-analysis, with a test of heterogeneity (Cochran 1954)."
        )


def methods(study: Study) -> tuple[list[str], list[str]]:
    """Paragraphs, and the references that they cite."""
    scan = [*_scan(study), *_single_haplotypes(study)]
    parts = ([*_quality(study), *_null_models(study)], scan, _regions(study), _signals(study))
    paragraphs = [" ".join(sentences) for sentences in (parts if study.traits else [_quality(study)])]
    if study.missing_homozygotes:
        paragraphs.append(missing_homozygotes.method(study.config))
    return paragraphs, [text for key, text in references().items() if any(key in each for each in paragraphs)]
