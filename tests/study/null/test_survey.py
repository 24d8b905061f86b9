"""`kinship: if_needed`: which traits get a mixed model, which duplicates are left out, and how the run follows."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from studies import assert_same, make_study, mosaic_alleles, read, run_steps, run_workflow, sibships

from hapscan.cli.main import main
from hapscan.config.study import Config
from hapscan.errors import HapscanError
from hapscan.runner.planning import make_plan
from hapscan.runner.stored.nulls import read_null
from hapscan.stats.duplicates import first_of_duplicates
from hapscan.stats.likeness import likeness_of
from hapscan.stats.projection import Projection
from hapscan.study.null import choice_of_solver
from validation.in_process import run_only

N, SIBLINGS, N_SNPS = 240, 8, 600
RNG = np.random.default_rng(37)
NOISE, SHARED = RNG.standard_normal(N), RNG.standard_normal(N // SIBLINGS).repeat(SIBLINGS)
IS_APART = np.arange(N) < N // 2
UNRELATED = RNG.binomial(2, RNG.uniform(0.1, 0.9, (N_SNPS, 1)), (N_SNPS, N)).astype(np.int8)
RELATED = np.vstack([sibships(RNG, N_SNPS // 6, N, SIBLINGS) for _ in range(6)])
QUICK = {"haplotypes": False, "window_sizes": [3], "tests": ["vc_match"]}


def two_populations(difference):
    frequencies = RNG.uniform(0.3, 0.7, (N_SNPS, 1)) + RNG.normal(0, difference, (N_SNPS, 1)) * (IS_APART - 0.5)
    return RNG.binomial(2, frequencies.clip(0.02, 0.98)).astype(np.int8)


def study_of(calls, n_chromosomes=6, **traits):
    study = make_study(0, N, [(str(k + 1), len(calls) // n_chromosomes) for k in range(n_chromosomes)])
    return replace(study, calls=calls, table=study.table.assign(**traits))


def config_of(study, folder, **settings):
    folder.mkdir(exist_ok=True)
    defaults = {"genotypes": study.write_plink(folder / "g.bed"), "traits": ["level"], "scan": QUICK}
    return study.config(folder, **defaults | settings)


def surveyed(study, folder, **settings):
    return run_only(config_of(study, folder, **settings), ["survey"]).traits


def test_the_figures_are_those_of_the_whole_matrices():
    x = np.column_stack([np.ones(N), NOISE])
    leaving = np.eye(N) - x @ np.linalg.pinv(x)
    markers, trait = (RELATED % 3).astype(np.float32), leaving @ SHARED
    halves, trait = np.split(markers, 2), trait / np.linalg.norm(trait)
    (ours,) = likeness_of([[half] for half in halves], Projection(x, None, np.ones(N)), trait[None], np.arange(N))

    def off_diagonal(some):
        matrix = leaving @ some.T @ some @ leaving
        return (matrix - leaving @ np.diag(np.diag(matrix) / np.diag(leaving)) @ leaving) * (N - 2) / np.trace(matrix)

    first, second = map(off_diagonal, halves)
    scores, variances = markers @ trait, np.diag(markers @ leaving @ markers.T)
    assert ours.mean_chi_square == approx((N - 2) * scores @ scores / variances.sum(), rel=0.02)
    assert ours.of_trait == approx(trait @ first @ second @ trait, rel=1e-3)
    assert ours.of_samples == approx(np.trace(first @ second) / (N - 2), rel=0.15)


@given(st.integers(0, 10**6), st.sampled_from([0, 0.5]))
def test_duplicates_are_found_through_errors_and_missing_calls_and_siblings_are_not(seed, missing):
    rng = np.random.default_rng(seed)
    sources = rng.permutation(np.append(np.arange(40), rng.choice(40, 6)))
    calls = RELATED[:, sources]
    calls = np.where(rng.random(calls.shape) < 0.002, rng.integers(3, size=calls.shape), calls)
    calls, order = np.where(rng.random(calls.shape) < missing, 3, calls), rng.permutation(len(sources))
    expected = [next(other for other in order if sources[other] == source) for source in sources]
    assert first_of_duplicates(calls, order).tolist() == expected


def test_duplicates_are_found_however_far_apart_they_are_listed():
    rng, expected = np.random.default_rng(0), np.arange(3000)
    expected[[1023, 1024, 2047, 2048, 2999]] = 1022, 1022, 0, 1025, 0
    calls = rng.binomial(2, 0.4, (256, 3000))[:, expected]
    calls[rng.random(calls.shape) < 0.1] = 3
    assert first_of_duplicates(calls, np.arange(3000)).tolist() == expected.tolist()


def test_the_families_of_a_cross_are_seen_though_its_markers_are_worth_few():
    """Twenty families of inbred lines with one parent in common, on ten chromosomes that never recombine."""
    rng, family = np.random.default_rng(2), np.arange(600) // 30
    founders = rng.integers(2, size=(10, 8, 21))
    chromosomes = [own[:, np.where(rng.random(600) < 0.5, family + 1, 0)] for own in founders]
    halves = [[(half - half.mean(axis=1, keepdims=True))] for half in np.split(np.vstack(chromosomes), 2)]
    projection = Projection(np.ones((600, 1)), None, np.ones(600))
    (found,) = likeness_of(halves, projection, rng.standard_normal((1, 600)), np.arange(600))
    assert found.needs_mixed_model


def test_relatives_get_the_results_of_kinship_auto_unasked(tmp_path):
    study = study_of(RELATED, level=SHARED + NOISE)
    default, always, never = (
        run_steps(config_of(study, tmp_path / str(name), kinship=name)) for name in (None, "auto", "none")
    )
    assert_same(read(default), read(always), tolerance=0)
    assert read(default).mlog10p_combined.max() < 4 < read(never).mlog10p_combined.max()
    assert "so a mixed model was used" in default.traits[0].survey.notes[0]


def test_unrelated_samples_keep_their_results_though_the_trait_is_polygenic(tmp_path):
    alleles = mosaic_alleles(np.random.default_rng(1), N_SNPS, N)
    calls = np.vstack([own[:, 0::2] + own[:, 1::2] for own in RNG.permuted(alleles.reshape(6, -1, 2 * N), axis=0)])
    calls = np.vstack([own[:, RNG.permutation(N)] for own in np.split(calls.astype(np.int8), 6)])
    study = study_of(calls, level=RNG.standard_normal(N_SNPS) @ calls)
    default, never = (run_steps(config_of(study, tmp_path, kinship=name)) for name in ("if_needed", "none"))
    assert "comes from the trait's own causes" in default.traits[0].survey.notes[0]
    assert default.traits[0].keys["tables"] == never.traits[0].keys["tables"]


def test_slight_ancestry_is_corrected_only_for_the_trait_that_follows_it(tmp_path):
    study = study_of(two_populations(0.08), level=NOISE, tall=NOISE + 3 * IS_APART, place=IS_APART * 1)
    traits = {"level": {}, "tall": {}, "ill": {"family": "binomial"}}
    assert [trait.solver for trait in surveyed(study, tmp_path, traits=traits)] == [None, "dense", None]
    assert surveyed(study, tmp_path, traits={"tall": {"covariates": "place"}})[0].solver is None


def test_half_the_calls_may_be_missing(tmp_path):
    calls = np.where(RNG.random(RELATED.shape) < 0.5, 3, RELATED).astype(np.int8)
    plan = run_steps(config_of(study_of(calls, level=SHARED + NOISE), tmp_path, qc={"max_missing": 0.7}))
    assert read_null(plan, plan.traits[0]).mixed.n_markers == N_SNPS
    assert read(plan).mlog10p_combined.max() < 4


def test_one_chromosome_gets_components_for_ancestry_and_a_mixed_model_for_relatives(tmp_path):
    study = study_of(two_populations(0.3), n_chromosomes=1, level=NOISE + 2 * IS_APART)
    ours, asked = (run_steps(config_of(study, tmp_path / str(pcs), pcs=pcs)) for pcs in (0, 2))
    assert_same(read(ours), read(asked), tolerance=0)
    assert "2 principal components were added" in ours.traits[0].survey.notes[0]
    study = study_of(RELATED, n_chromosomes=1, level=SHARED + NOISE)
    plan = run_steps(config_of(study, tmp_path / "related", kinship_solver="iterative"))
    assert (plan.traits[0].solver, read_null(plan, plan.traits[0]).mixed.groups) == ("dense", {})
    assert read(plan).mlog10p_combined.max() < 4


def test_one_misplaced_snp_is_not_taken_for_ancestry(tmp_path):
    calls = UNRELATED[:120].copy()
    calls[100] = calls[10]
    study = study_of(calls, n_chromosomes=1, level=NOISE + 2 * calls[10])
    study.variants["pos"] *= 10
    (trait,) = surveyed(study, tmp_path)
    assert (trait.solver, trait.model.n_pcs) == (None, 0)


def test_one_gene_cannot_show_structure_and_that_is_said(tmp_path):
    study = study_of(two_populations(0.3), n_chromosomes=1, level=NOISE + 2 * IS_APART)
    (trait,) = surveyed(study.take(variants=slice(40)), tmp_path / "short")
    assert trait.solver is None
    assert "too few, or cover too short a stretch" in trait.survey.notes[0]


def test_unrelated_samples_lose_their_duplicates(tmp_path):
    study = study_of(UNRELATED, level=NOISE)
    doubled = study.take(samples=np.r_[:N, 3, 9])
    doubled.table.loc[N:, "IID"] = ["copy", "twin"]
    doubled.table.loc[N + 1, "level"] += 1
    ours, clean = (run_steps(config_of(each, tmp_path / name)) for each, name in ((doubled, "a"), (study, "b")))
    assert_same(read(ours), read(clean))
    assert read_null(ours, ours.traits[0]).dropped == {"duplicate of another sample": 2}
    assert "0003 = copy" in ours.traits[0].survey.warnings[0]
    assert "0009 = twin" in ours.traits[0].survey.warnings[1]


def test_too_many_relatives_stop_the_trait_and_name_the_remedy(tmp_path, monkeypatch):
    monkeypatch.setitem(choice_of_solver.MOST_SAMPLES, "dense", 100)
    monkeypatch.setitem(choice_of_solver.MOST_SAMPLES, "iterative", 200)
    with pytest.raises(HapscanError, match=r"call for a mixed model, but 240 samples is over.*REGENIE"):
        run_steps(config_of(study_of(RELATED, level=SHARED + NOISE), tmp_path))


def test_check_sees_the_need_in_a_small_plink_file_and_estimates_for_it_in_a_vcf(tmp_path, capsys):
    study = study_of(RELATED, level=SHARED + NOISE)
    for genotypes, said in (
        (study.write_plink(tmp_path / "g.bed"), "Kinship solver: dense"),
        (study.write_vcf(tmp_path / "g.vcf"), "If every trait needs a mixed model: up to"),
    ):
        (tmp_path / "config.yaml").write_text(repr(config_of(study, tmp_path, genotypes=genotypes)))
        assert main(["check", str(tmp_path / "config.yaml")]) == 0
        assert said in capsys.readouterr().out
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("options", [(), ("--forcerun", "html_report")], ids=["in bundles", "by the rules"])
def test_the_workflow_follows_the_survey_and_an_added_trait_leaves_the_others_alone(options, tmp_path):
    study = study_of(two_populations(0.08), level=NOISE, tall=NOISE + 3 * IS_APART)
    settings = {"scan": QUICK | {"haplotypes": True, "chromosomes": ["1"]}, "regions": {"min_count": 0}}
    config = config_of(study, tmp_path, traits=["level"], figures="none", **settings)
    first = run_steps(config, until="figures")
    stamp = first.outdir / "level" / "snps.tsv.gz"
    written, config["traits"] = stamp.stat().st_mtime_ns, ["level", "tall"]
    run_workflow(config, tmp_path / "config.yaml", "--cores", "1", *options)
    plan = make_plan(Config.checked(config, "config"))
    assert [read_null(plan, trait).mixed is not None for trait in plan.traits] == [False, True]
    assert stamp.stat().st_mtime_ns == written
    assert "variance" in read(plan, "haplotypes.tsv.gz", "tall")
    assert "ancestry would inflate the tests, so a mixed model was used" in (plan.outdir / "report.html").read_text()
