"""The interval for a signal's cause, under the model that found it and its lead's form of effect."""

from collections.abc import Collection

import numpy as np

from hapscan.arrays import Calls, Floats
from hapscan.io.results.region import Cause, Form
from hapscan.scan.every_haplotype.profile import Target, coded
from hapscan.scan.every_haplotype.tree import Limits
from hapscan.scan.regions import normal_z
from hapscan.stats.null import NullModel
from hapscan.study.genotypes.cause_interval import Profiler, interval_of, rows_around
from hapscan.study.regions.chromosome_tests import column_scanner, scanned_columns
from hapscan.study.regions.effect_form import CODINGS
from hapscan.study.regions.lead_haplotype import Haplotype
from hapscan.study.scanning.trait_scan import TraitScan


def located(scan: TraitScan, model: NullModel, lead: Haplotype, form: Form, without: Collection[int]) -> Cause | None:
    """None where the genotypes were not phased. `without` are suspect rows of the SNP array."""
    if not scan.settings.haplotypes:
        return None
    chromosome = int(scan.snps["chromosome"][lead.rows[0]])
    has_say = scan.diploids(chromosome) if form == "recessive" else True
    target = Target(model.basis[:, 0] * has_say, model.residuals, lead.copies, CODINGS[form])
    scanner = column_scanner(model, scan.settings.saddlepoint)

    def chi_squares(copies: Calls) -> Floats:
        mlog10p = scanned_columns(scanner, coded(copies, target)).mlog10p
        return np.square([normal_z(value) for value in np.nan_to_num(mlog10p)])

    rows = np.setdiff1d(rows_around(lead.rows, scan.chromosome_rows(chromosome)), list(without))
    profiler = Profiler(target, Limits(scan.settings.min_copies, scan.settings.max_haplotype_snps), chi_squares)
    return interval_of(profiler.profile(scan.phased(scan.snps[rows]), rows, lead.rows), scan.snps["position"][rows])
