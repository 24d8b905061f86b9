"""A haplotype that the recessive test finds, from the scan to its replication."""

from dataclasses import replace

import numpy as np
import pytest
from herds import N_SNPS, copies_of_row, small_herd
from pytest import approx
from report_study import payloads
from studies import assert_same, read, run_steps

from hapscan.runner.stored.regions import read_fits, read_regions
from hapscan.steps import html_report

SCAN = {"recessive": True, "window_sizes": [3], "saddlepoint": False}


def with_trait(study, effects):
    y = effects + np.random.default_rng(5).standard_normal(len(effects))
    return replace(study, table=study.table.assign(y=y.round(4)))


def scanned(study, folder, until="followup", **settings):
    config = study.config(folder, genotypes=study.write_plink(folder / "herd.pgen"), traits=["y"], scan=SCAN)
    return run_steps(
        config | {"regions": {"min_count": 0}, "figures": "none", "kinship": "none"} | settings, until=until
    )


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    study, _, copies = small_herd()
    study = with_trait(study, 1.7 * (copies == 2))
    return study, scanned(
        study, tmp_path_factory.mktemp("recessive"), "figures", followup=["glm", "fuse"], figures="all"
    )


def test_the_rows_are_plain_counts_and_regressions_and_the_additive_ones_are_as_without(found, tmp_path):
    study, plan = found
    table = read(plan, "haplotypes.tsv.gz", "y")
    assert set(table.effect) == {"additive", "recessive"}
    for row in table.itertuples():
        copies = copies_of_row(study, row)
        slope = np.polyfit(1.0 * (copies == 2) if row.effect == "recessive" else copies, study.table.y, 1)[0]
        assert (row.copies, row.homozygotes) == (copies.sum(), sum(copies == 2))
        assert (row.frequency, row.beta) == approx((copies.mean() / 2, slope), rel=1e-4)
    without = read(scanned(study, tmp_path, "tables", scan=SCAN | {"recessive": False}), "haplotypes.tsv.gz", "y")
    assert_same(table.query("effect == 'additive'").reset_index(drop=True), without)


def test_it_leads_one_region_and_is_followed_up_and_described_as_recessive(found):
    study, plan = found
    (region,) = read_regions(plan, plan.traits[0]).regions
    best = read(plan, "haplotypes.tsv.gz", "y").sort_values("mlog10p").iloc[-1]
    lead, has_two = region.lead_haplotype, copies_of_row(study, best) == 2
    assert (region.n_signals, region.effect_form.form, lead.homozygotes) == (1, "recessive", has_two.sum())
    assert lead.beta == approx(study.table.y[has_two].mean() - study.table.y[~has_two].mean())

    glm, fuse = (read_fits(plan, plan.traits[0]).fits[model][region.name] for model in ("glm", "fuse"))
    (term,) = (name for name in glm["coefficients"] if "== 2" in name)
    assert glm["focus"] in term and glm["focus"] not in glm["coefficients"]
    assert glm["coefficients"][term]["estimate"] == approx(lead.beta, rel=0.1)
    assert fuse["options"]["inheritance"] == "recessive"
    html_report.run(plan)
    assert "for two copies against fewer" in payloads(plan.outdir / "report.html")[0]["regions"][0]["haplotype"]


def test_it_is_replicated_as_recessive(found, tmp_path):
    study, plan = found
    half = study.take(samples=slice(1000, None))
    again = scanned(half, tmp_path, traits={"y": {"replicate": str(plan.outdir / "y/lead_haplotypes.tsv")}})
    (row,) = read(again, "replication.tsv", "y").itertuples()
    has_two = copies_of_row(half, read(plan, "haplotypes.tsv.gz", "y").sort_values("mlog10p").iloc[-1]) == 2
    assert (row.effect, row.status) == ("recessive", "ok")
    assert row.beta == approx(half.table.y[has_two].mean() - half.table.y[~has_two].mean(), rel=1e-4)


def test_a_typed_recessive_cause_leaves_the_haplotypes_nothing_to_add(tmp_path):
    study, _, copies = small_herd()
    study.calls[75] = copies
    plan = scanned(with_trait(study, 1.7 * (copies == 2)), tmp_path)
    (region,) = read_regions(plan, plan.traits[0]).regions
    assert region.lead_haplotype.is_recessive and region.mlog10p_given_snps < 3


def test_an_additive_cause_is_not_led_by_the_homozygotes_of_its_other_allele(tmp_path):
    study, _, copies = small_herd()
    study.calls[75] = copies
    # The few homozygotes fall short of the heterozygotes, as chance can have it.
    plan = scanned(with_trait(study, np.take([0, 0.4, -0.1], copies)), tmp_path)
    assert read(plan, "haplotypes.tsv.gz", "y").sort_values("mlog10p").effect.iloc[-1] == "recessive"
    assert not read_regions(plan, plan.traits[0]).regions[0].lead_haplotype.is_recessive


def test_a_males_x_is_no_homozygote(tmp_path):
    study, _, copies = small_herd(chromosomes=("X", "2", "3"))
    is_male = np.arange(len(copies)) % 3 == 0
    study.calls[:N_SNPS, is_male] = 2 * np.isin(study.calls[:N_SNPS, is_male], [2, 5])
    study = with_trait(study, 2.5 * (copies == 2) * ~is_male)
    plan = scanned(study, tmp_path)
    table = read(plan, "haplotypes.tsv.gz", "y").query("chrom == 'X'")
    for row in table.itertuples():
        assert row.homozygotes == sum(copies_of_row(study, row)[~is_male] == 2)
    best, y = table.sort_values("mlog10p").iloc[-1], study.table.y[~is_male]
    has_two = copies_of_row(study, best)[~is_male] == 2
    assert (best.effect, best.beta) == ("recessive", approx(y[has_two].mean() - y[~has_two].mean(), rel=1e-4))
    region = read_regions(plan, plan.traits[0]).regions[0]
    assert (region.effect_form.form, region.lead_haplotype.beta) == ("recessive", approx(best.beta, rel=1e-4))


def test_inbred_lines_skip_it_and_say_so(tmp_path):
    study, _, copies = small_herd()
    study = with_trait(replace(study, calls=(2 * np.isin(study.calls, [2, 5])).astype(np.int8)), 1.0 * copies)
    plan = scanned(study, tmp_path, "figures")
    html_report.run(plan)
    assert set(read(plan, "haplotypes.tsv.gz", "y").effect) == {"additive"}
    assert "was skipped" in (plan.outdir / "report.html").read_text()


def test_inbreeding_depression_is_warned_of(tmp_path):
    study = small_herd()[0]
    is_inbred = np.arange(len(study.table)) % 10 == 0
    study.calls[:, is_inbred] = 2 * np.isin(study.calls[:, is_inbred], [2, 5])
    plan = scanned(with_trait(study, -0.4 * is_inbred), tmp_path, "figures")
    html_report.run(plan)
    assert "Inbreeding depression" in (plan.outdir / "report.html").read_text()
