"""Whole studies under the iterative solver, beside the dense one and beside literal matrices."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracles import plain
from pytest import approx
from scipy import stats
from studies import Study, draw_trait, read, run_steps, run_workflow, sibships

from hapscan.config.study import Config
from hapscan.errors import HapscanError
from hapscan.runner.describe import describe
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.regions import read_region_arrays, read_regions
from hapscan.runner.stored.traits import fitted_trait
from hapscan.stats.mixed.iterative import sizes
from hapscan.study.null import marker_store
from hapscan.study.null.choice_of_solver import solver_for

N, SNPS, CAUSE = 600, 150, 70
FAMILIES = {"level": "gaussian", "ill": "binomial", "visits": "poisson"}
TRAITS = {name: {"family": family, "covariates": ["age"]} for name, family in FAMILIES.items()}
SETTINGS = {"kinship": "auto", "figures": "none", "scan": {"window_sizes": [3], "saddlepoint": False}}


def families():
    rng = np.random.default_rng(5)
    calls = np.vstack([sibships(rng, SNPS, N, 6, missing=0.003) for _ in range(4)])
    rows = [("123X"[k // SNPS], 50_000 * (k % SNPS + 1), f"rs{k}", "A", "G", "PASS") for k in range(len(calls))]
    table = pd.DataFrame({"IID": [f"S{k}" for k in range(N)], "age": rng.normal(0, 1, N).round(2)})
    markers = plain.standardised(calls)
    predictor = 0.3 * table.age + 0.7 * markers[CAUSE] + rng.standard_normal(300) @ markers[SNPS : 3 * SNPS] / 35
    table = table.assign(**{name: draw_trait(rng, family, predictor).round(4) for name, family in FAMILIES.items()})
    table["precision"], table["pen"] = rng.uniform(0.3, 3, N).round(2), rng.choice(["a", "b"], N)
    table["uneven"] = (table.level + 2 * (table.pen == "a") * rng.standard_normal(N)).round(4)
    return Study(pd.DataFrame(rows, columns=["chrom", "pos", "id", "ref", "alt", "filter"]), calls, table)


STUDY = families()


def config_of(study, folder, solver="iterative", **settings):
    folder.mkdir(exist_ok=True)
    files = {"genotypes": study.write_plink(folder / "g.bed"), "traits": {"level": TRAITS["level"]}}
    return study.config(folder, kinship_solver=solver, **files | SETTINGS | settings)


def run(study, folder, solver="iterative", until="followup", **settings):
    return run_steps(config_of(study, folder, solver, **settings), until)


@pytest.fixture(scope="module", autouse=True)
def few_directions():
    """With the usual number, the sketch of so small a study would be exact."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sizes, "_DIRECTIONS", ((N + 2, 150),))
        yield


@pytest.fixture(scope="module")
def plans(tmp_path_factory):
    traits = TRAITS | {"uneven": {"covariates": ["pen"], "weights": "precision", "condition": ["rs200"]}}
    return {
        solver: run(STUDY, tmp_path_factory.mktemp(solver), solver, traits=traits) for solver in ("dense", "iterative")
    }


@pytest.mark.parametrize("trait", [*FAMILIES, "uneven"])
def test_the_two_solvers_agree(trait, plans):
    theirs, ours = (fitted_trait(plan, plan.trait(trait)).facts for plan in plans.values())
    assert theirs.mixed.iterative is None
    assert ours.variance_by == theirs.variance_by == ["'pen'"] * (trait == "uneven")
    assert ours.mixed.heritability == approx(theirs.mixed.heritability, abs=3.5 * ours.mixed.iterative.heritability)
    for table, column in (("windows", "mlog10p_combined"), ("snps", "neg_log_10_p_value")):
        dense, iterative = (read(plan, f"{table}.tsv.gz", trait) for plan in plans.values())
        assert iterative[column].to_numpy() == approx(dense[column].to_numpy(), rel=0.08, abs=0.15, nan_ok=True)
        assert set(iterative.variance) == {"approximate"}
    dense, iterative = (read(plan, "haplotypes.tsv.gz", trait) for plan in plans.values())
    both = dense.merge(iterative, on=["chrom", "start", "end", "alleles"])
    assert len(both) > 0.7 * len(dense)
    assert both.mlog10p_y.to_numpy() == approx(both.mlog10p_x.to_numpy(), rel=0.08)
    assert (set(both.variance_x), set(both.variance_y)) == ({"exact"}, {"approximate"})
    dense, iterative = (read(plan, "regions.tsv", trait).query("rank == 1").iloc[0] for plan in plans.values())
    assert iterative.significant
    assert (iterative.best_snp, iterative.n_signals) == (dense.best_snp, dense.n_signals) == (f"rs{CAUSE}", 1)


