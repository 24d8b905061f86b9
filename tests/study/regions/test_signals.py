"""Independent signals, and what a region's lead adds to single SNPs."""

import gc
import weakref

import numpy as np
import pytest
from oracles import plain
from pytest import approx
from report_study import payloads
from scipy import stats
from studies import Study, make_study, mosaic_alleles, phased_calls, read, run_steps

from hapscan.runner.stored.regions import read_regions
from hapscan.scan.methods.stepwise import forward_selection
from hapscan.scan.model import Model, TraitModel
from hapscan.stats.families.distributions import FAMILIES
from hapscan.stats.mixed.dense_fit import DenseLikelihood, fit_mixed_null
from hapscan.stats.mixed.polygenic import fit_polygenic
from hapscan.stats.null import fit_null, with_covariates
from hapscan.steps import html_report
from hapscan.study.regions.columns import Column, region_columns

N = 600
CAUSE, ECHO, OTHER = 10, 50, 90


def study_of(effects, seed=0, echo=ECHO, cause=CAUSE):
    """Unlinked SNPs 10 kb apart, but for `echo`, which is mostly a copy of `cause`."""
    rng = np.random.default_rng(seed)
    alleles = (rng.random((120, 2 * N)) < 0.3).astype(np.uint8)
    alleles[echo] = np.where(rng.random(2 * N) < 0.8, alleles[cause], alleles[echo])
    study, counts = make_study(seed, N, [("1", 120)]), alleles[:, 0::2] + alleles[:, 1::2]
    study.variants["pos"] *= 10
    study.table["level"] = (rng.standard_normal(N) + sum(b * counts[snp] for snp, b in effects.items())).round(4)
    return Study(study.variants, phased_calls(alleles), study.table), counts.astype(float)


def regions_of(study, folder, **settings):
    plan = run_steps(study.config(folder, traits=["level"], **settings), until="followup")
    return plan, read(plan, "regions.tsv").query("significant").sort_values("rank")


def holding(regions, snp):
    (row,) = regions.query(f"start <= {10_000 * (snp + 1)} <= end").itertuples()
    return row


def regression(y, columns):
    """The last column's slope, and its score test's -log10 p."""
    x = np.column_stack([np.ones(len(y)), *columns[:-1]])
    residuals, p, _ = plain.null_glm(y, x, "gaussian")
    slope = np.linalg.lstsq(np.column_stack([x, columns[-1]]), y)[0][-1]
    return slope, plain.fixed_score(columns[-1][:, None], residuals, p)


@pytest.mark.parametrize("haplotypes", [True, False])
def test_an_echo_is_explained_and_an_unlinked_cause_is_not(haplotypes, tmp_path):
    study, _ = study_of({CAUSE: 1.0, OTHER: 0.5})
    plan, regions = regions_of(study, tmp_path, scan={"haplotypes": haplotypes}, regions={"max_count": 2})
    cause, echo, other = (holding(regions, snp) for snp in (CAUSE, ECHO, OTHER))
    assert [row.independent for row in (cause, echo, other)] == [True, False, True]
    assert echo.explained_by == cause.region
    # The echo is stronger than the second cause, and does not take its place among the two.
    assert echo.rank < other.rank
    assert read_regions(plan, plan.traits[0]).n_signals == 2
    assert regions.mlog10p_given_snps.max() < 4


def test_the_variance_that_signals_explain_does_not_collapse_at_a_huge_odds_ratio(tmp_path):
    study, counts = study_of({})
    study.table["ill"] = 1 * (counts[OTHER] + 0.2 * study.table.level > 0.5)
    plan = run_steps(study.config(tmp_path, traits=["ill"], kinship="none", followup=[]), until="followup")
    found = read_regions(plan, plan.traits[0]).signals
    assert found.variance_explained == approx(np.corrcoef(counts[OTHER], study.table.ill)[0, 1] ** 2, abs=0.2)
    assert found.variance_explained >= found.rows[0].variance_explained - 1e-5


