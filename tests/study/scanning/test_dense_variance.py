"""The dense solver's tables, which test_structure.py holds to the literal statistic."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from studies import Study, assert_same, mosaic_alleles, read, run_steps

from validation.genomes import children

FAMILIES, SIBLINGS, CHROMOSOMES, SNPS = 100, 4, 4, 250
TABLES = ("windows.tsv.gz", "snps.tsv.gz", "haplotypes.tsv.gz")


def sibships():
    rng, n = np.random.default_rng(9), FAMILIES * SIBLINGS
    parents = [mosaic_alleles(rng, SNPS, 2 * FAMILIES, 40, 0.1).reshape(SNPS, -1, 2) for _ in range(CHROMOSOMES)]
    calls = np.concatenate([children(own.astype(np.int8), SIBLINGS, rng) for own in parents])
    rows = [(str(1 + k // SNPS), 5000 * (1 + k % SNPS), f"rs{k}", "A", "G", "PASS") for k in range(len(calls))]
    polygenic = rng.standard_normal(len(calls) - SNPS) @ (calls[SNPS:] % 3)
    level = 0.6 * polygenic / polygenic.std() + 0.5 * stats.zscore(calls[100] % 3) + rng.standard_normal(n)
    table = pd.DataFrame({"IID": [f"s{k}" for k in range(n)], "level": level.round(4)})
    return Study(pd.DataFrame(rows, columns=["chrom", "pos", "id", "ref", "alt", "filter"]), calls, table)


STUDY = sibships()


def scanned(folder, study=STUDY, **scan):
    scan |= {"chromosomes": ["1"]}
    return run_steps(study.config(folder, traits=["level"], kinship="auto", scan=scan))


@pytest.fixture(scope="module")
def by_default(tmp_path_factory):
    return scanned(tmp_path_factory.mktemp("default"))


def test_every_variance_is_exact_by_default_and_only_then_has_a_column(by_default, tmp_path):
    exact = scanned(tmp_path, kinship_variance="exact")
    for table in TABLES[:2]:
        ours = read(by_default, table)
        assert set(ours.variance) == {"exact"}
        assert_same(ours.drop(columns="variance"), read(exact, table))


def test_neither_chunks_nor_the_order_of_samples_change_a_result(by_default, tmp_path):
    order = np.random.default_rng(1).permutation(len(STUDY.table))
    shuffled = scanned(tmp_path, STUDY.take(samples=order), chunk_snps=70)
    for table in TABLES:
        assert_same(read(shuffled, table), read(by_default, table), tolerance=1e-4)
