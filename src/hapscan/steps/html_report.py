"""Write what concerns all the traits: copies.tsv, other_traits.tsv, and report.html from the other steps' stamps."""

import numpy as np

from hapscan.io.results.signals import OTHER_TRAIT_COLUMNS
from hapscan.io.results.small_tables import write_table
from hapscan.progress import tracked
from hapscan.runner.plan import Plan
from hapscan.runner.stored.findings import read_findings
from hapscan.runner.stored.stage import Finished, finished_stamp
from hapscan.runner.stored.traits import fitted_trait
from hapscan.runner.writing.report_facts import write_report
from hapscan.study import paths
from hapscan.study.acting.copies import Copies, copies_table, write_copies
from hapscan.study.acting.other_traits import other_traits
from hapscan.study.genotypes.samples import stored_samples


def run(plan: Plan) -> None:
    samples = stored_samples(plan.store)
    findings = list(read_findings(plan, samples))
    # In genome order, each phased block is read once.
    in_order = sorted(findings, key=lambda each: (each.chromosome, each.genotypes.snps["position"][0]))
    counted = {each: each.copies().round(4).astype(np.float32) for each in tracked(in_order, "haplotypes counted")}
    copies = {each: Copies(counted[each]) for each in findings}
    write_copies(plan.path(paths.COPIES), samples.names(), copies_table(plan.has_score, copies, len(samples)))
    compared = ((trait.name, fitted_trait(plan, trait)) for trait in plan.compared_traits)
    effects = other_traits(compared, samples, copies)
    if plan.compared_traits:
        write_table(plan.path(paths.OTHER_TRAITS), OTHER_TRAIT_COLUMNS, map(vars, effects))
    Finished(lines=write_report(plan, {}, effects)).write(finished_stamp(plan))
