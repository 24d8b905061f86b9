"""Whether a region's lead acts additively, recessively or dominantly."""

import numpy as np
import pytest
from oracles import plain
from pytest import approx
from report_study import payloads
from scipy import special
from studies import Study, make_study, phased_calls, read, run_steps

from hapscan.runner.stored.regions import read_regions
from hapscan.steps import html_report

N, CAUSE, ECHO = 900, 10, 50


def study_of(trait_of, chromosome="1", is_inbred=False):
    """Unlinked SNPs 10 kb apart, but for ECHO, which in half the samples marks CAUSE's homozygotes."""
    rng = np.random.default_rng(3)
    alleles = (rng.random((200, N, 2)) < 0.35).astype(np.uint8)
    is_copied = rng.random(N) < 0.5
    alleles[ECHO] = np.where(is_copied[:, None], alleles[CAUSE].min(axis=1, keepdims=True), alleles[ECHO])
    if is_inbred:
        alleles[..., 1] = alleles[..., 0]
    study, counts = make_study(0, N, [(chromosome, 60), ("2", 70), ("3", 70)]), alleles[CAUSE].sum(axis=1)
    study.variants["pos"] *= 10
    study.table["y"] = np.round(trait_of(counts, rng), 4)
    return Study(study.variants, phased_calls(alleles.reshape(200, -1)), study.table), counts


def found_in(study, folder, **settings):
    scan = {"window_sizes": [3], "haplotypes": False, "saddlepoint": False}
    config = study.config(folder, traits=["y"], scan=scan, figures="none", regions={"min_count": 0}, **settings)
    plan = run_steps(config, until="figures")
    return plan, read_regions(plan, plan.traits[0])


@pytest.mark.parametrize(
    ("form", "effects"), [("additive", [0, 0.6, 1.2]), ("recessive", [0, 0, 1.5]), ("dominant", [0, 1.2, 1.2])]
)
def test_the_form_and_the_effects_are_those_of_least_squares(form, effects, tmp_path):
    study, counts = study_of(lambda counts, rng: np.take(effects, counts) + rng.standard_normal(N))
    plan, found = found_in(study, tmp_path)
    facts, y = found.regions[0].effect_form, study.table.y.to_numpy()
    assert read(plan, "regions.tsv", "y").query("rank == 1").lead_effect.item() == form
    assert facts.snp == f"allele G of rs1_{CAUSE}"
    assert [each.beta for each in facts.effects] == approx(
        [y[counts == k].mean() - y[counts == 0].mean() for k in (1, 2)]
    )
    if form != "additive":
        residuals, p, _ = plain.null_glm(y, np.column_stack([np.ones(N), counts]), "gaussian")
        assert facts.mlog10p == approx(plain.fixed_score(1.0 * (counts == 2)[:, None], residuals, p))
    assert found.n_signals == 1


def test_a_recessive_cause_explains_a_snp_that_marks_its_homozygotes(tmp_path):
    plan, found = found_in(study_of(lambda counts, rng: 3 * (counts == 2) + rng.standard_normal(N))[0], tmp_path)
    assert (found.n_significant, found.n_signals) == (2, 1)
    html_report.run(plan)
    sentences = [region["haplotype"] for region in payloads(plan.outdir / "report.html")[0]["regions"]]
    assert any(f"The allele G of rs1_{CAUSE}, which goes with it, acts recessively" in each for each in sentences)


@pytest.mark.parametrize("n_wrong", [0, 3])
@pytest.mark.parametrize("settings", [{}, {"kinship": "auto"}], ids=["unrelated", "kinship"])
def test_a_gene_that_determines_a_binary_trait_is_one_recessive_signal(settings, n_wrong, tmp_path):
    study, _ = study_of(lambda counts, rng: 1 * ((counts == 2) ^ (np.arange(N) < n_wrong)))
    _, found = found_in(study, tmp_path, **settings)
    assert (found.n_significant, found.n_signals) == (2, 1)
    assert found.regions[0].effect_form.form == "recessive"


def test_a_large_effect_that_is_additive_in_log_odds_is_additive(tmp_path):
    study, _ = study_of(lambda counts, rng: 1 * (rng.random(N) < special.expit(2.5 * counts - 4.5)))
    assert found_in(study, tmp_path)[1].regions[0].effect_form.form == "additive"


@pytest.mark.parametrize(
    ("options", "why"), [({"is_inbred": True}, "too few"), ({"chromosome": "X"}, "sex chromosome")]
)
def test_the_form_is_not_tested_where_it_cannot_be_seen(options, why, tmp_path):
    study, _ = study_of(lambda counts, rng: 1.5 * (counts == 2) + rng.standard_normal(N), **options)
    facts = found_in(study, tmp_path)[1].regions[0].effect_form
    assert (facts.form, facts.untested) == ("additive", why)
