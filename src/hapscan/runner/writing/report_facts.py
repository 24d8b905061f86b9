"""Gather the stamps that the steps left, and write report.html and findings.tsv from them."""

from collections import defaultdict
from collections.abc import Iterable
from operator import itemgetter
from typing import NamedTuple

from hapscan.io.results.level_effects import LevelEffect
from hapscan.io.results.region import Cell
from hapscan.io.results.signals import OtherTrait
from hapscan.io.results.small_tables import write_table
from hapscan.private import in_full
from hapscan.progress import tracked
from hapscan.report.data.facts import HaplotypeFacts, RegionDetail, RegionFacts, Study, TraitDetail, TraitFacts
from hapscan.report.data.genome import HAPLOTYPE_TEST, GenomePlots
from hapscan.report.html.page import write_study_page
from hapscan.report.html.payload import Payloads
from hapscan.report.text.summary import closing_lines
from hapscan.runner.plan import Plan, TraitPlan, known_surveys
from hapscan.runner.stored.nulls import read_null
from hapscan.runner.stored.regions import read_candidates, read_fits, read_regions
from hapscan.runner.stored.scans import read_tables
from hapscan.runner.stored.search import read_search
from hapscan.runner.stored.stage import result_of, seconds_of
from hapscan.runner.writing.plot_data import PlotData
from hapscan.runner.writing.redaction import Redaction
from hapscan.runner.writing.samples_to_check import write_samples_to_check
from hapscan.stats.families.table import TRAIT_FAMILIES
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import read_chunk_plan
from hapscan.study.genotypes.genotype_warnings import study_warnings
from hapscan.study.null.choice_of_solver import Survey
from hapscan.study.regions.stored import RegionRows, Regions, Replicated
from hapscan.study.scanning.summaries import HaplotypeTotals

# The first columns of findings.tsv. A run without a finished trait writes only these.
_FINDINGS_OPENING = ("trait", "region", "chrom", "start", "end", "lead_start", "lead_end")


class _Stored(NamedTuple):
    """A trait's results that several parts of the report use."""

    found: Regions
    table: RegionRows
    plots: PlotData


def _read_stored(plan: Plan, trait: TraitPlan) -> _Stored:
    table = result_of(plan, trait, "region_table", RegionRows)
    return _Stored(read_regions(plan, trait), table, result_of(plan, trait, "figures", PlotData))


def _details(
    plan: Plan, trait: TraitPlan, stored: _Stored, effects: dict[str, list[LevelEffect]]
) -> list[RegionDetail]:
    found, table, plots = stored
    fits = read_fits(plan, trait).fits
    candidates = read_candidates(plan, trait)
    # The report shows a region's genes in its own way.
    rows = {row["region"]: {key: row[key] for key in row if key != "genes"} for row in table.rows}
    return [
        RegionDetail(
            region,
            rows[region.name],
            locus,
            {model: own[region.name] for model, own in fits.items()},
            candidates.get(region.name, []),
            effects.get(region.name, []),
        )
        for region, locus in zip(found.regions, plots.loci, strict=True)
    ]


def _region_facts(detail: RegionDetail) -> RegionFacts:
    return RegionFacts(
        region=detail.region,
        genes=detail.locus["genes_inside"],
        failed=[model for model, fit in detail.fits.items() if fit.get("status") == "failed"],
        firth=any(fit.get("firth") for fit in detail.fits.values()),
        unconverged=[model for model, fit in detail.fits.items() if fit.get("converged") is False],
    )


def _peak(genome: GenomePlots, test: str) -> float | None:
    tracks = [track for track in genome["tracks"] if track["test"] == test]
    return max((value for track in tracks for value in track["points"]["value"][:1]), default=None)


def _haplotype_facts(totals: HaplotypeTotals, found: Regions, genome: GenomePlots) -> HaplotypeFacts:
    plots = genome["haplotypes"]
    return HaplotypeFacts(
        n_tested=totals.n_tested,
        threshold=found.haplotype_threshold,
        best=_peak(genome, HAPLOTYPE_TEST),
        rare_inflation=plots["rare_inflation"] if plots else None,
        common_inflation=plots["common_inflation"] if plots else None,
        phase_calls=totals.phase_calls,
        phase_seconds=totals.phase_seconds,
        n_independent=found.n_independent_tests,
        n_recessive=totals.n_recessive,
        is_inbred=totals.is_inbred,
        recessive_inflation=plots["recessive_inflation"] if plots else None,
    )