@pytest.mark.parametrize("trait", ["level", "ill"])
def test_a_regions_leads_and_conditional_tests_are_exact(trait, plans):
    plan, y, family = plans["iterative"], STUDY.table[trait].to_numpy(), FAMILIES[trait]
    (ratio,) = fitted_trait(plan, plan.trait(trait)).solver.polygenic.ratios
    region, design = read_regions(plan, plan.trait(trait)).regions[0], np.column_stack([np.ones(N), STUDY.table.age])
    row = read(plan, "regions.tsv", trait).query("rank == 1").iloc[0]
    window = STUDY.calls[int(row.first_snp[2:]) : int(row.last_snp[2:]) + 1]
    counts = plain.filled(plain.allele_counts(STUDY.calls[[CAUSE]]))
    copies = read_region_arrays(plan, plan.trait(trait), region).copies

    def model(first_marker, design=design):
        return plain.null_mixed(y, design, plain.kinship(STUDY.calls[first_marker : 3 * SNPS]), ratio, family)

    def of_column(column, residuals, p):
        return -stats.chi2.logsf((column @ residuals) ** 2 / (column @ p @ column), 1) / np.log(10)

    def of_window(residuals, p):
        return plain.window_tests(window, residuals, p, ["vc_match", "vc_identity", "haplo_score"])[-1]

    assert row.mlog10p_best_snp == approx(of_column(counts[:, 0], *model(SNPS)), rel=5e-4)
    assert region.lead_haplotype.mlog10p == approx(of_column(copies, *model(SNPS)), rel=5e-4)
    given_snp = model(SNPS, np.column_stack([design, counts]))
    assert row.mlog10p_given_best_snp == approx(of_window(*given_snp), abs=3e-3)
    put_back = of_column(copies, *model(0)) if region.led_by_haplotype else of_window(*model(0))
    assert row.mlog10p_given_polygenes == approx(put_back, rel=1e-3)


def test_results_depend_on_neither_the_order_of_samples_nor_the_ref_allele_nor_other_traits(plans, tmp_path):
    rng = np.random.default_rng(0)
    changed = run(STUDY.take(samples=rng.permutation(N)).swapped(rng.random(4 * SNPS) < 0.5), tmp_path)
    for table in ("windows.tsv.gz", "regions.tsv"):
        pd.testing.assert_frame_equal(read(changed, table), read(plans["iterative"], table), rtol=2e-4, atol=2e-4)


def test_traits_on_the_same_samples_share_their_markers(plans, tmp_path):
    assert len(list(plans["iterative"].outdir.glob("cache/markers/*"))) == 1
    fewer = replace(STUDY, table=STUDY.table.assign(ill=STUDY.table.ill.mask(STUDY.table.index < 5)))
    plan = make_plan(Config.checked(config_of(fewer, tmp_path, traits=TRAITS), "config"))
    level, ill, visits = (trait.keys["markers"] for trait in plan.traits)
    assert level == visits != ill
    assert describe(plan).count("Kinship solver: iterative") == 3