def test_a_second_cause_within_a_region_is_a_further_signal(tmp_path):
    study, _ = study_of({OTHER: 0.8, OTHER + 10: 0.6})
    plan, regions = regions_of(study, tmp_path)
    assert regions.n_signals.to_list() == [2]
    (further,) = read_regions(plan, plan.traits[0]).regions[0].further_signals
    assert further.start <= 10_000 * (OTHER + 11) <= further.end


def test_a_further_signal_that_only_echoes_a_weaker_region_is_dropped(tmp_path):
    study, _ = study_of({CAUSE: 1.6, OTHER: 1.2}, echo=CAUSE + 7, cause=OTHER)
    _, regions = regions_of(study, tmp_path)
    cause, other = holding(regions, CAUSE), holding(regions, OTHER)
    assert holding(regions, CAUSE + 7).region == cause.region and cause.rank < other.rank
    assert (cause.n_signals, other.n_signals) == (1, 1)


@pytest.mark.parametrize("haplotypes", [True, False])
def test_the_table_describes_the_test_that_took_over_from_an_echo(haplotypes, tmp_path):
    """The second region's smallest p-value is at the echo, and its own cause lies eight SNPs on."""
    study, _ = study_of({CAUSE: 1.6, ECHO + 8: 0.6})
    plan, regions = regions_of(study, tmp_path, scan={"haplotypes": haplotypes})
    row, position = holding(regions, ECHO), 10_000 * (ECHO + 9)
    assert holding(regions, ECHO + 8).region == row.region and row.best_snp == f"rs1_{ECHO}"
    (region,) = (each for each in read_regions(plan, plan.traits[0]).regions if each.name == row.region)
    assert position in [snp.position for snp in region.snps]
    if region.led_by_haplotype:
        assert row.mlog10p_haplotype == approx(region.lead_haplotype.mlog10p, abs=1e-3)
    else:
        assert row.lead_start <= position <= row.lead_end
        window = read(plan).query("start == @row.lead_start and end == @row.lead_end")
        assert row.mlog10p_combined == window.mlog10p_combined.item()


