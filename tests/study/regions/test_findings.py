"""What counts as a finding, and what is said of it."""

from dataclasses import replace

import msprime
import numpy as np
import pandas as pd
from pytest import approx
from studies import make_study, mosaic_alleles, phased_calls, read, run_steps

from hapscan.haplotypes.cohesion import linked_stretches
from hapscan.runner.writing.report_facts import write_report


def run(study, folder, traits, until="followup", **settings):
    study = replace(study, table=study.table[["IID"]].assign(**traits))
    return run_steps(study.config(folder, traits=list(traits), kinship="none", figures="none", **settings), until)


def islands(n_islands, n_samples):
    """(SNPs, samples) calls as gene capture gives them: eight common SNPs in 30 kb, and no LD between genes."""
    found = []
    for seed in range(1, n_islands + 1):
        ancestry = msprime.sim_ancestry(
            n_samples, population_size=1e4, sequence_length=3e4, recombination_rate=1e-8, random_seed=seed
        )
        alleles = msprime.sim_mutations(ancestry, 2e-8, model="binary", random_seed=seed).genotype_matrix()
        common = alleles[np.abs(alleles.mean(axis=1) - 0.5) < 0.45]
        found.append(common[np.arange(8) * len(common) // 8].reshape(8, -1, 2).sum(axis=2))
    return np.concatenate(found).astype(np.int8)


def test_linked_stretches_end_where_the_genes_do():
    assert linked_stretches(1.0 * islands(3, 800)).tolist() == [0] * 8 + [1] * 8 + [2] * 8


def test_every_typed_cause_in_capture_data_is_listed_and_only_max_count_are_shown(tmp_path):
    rng, n, n_genes = np.random.default_rng(0), 1000, 24
    study = replace(make_study(0, n, [("1", 8 * n_genes)]), calls=islands(n_genes, n))
    study.variants["pos"] += 1_000_000 * (np.arange(8 * n_genes) // 8)
    rows = np.arange(0, 8 * n_genes, 24) + rng.integers(0, 8, n_genes // 3)
    causes = study.calls[rows]
    level = 0.4 * (causes / causes.std(axis=1, keepdims=True)).sum(axis=0) + rng.standard_normal(n)
    plan = run(study, tmp_path, {"level": level}, "figures", regions={"max_count": 2})
    write_report(plan, {})
    regions = read(plan, "regions.tsv")
    assert regions.doubt.isna().all() and regions.significant.all()
    assert all(
        (regions.independent & (regions.start <= at) & (regions.end >= at)).any() for at in study.variants.pos[rows]
    )
    assert list(read(plan.outdir, "findings.tsv", "").region) == list(regions.region)
    assert list(read(plan, "lead_haplotypes.tsv").region) == list(regions.region)
    assert len(list((plan.outdir / "level" / "regions").iterdir())) == 2


def test_a_hit_that_hangs_on_a_few_extreme_values_is_doubted_and_a_large_true_effect_is_not(tmp_path):
    rng, n = np.random.default_rng(1), 600
    alleles = mosaic_alleles(rng, 40, n)
    alleles[20] = 0
    alleles[20, 0] = 1
    alleles[:, 2 * np.arange(14)] = alleles[:, :1]
    study, noise = replace(make_study(1, n, [("1", 40)]), calls=phased_calls(alleles)), rng.standard_normal(n)
    noise[4:14] = np.linspace(-1.5, 1, 10)
    traits = {"few": noise + np.append([7, 7.5, 8, 8.5], np.zeros(n - 4)), "all": noise + 5 * (np.arange(n) < 14)}
    settings = {"scan": {"min_copies": 10}, "regions": {"min_count": 0}, "qc": {"min_maf": 0}}
    plan = run(study, tmp_path, traits, "figures", **settings)
    assert read(plan, "regions.tsv", "few")[["significant", "doubt"]].values.tolist() == [[False, "extreme_samples"]]
    assert read(plan, "regions.tsv", "all").query("rank == 1").significant.item()
    assert read(plan, "lead_haplotypes.tsv", "few").empty
    assert any("extreme values" in line for line in write_report(plan, {}))
    assert set(read(plan.outdir, "findings.tsv", "").trait) == {"all"}


def test_a_lead_whose_carriers_are_all_cases_has_firths_odds_ratio(tmp_path):
    rng, n = np.random.default_rng(2), 600
    study = make_study(2, n, [("1", 1)], missing=0)
    study.calls[0], ill = np.arange(n) < 25, (np.arange(n) < 25) | (rng.random(n) < 0.2)
    plan = run(study, tmp_path, {"ill": 1 * ill}, scan={"window_sizes": [1]})
    (lead,) = read(plan, "lead_haplotypes.tsv", "ill").itertuples()
    firths = np.log(25.5 / 0.5) - np.log((ill[25:].sum() + 0.5) / ((~ill[25:]).sum() + 0.5))
    assert abs(lead.beta) == approx(firths, abs=0.1)


def test_an_inbred_line_with_a_missing_call_is_not_heterozygous(tmp_path):
    rng, n = np.random.default_rng(3), 300
    calls = 2 * mosaic_alleles(rng, 60, n // 2).astype(np.int8)
    level = calls[30] / calls[30].std() + rng.standard_normal(n)
    study = replace(make_study(3, n, [("1", 60)]), calls=np.where(rng.random(calls.shape) < 0.08, 3, calls))
    for k, scan in enumerate([{}, {"haplotypes": False}]):
        plan = run(study, tmp_path / str(k), {"level": level}, "figures", scan=scan, qc={"max_missing": 0.2})
        tables = [pd.read_csv(path, sep="\t") for path in plan.outdir.glob("level/regions/*/carriers.tsv")]
        carriers = pd.concat(tables).dropna(subset="haplotype_1")
        assert (carriers.haplotype_1 == carriers.haplotype_2).all() and (carriers.probability < 1).any()
        assert not (carriers.lead_copies.round() == 1).any()