def test_duplicates_are_named_and_their_copied_records_left_out(tmp_path):
    doubled = STUDY.take(samples=np.r_[3, 40, :N])
    doubled.table.loc[:1, "IID"] = ["twin", "copy"]
    doubled.table.loc[0, "level"] += 1
    plan = run(doubled, tmp_path, until="tables", scan={"haplotypes": False, "chromosomes": ["1"]})
    facts = fitted_trait(plan, plan.traits[0]).facts
    assert facts.dropped == {"duplicate of another sample": 1}
    assert "S40 = copy" in plan.traits[0].survey.warnings[0]
    assert "S3 = twin" in plan.traits[0].survey.notes[0]


def test_a_poor_sketch_is_warned_of_and_changes_no_regions_tests(plans, tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "_DIRECTIONS", ((N, 2),))
    monkeypatch.setattr(marker_store, "close_families", lambda markers: np.arange(N))
    poor = run(STUDY, tmp_path)
    assert "approximation suits this trait poorly" in fitted_trait(poor, poor.traits[0]).facts.warnings[0]
    ours, theirs = (read(plan, "regions.tsv").query("rank == 1").iloc[0] for plan in (poor, plans["iterative"]))
    assert ours.mlog10p_best_snp == approx(theirs.mlog10p_best_snp, rel=2e-3)


def test_a_lead_is_replicated_with_its_exact_test(plans, tmp_path):
    source = plans["iterative"].outdir / "level" / "lead_haplotypes.tsv"
    traits = {"level": TRAITS["level"] | {"replicate": [str(source)]}}
    plan = run(STUDY, tmp_path, traits=traits)
    ours, theirs = read(plan, "replication.tsv").iloc[0], pd.read_csv(source, sep="\t").iloc[0]
    assert (ours.status, ours.mlog10p) == ("same_samples", approx(theirs.mlog10p, rel=0.03))
    assert not list(plan.outdir.glob("level/*.png"))


def test_a_trait_that_cannot_be_fitted_fails_alone_and_the_report_says_which_solver_ran(tmp_path):
    table = STUDY.table.assign(copy=2 * STUDY.table.age)
    traits = {"level": TRAITS["level"], "copy": {"covariates": ["age"], "as_given": ["age"]}}
    config = config_of(replace(STUDY, table=table), tmp_path, traits=traits)
    done = run_workflow(config, tmp_path / "config.yaml", check=False)
    assert done.returncode == 1
    assert "Trait 'copy'" in done.stderr
    report = (tmp_path / "out" / "report.html").read_text()
    assert re.search(r"The iterative solver fitted it, and adds a Monte Carlo error of 0\.0\d+", report)
    assert re.search(r"also solved exactly, 95% of the errors were under \d\.\d%", report)


@pytest.mark.parametrize(
    ("settings", "n_samples", "solver"),
    [
        ({"kinship": "auto"}, 1500, "dense"),
        ({"kinship": "auto"}, 8000, "iterative"),
        ({"kinship": "k.rel"}, 8000, "dense"),
        ({"kinship": "auto", "scan": {"kinship_variance": "exact"}}, 8000, "dense"),
        ({"kinship": "auto", "kinship_solver": "dense"}, 8000, "dense"),
        ({}, 8000, "iterative"),
    ],
)
def test_auto_takes_the_iterative_solver_for_large_studies_that_allow_it(settings, n_samples, solver):
    config = Config.checked({"genotypes": "g.bed", "phenotypes": "p.tsv", "traits": "y"} | settings, "config")
    assert solver_for(config, n_samples, 50_000) == solver


@pytest.mark.parametrize("settings", [{"kinship": "k.rel"}, {"kinship": "auto", "scan": {"kinship_variance": "exact"}}])
def test_the_iterative_solver_is_refused_where_it_cannot_serve(settings):
    config = {"genotypes": "g.bed", "phenotypes": "p.tsv", "traits": "y", "kinship_solver": "iterative"}
    with pytest.raises(HapscanError, match="kinship_solver"):
        Config.checked(config | settings, "config")
