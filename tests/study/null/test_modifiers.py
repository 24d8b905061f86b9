"""Whole runs with an interaction with a column of the sample."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import special, stats
from studies import make_study, read, run_steps

import hapscan
from hapscan.config.study import Config
from hapscan.errors import HapscanError
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.traits import fitted_trait
from hapscan.runner.writing.report_facts import write_report
from hapscan.study.null import stored

N, RNG = 500, np.random.default_rng(4)
PLAIN = make_study(n_samples=N, chromosomes=(("1", 120), ("2", 120)), missing=0)
IS_MALE, CAUSE, MAIN = RNG.random(N) < 0.45, PLAIN.calls[150], PLAIN.calls[20]
# The first acts in opposite ways in the sexes, and the second strongly and alike.
PREDICTOR = (CAUSE - CAUSE.mean()) * np.where(IS_MALE, 1, -1) + 1.2 * (MAIN - MAIN.mean()) + 0.5 * IS_MALE
COLUMNS = {"sex": np.where(IS_MALE, "M", "F"), "level": (PREDICTOR + RNG.standard_normal(N)).round(4)}
STUDY = replace(PLAIN, table=PLAIN.table.assign(**COLUMNS, ill=1 * (special.expit(1.5 * PREDICTOR) > RNG.random(N))))
TRAIT = {"covariates": ["age"], "interaction": "sex", "variance": "constant"}
SETTINGS = {"kinship": "none", "figures": "none", "regions": {"min_count": 0}, "scan": {"window_sizes": [3]}}


def regression(counts):
    """The effect in females and what males add, and the score test of that."""
    design, y = np.column_stack([np.ones(N), STUDY.table.age, IS_MALE, counts, counts * IS_MALE]), STUDY.table["level"]
    (effects, after), before = np.linalg.lstsq(design, y)[:2], np.linalg.lstsq(design[:, :-1], y)[1]
    return effects[-2:], -np.log10(2 * special.ndtr(-np.sqrt((N - 4) * (1 - after / before).item())))


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    config = STUDY.config(tmp_path_factory.mktemp("sexes"), traits={"level": TRAIT, "ill": TRAIT}, **SETTINGS)
    write_report(plan := run_steps(config | {"followup": ["glm"]}, until="figures"), {})
    return plan


def test_a_snps_row_is_that_of_a_literal_regression(finished):
    snps = read(finished, "snps.tsv.gz", "level_x_sex")
    for snp in (3, 20, 200):
        effects, mlog10p = regression(STUDY.calls[snp])
        assert [snps.beta[snp], snps.neg_log_10_p_value[snp]] == approx([effects[1], mlog10p], rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("trait", ["level", "ill"])
def test_the_interaction_and_the_main_effect_each_have_their_own_region(finished, trait):
    results = hapscan.load(finished.outdir)
    assert results[trait].regions.query("significant").chrom.tolist() == ["1"]
    assert results[f"{trait}_x_sex"].regions.query("significant").chrom.tolist() == ["2"]
    signal = results[f"{trait}_x_sex"].signals.iloc[0]
    assert signal.cause_start <= STUDY.variants.pos[150] <= signal.cause_end
    assert signal.beta_joint == approx(signal.beta)


@pytest.mark.parametrize("trait", ["level", "level_x_sex"])
def test_each_region_has_its_leads_effect_in_each_sex(finished, trait):
    own = hapscan.load(finished.outdir)[trait]
    region = own.regions.query("rank == 1").region.iloc[0]
    effects, copies = own.effects(region), read(finished, f"regions/{region}/carriers.tsv", trait).lead_copies
    assert effects[["level", "n"]].to_numpy().tolist() == [["F", (~IS_MALE).sum()], ["M", IS_MALE.sum()]]
    assert effects.beta.tolist() == approx(regression(copies)[0].cumsum(), abs=1e-3)


def test_any_column_can_be_tested_from_python(finished):
    found = hapscan.load(finished.outdir)["level_x_sex"].test(pd.Series(CAUSE, STUDY.table.IID, name="cause"))
    assert found.beta.item() == approx(regression(CAUSE)[0][1])


def test_another_study_replicates_the_interaction(finished, tmp_path):
    traits = {"level": TRAIT, "level_x_sex": {"replicate": str(finished.outdir / "level_x_sex/lead_haplotypes.tsv")}}
    turned = replace(STUDY, table=STUDY.table.assign(level=-2 * STUDY.table["level"]))
    plan = run_steps(turned.config(tmp_path, traits=traits, **SETTINGS), until="followup")
    row = read(plan, "replication.tsv", "level_x_sex").iloc[0]
    assert row.beta == approx(-2 * row.beta_discovery, rel=0.05)


def test_the_two_solvers_agree_where_polygenes_interact(tmp_path):
    polygenes = np.random.default_rng(0).standard_normal(240) @ (STUDY.calls - 1) / 12
    study = replace(STUDY, table=STUDY.table.assign(level=STUDY.table["level"] + polygenes * np.where(IS_MALE, 1, -1)))
    found, settings = [], SETTINGS | {"kinship": "auto", "traits": {"level": {"interaction": "sex"}}}
    for solver in ("dense", "iterative"):
        plan = run_steps(study.config(tmp_path / solver, **settings, kinship_solver=solver), until="followup")
        assert np.load(fitted_trait(plan, plan.trait("level_x_sex")).folder / stored.LOADINGS)[1].var() > 0.3
        found.append(read(plan, "snps.tsv.gz", "level_x_sex").neg_log_10_p_value.to_numpy())
    assert found[1] == approx(found[0], rel=0.1, abs=0.1)


def test_with_repeated_records_the_samples_means_are_scanned(tmp_path):
    noise = np.random.default_rng(0).standard_normal(N)
    visits = pd.concat(STUDY.table.assign(level=STUDY.table["level"] + sign * noise) for sign in (1, -1))
    visits.to_csv(tmp_path / "visits.tsv", sep="\t", index=False)
    settings = SETTINGS | {"traits": {"level": TRAIT | {"repeated": True}}, "scan": {"haplotypes": False}}
    plan = run_steps(STUDY.config(tmp_path, **settings, phenotypes=tmp_path / "visits.tsv"))
    assert read(plan, "snps.tsv.gz", "level_x_sex").beta[150] == approx(regression(CAUSE)[0][1], rel=1e-3)


def with_pack_years(folder, trait, **settings):
    """`trait` makes one from them and a generator. No effect of a SNP depends on them."""
    rng = np.random.default_rng(8)
    packs = ((rng.random(N) < 0.4) * rng.lognormal(2, 1.2, N)).round(1)
    study = replace(STUDY, table=STUDY.table.assign(packs=packs, y=trait(packs, rng)))
    traits = {"y": {"covariates": ["age"], "interaction": "packs"} | settings}
    plan = run_steps(study.config(folder, **SETTINGS | {"traits": traits}), until="followup")
    return study.table, hapscan.load(plan.outdir)["y_x_packs"], fitted_trait(plan, plan.trait("y_x_packs")).facts


MISFITS = {
    "variance": lambda packs, rng: rng.normal(0, np.sqrt(1 + packs)),
    "curved risk": lambda packs, rng: 1 * (rng.random(N) < special.expit(3 * (packs > 0) - 3)),
    "age in the unexposed": lambda packs, rng: (
        1 * (rng.random(N) < special.expit(3 * stats.zscore(STUDY.table.age) * (packs == 0)))
    ),
}


@pytest.mark.parametrize("misfit", MISFITS)
def test_shuffled_genotypes_have_no_interaction_with_a_skewed_column(tmp_path, misfit):
    table, trait, _ = with_pack_years(tmp_path, MISFITS[misfit])
    shuffled = pd.DataFrame(np.random.default_rng(0).binomial(2, 0.3, (N, 1500)), table.IID)
    assert 0.02 < np.mean(trait.test(shuffled).mlog10p > -np.log10(0.05)) < 0.075


@pytest.mark.parametrize("as_given", [[], ["packs"]])
def test_a_true_interaction_has_the_slope_of_a_regression_on_the_capped_column(tmp_path, as_given):
    def trait(packs, rng):
        return 0.2 * (CAUSE - CAUSE.mean()) * packs.clip(max=20) + rng.normal(0, 3, N)

    table, found, facts = with_pack_years(tmp_path, trait, variance="constant", as_given=as_given)
    counts = re.findall(r"The (\d+) most extreme values of 'packs' were capped", " ".join(facts.notes))
    assert len(counts) == (not as_given)
    capped = table.packs.clip(upper=np.sort(table.packs)[-1 - sum(map(int, counts))])
    design = np.column_stack([np.ones(N), table.age, table.packs, capped, CAUSE, CAUSE * capped])
    assert found.snps().beta[150] == approx(np.linalg.lstsq(design, table.y)[0][-1], rel=1e-4)


def test_check_refuses_a_side_with_too_few_samples(tmp_path):
    study = replace(STUDY, table=STUDY.table.assign(sex=np.where(np.arange(N) < 9, "M", "F")))
    with pytest.raises(HapscanError, match=r"traits.level.interaction: only 9 samples differ"):
        make_plan(Config.checked(study.config(tmp_path, traits={"level": TRAIT}), "config"))
