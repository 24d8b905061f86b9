"""Exact retests of a scan whose variances are approximate."""

from types import SimpleNamespace

import numpy as np
import pytest

from hapscan.config.regions import RegionsConfig
from hapscan.config.scan import ScanConfig
from hapscan.io.results.haplotype_table import haplotype_row
from hapscan.io.results.scan_tables import window_row
from hapscan.scan.model import TraitModel, Window
from hapscan.study.regions import choice
from hapscan.study.regions.search import Scan, Search


def regions_of(scanned, exact):
    """Windows of three SNPs, a SNP apart, and a threshold of 7."""
    windows = np.zeros(len(scanned), window_row(ScanConfig()))
    windows["first"], windows["n_snps"], windows["combined"] = np.arange(len(scanned)), 3, scanned
    windows["start"], windows["end"] = 1000 * windows["first"], 1000 * (windows["first"] + 2)
    scan = Scan(windows, np.empty(0, haplotype_row(1)), 0, [], ())
    genotypes = SimpleNamespace(chromosomes=["1"], window=Window)
    model = SimpleNamespace(
        screens_exactly=False, prepare=list, test_windows=lambda some: np.array([[exact[some[0].calls[0]]]])
    )
    first = Search.of(scan, genotypes, RegionsConfig(threshold=1e-7, merge_kb=0), near_miss=0.9)
    search, regions = choice.significant(first, TraitModel(lambda _: model))
    assert scan.windows["combined"].tolist() == first.window_mlog10p.tolist() == scanned
    with pytest.raises(ValueError, match="read-only"):
        scan.windows["combined"][0] = 0
    return [(each.start, each.end, each.n_significant, search.mlog10p_of(search.lead_of(each))) for each in regions]


def test_a_lead_that_passes_its_retest_does_not_make_its_null_neighbours_significant():
    assert regions_of([0.1, 0.5, 1.0, 7.2, 1.0, 0.2, 0.3], {3: 7.4}) == [(3000, 5000, 1, 7.4)]


def test_the_exact_test_decides_a_close_call_either_way():
    assert regions_of([0.1, 6.8, 0.1], {1: 7.1}) == [(1000, 3000, 1, 7.1)]
    assert regions_of([0.1, 7.2, 7.1], {1: 6.9}) == []
