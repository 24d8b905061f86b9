"""Choose the signals of missing homozygotes, and write their table, carriers and plot."""

import math
from pathlib import Path

from hapscan.io.atomic import atomic_folder
from hapscan.io.results.candidates import Ranking, write_candidates
from hapscan.io.results.missing_homozygotes import COLUMNS, LackingHaplotype, MissingHomozygotes
from hapscan.io.results.small_tables import write_table
from hapscan.report.data.deficits import deficit_plot
from hapscan.runner.plan import Plan
from hapscan.runner.stored.findings import deficit_genome
from hapscan.runner.stored.search import families_stamp
from hapscan.scan.every_haplotype.deficits import threshold_for
from hapscan.study import paths
from hapscan.study.genotypes.genes import Stretch, gene_lists
from hapscan.study.genotypes.variant_qc import open_genome
from hapscan.study.missing_homozygotes.description import described, query_for, warnings_of, write_carriers
from hapscan.study.missing_homozygotes.genome import DeficitGenome
from hapscan.study.missing_homozygotes.location import located
from hapscan.study.missing_homozygotes.matings import Matings
from hapscan.study.missing_homozygotes.signals import Signal, next_best, signals_past
from hapscan.study.missing_homozygotes.stored import ExcludedParent, Families
from hapscan.study.sequence.ranking import ranked


def _completed(genome: DeficitGenome, matings: Matings, signal: Signal) -> Signal:
    cause = located(genome, matings, signal.haplotype) if signal.is_significant and not signal.doubt else None
    return signal._replace(haplotype=genome.whole(signal.haplotype), cause=cause)


def _listed(plan: Plan, genome: DeficitGenome, matings: Matings) -> tuple[list[Signal], int]:
    """Also the number that were left out."""
    settings, signals = plan.config.regions, signals_past(genome, matings)
    listed = signals[: sum(signal.is_significant for signal in signals) + settings.max_count]
    n_unlisted = len(signals) - len(listed)
    listed += next_best(genome, matings.threshold, settings.min_count - len(listed))
    return [_completed(genome, matings, signal) for signal in listed], n_unlisted


def _rows(plan: Plan, genome: DeficitGenome, signals: list[Signal], warnings: list[str]) -> list[LackingHaplotype]:
    rows, names = [described(genome, signal) for signal in signals], list[str]()
    for row in rows:
        # Two haplotypes may have the same span.
        names.append(f"{row.signal}_{len(names) + 1}" if row.signal in names else row.signal)
    genes = gene_lists(
        plan.config.genes,
        plan.store,
        [Stretch(row.chrom, row.start, row.end, signal.cause) for row, signal in zip(rows, signals, strict=True)],
        warnings,
    )
    together = zip(rows, names, genes, strict=True)
    return [row.model_copy(update={"signal": name, "genes": own}) for row, name, own in together]


def _candidates(
    plan: Plan, genome: DeficitGenome, rows: list[LackingHaplotype], signals: list[Signal]
) -> dict[str, Ranking]:
    together = zip(rows, signals, strict=True) if plan.config.sequence else []
    queries = {row.signal: query_for(genome, row, signal) for row, signal in together if row.is_finding}
    rankings = ranked(
        plan.config.sequence,
        plan.config.genes,
        plan.store,
        open_genome(plan.store, genome.everyone),
        genome.everyone,
        list(queries.values()),
    )
    return dict(zip(queries, rankings, strict=True))


def _fill_folder(plan: Plan, folder: Path, found: MissingHomozygotes, families: Families) -> None:
    if families.excluded:
        write_table(folder / paths.EXCLUDED_PARENTS, list(ExcludedParent.model_fields), map(vars, families.excluded))
    for name, ranking in found.candidates.items():
        write_candidates(folder / name / "candidates.tsv", [ranking])
    has_signal = any(row.significant for row in found.signals)
    if plan.config.figures == "all" or (plan.config.figures == "significant" and has_signal):
        from hapscan.report.figures.deficits import write_deficits

        write_deficits(folder / "manhattan", found)


def run(plan: Plan) -> None:
    genome, families = deficit_genome(plan), Families.read(families_stamp(plan))
    threshold, n_tests = threshold_for(genome.n_tests, plan.config.regions.alpha)
    matings = Matings(genome, threshold, families.heterozygosity)
    signals, n_unlisted = _listed(plan, genome, matings)
    warnings = list(warnings_of(families, matings, len(genome.snps), n_tests))
    rows = _rows(plan, genome, signals, warnings)
    candidates = _candidates(plan, genome, rows, signals)
    warnings += dict.fromkeys(ranking.problem for ranking in candidates.values() if ranking.problem)
    found = MissingHomozygotes(
        key=plan.keys["missing_homozygotes"],
        n_samples=len(genome.samples),
        n_trios=len(genome.trios),
        n_snps=len(genome.snps),
        n_short_snps=int(genome.snps["is_short"].sum()),
        n_tests=n_tests,
        threshold=threshold,
        least_frequency=math.sqrt(threshold * math.log(10) / len(genome.samples)),
        raised_threshold=None if matings.is_crossbred else matings.raised_threshold(),
        n_unlisted=n_unlisted,
        signals=rows,
        candidates=candidates,
        plot=dict(deficit_plot(genome.chromosomes, genome.snps, genome.rows)),
        notes=families.notes,
        warnings=warnings,
    )
    with atomic_folder(plan.path(paths.MISSING_FOLDER)) as folder:
        _fill_folder(plan, folder, found, families)
        for row, signal in zip(rows, signals, strict=True):
            write_carriers(folder / row.signal / "carriers.tsv", genome, signal)
    in_order = sorted(rows, key=lambda row: (genome.chromosomes.index(row.chrom), row.start))
    write_table(plan.path(paths.MISSING_TABLE), COLUMNS, map(vars, in_order))
    found.write(plan.path(paths.MISSING_STAMP))