def _trait_facts(
    plan: Plan, trait: TraitPlan, survey: Survey, stored: _Stored, details: list[RegionDetail]
) -> TraitFacts:
    found, table, plots = stored
    null, tables = read_null(plan, trait), read_tables(plan, trait)
    of_sequence = [ranking.problem for each in details for ranking in each.candidates if ranking.problem]
    seconds = {"null model": null.seconds, "scan": tables.scan_seconds}
    if tables.haplotypes:
        seconds["haplotype scan"] = tables.haplotypes.seconds
    seconds |= {stage: seconds_of(plan, trait, stage) for stage in trait.stages if stage != "region_table"}
    return TraitFacts(
        name=trait.name,
        folder=trait.folder,
        family=trait.family,
        contrast=trait.contrast,
        has_levels=bool(trait.levels),
        is_of_samples=bool(trait.modifier),
        labels=trait.labels,
        n_samples=null.n_samples,
        n_cases=null.n_cases,
        dropped=null.dropped,
        covariates=null.covariates,
        warnings=survey.warnings + null.warnings + tables.warnings + plots.warnings + of_sequence,
        notes=[*survey.notes, *null.notes, tables.calibration],
        regression=null.regression or TRAIT_FAMILIES[trait.family].regression,
        heritability=null.mixed.heritability if null.mixed else None,
        n_markers=null.mixed.n_markers if null.mixed else None,
        leaves_out=bool(null.mixed and null.mixed.groups),
        n_kindreds=null.mixed.n_kindreds if null.mixed else 0,
        n_snps=tables.n_snps,
        excluded=tables.excluded,
        missing_calls=tables.missing_calls,
        statuses=tables.statuses,
        empty_intervals=tables.empty_intervals,
        n_tested=found.n_tested,
        threshold=found.threshold,
        best=_peak(plots.genome, "combined"),
        n_significant=found.n_significant,
        n_examined=found.n_examined,
        n_signals=found.n_signals,
        signals=found.signals,
        is_inbred=found.is_inbred,
        n_significant_snps=sum(each["n_significant"] for each in plots.genome["tracks"] if each["test"] == "additive"),
        inflation={test: curve["inflation"] for test, curve in plots.genome["curves"].items()},
        haplotypes=_haplotype_facts(tables.haplotypes, found, plots.genome) if tables.haplotypes else None,
        series=tables.series,
        series_threshold=found.series_threshold,
        regions=[_region_facts(detail) for detail in details],
        columns=list(table.columns),
        axis=plots.genome["axis"],
        seconds=seconds,
        n_standing_out=found.n_standing_out,
        doubted=found.doubted,
        checks_not_made=found.checks_not_made,
        variance_by=null.variance_by,
        approximation=tables.approximation,
        iterative=null.mixed.iterative if null.mixed else None,
        replication=result_of(plan, trait, "replication", Replicated).rows if "replication" in trait.stages else [],
    )


def _read_traits(
    plan: Plan, traits: list[TraitPlan], redaction: Redaction
) -> tuple[list[TraitFacts], Payloads, list[dict[str, Cell]]]:
    """The bulky results are held for one trait at a time.

    The findings are in genome order, so that a shared locus stands together.
    """
    facts, payloads, findings, surveys = [], Payloads(len(traits)), [], known_surveys(plan)
    effects = {}
    if plan.config.interactions:
        # The scan's kernels are slow to import, and nothing else here needs them.
        from hapscan.runner.writing.level_effects import level_effects

        effects = level_effects(plan, traits)
    for trait in tracked(traits, "traits read"):
        stored = _read_stored(plan, trait)
        details = _details(plan, trait, stored, effects.get(trait.name, {}))
        survey = surveys.get(trait.keys.get("survey", ""), Survey())
        facts.append(_trait_facts(plan, trait, survey, stored, details))
        shown = list(map(redaction.region, details))
        payloads.add(TraitDetail(facts[-1], stored.plots.genome, stored.table.columns, shown))
        findings += [row | {"trait": trait.name} for row in stored.table.rows if row["significant"]]
    return facts, payloads, sorted(findings, key=itemgetter("chromosome", "start"))


def write_report(plan: Plan, failures: dict[str, str], other_traits: Iterable[OtherTrait] = ()) -> list[str]:
    """`failures` gives, by name, the reason for each trait that has no results. Returns a run's closing lines."""
    layout, search = read_chunk_plan(plan.store), read_search(plan)
    of_search = search.warnings if search else []
    if plan.config.missing_homozygotes and not search:
        of_search = ["The search for missing homozygotes did not finish. Run the same command again."]
    of_store = layout.warnings + study_warnings(plan.store, plan.config.scan.use_phase)
    redaction = Redaction(plan)
    finished = [trait for trait in plan.traits if trait.name not in failures]
    traits, payloads, findings = _read_traits(plan, finished, redaction)
    by_signal = defaultdict(list)
    for effect in other_traits:
        by_signal[effect.trait, effect.signal].append(effect)
    study = Study(
        config=plan.config,
        resolved=redaction.settings,
        n_samples=plan.n_samples,
        n_records=layout.n_records,
        skipped=layout.skipped,
        calls=layout.calls,
        phased=layout.phased,
        ingest_seconds=layout.ingest_seconds,
        warnings=list(dict.fromkeys(plan.warnings + of_store + of_search)),
        notes=plan.notes,
        failures=failures,
        traits=traits,
        missing_homozygotes=search,
        other_traits=dict(by_signal),
    )
    columns = dict.fromkeys([*_FINDINGS_OPENING, *(traits[0].columns if traits else [])])
    write_table(plan.path(paths.FINDINGS), list(columns), findings)
    write_samples_to_check(plan, study)
    write_study_page(plan.path(paths.REPORT), redaction.study(study), payloads)
    return [in_full(line) for line in closing_lines(study)]