def test_a_new_column_reaches_the_table_and_the_report(tmp_path, monkeypatch):
    added = Column("width_kb", "Its width in kb", lambda it: (it.end - it.start) // 1000)
    monkeypatch.setattr("hapscan.steps.region_table.region_columns", lambda scan: [*region_columns(scan), added])
    plan = run_steps(study_of({OTHER: 0.8})[0].config(tmp_path, traits=["level"]), until="figures")
    html_report.run(plan)
    table = read(plan, "regions.tsv").sort_values("rank")
    assert table.width_kb.to_list() == ((table.end - table.start) // 1000).to_list()
    (data,) = payloads(plan.outdir / "report.html")
    assert data["columns"]["width_kb"] == "Its width in kb"
    assert [region["row"]["width_kb"] for region in data["regions"]] == table.width_kb.to_list()


def test_a_lead_adds_to_the_snps_only_if_they_cannot_stand_for_it(tmp_path):
    study, counts = study_of({})
    alleles = np.stack([study.calls == 2, study.calls == 2], axis=2) | (study.calls[..., None] == [5, 4])
    # Of two SNPs' haplotypes, those with like alleles raise the trait, which neither SNP shows alone.
    copies = (alleles[OTHER] == alleles[OTHER + 1]).sum(axis=1)
    study.table["level"] += 0.8 * copies
    plan, regions = regions_of(study, tmp_path)
    (found,) = (each for each in read_regions(plan, plan.traits[0]).regions if each.rank == 1)
    assert regions.mlog10p_given_snps.iloc[0] > 10
    lead = found.lead_haplotype
    rows = [snp.position // 10_000 - 1 for snp in lead.snps]
    lead_copies = (alleles[rows] == np.array(lead.alleles)[:, None, None]).all(axis=0).sum(axis=1) * 1.0
    y = study.table.level.to_numpy()
    assert lead.beta == approx(regression(y, [lead_copies])[0], rel=1e-6)
    assert lead.variance_explained == approx(np.corrcoef(y, lead_copies)[0, 1] ** 2, rel=1e-6)
    assert lead.frequency == approx(lead_copies.mean() / 2)
    assert set(found.given_snps) <= set(study.variants.id[counts.var(axis=1) > 0])


def test_a_window_across_two_causal_snps_adds_to_the_best_one_but_not_to_both(tmp_path):
    study, _ = study_of({OTHER: 0.6, OTHER + 1: 0.6})
    (row,) = regions_of(study, tmp_path)[1].itertuples()
    assert row.mlog10p_given_best_snp > 8
    assert row.mlog10p_given_snps < 3


def test_the_table_lists_each_regions_genes(tmp_path):
    (tmp_path / "genes.bed").write_text("1\t905000\t912000\tONE\n1\t911000\t915000\tTWO\n1\t1\t5000\tFAR\n")
    _, regions = regions_of(study_of({OTHER: 0.8})[0], tmp_path, genes=str(tmp_path / "genes.bed"))
    assert regions.genes.to_list() == ["ONE,TWO"]


@pytest.mark.parametrize("seed", range(4))
def test_forward_selection_equals_refitting_at_every_step(seed):
    rng = np.random.default_rng(seed)
    alleles = mosaic_alleles(rng, 25, 300)
    counts = (alleles[:, 0::2] + alleles[:, 1::2]).astype(float)
    y, expected = counts[rng.choice(25, 3)].sum(axis=0) + rng.standard_normal(300), []
    while True:
        tests = [0 if k in expected else regression(y, list(counts[[*expected, k]]))[1] for k in range(25)]
        if np.nanmax(tests) < 4:
            break
        expected.append(int(np.nanargmax(tests)))
    model = fit_null(y, np.ones((300, 1)), FAMILIES["gaussian"], np.zeros(300))
    assert forward_selection(model, counts, stats.norm.isf(5e-5), 10) == expected


def test_adding_covariates_to_a_mixed_model_equals_the_dense_model():
    rng, n = np.random.default_rng(1), 120
    kinship = (np.kron(np.eye(n // 6), np.ones((6, 6))) + np.eye(n)) / 2
    x, z = np.column_stack([np.ones(n), rng.standard_normal((n, 3))]), rng.binomial(2, 0.3, n)
    y = x[:, 2] + np.linalg.cholesky(kinship) @ rng.standard_normal(n) + rng.standard_normal(n)
    fit = fit_polygenic(DenseLikelihood(y, x[:, :2], FAMILIES["gaussian"], kinship))
    model = with_covariates(
        fit_mixed_null(DenseLikelihood(y, x[:, :2], FAMILIES["gaussian"], kinship), fit), x, x[:, 2:]
    )
    residuals, p = plain.null_mixed(y, x, kinship, fit.ratios[0], "gaussian")
    variance = z @ model.covariance.project(z[None])[0]
    assert z @ model.residuals / np.sqrt(variance) == approx(z @ residuals / np.sqrt(z @ p @ z))
    assert model.effect_scale * (z @ model.residuals) / variance == approx(z @ residuals / (z @ p @ z))


def test_a_chromosomes_model_is_freed_without_a_search_for_cycles(tmp_path, monkeypatch):
    made, build = [], Model.__init__
    monkeypatch.setattr(Model, "__init__", lambda self, *args: made.append(weakref.ref(self)) or build(self, *args))
    gc.disable()
    try:
        regions_of(study_of({CAUSE: 0.8, OTHER: 0.6})[0], tmp_path)
        assert {model() for model in made} == {None}
    finally:
        gc.enable()


def test_a_model_that_must_make_room_is_freed_before_the_next_is_fitted():
    class Fitted:
        def __init__(self, chromosome):
            alive.append(chromosome == "2" and first() is not None)

        def forget(self):
            pass

    alive, models = [], TraitModel(Fitted, model_key=int, n_kept=1)
    first = weakref.ref(models.on("1"))
    models.on("2")
    assert alive == [False, False]
