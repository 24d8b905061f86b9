"""Kinship matrices with negative eigenvalues, and duplicate lines."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from studies import Study

from hapscan.errors import HapscanError
from hapscan.runner.plan import read_plan
from hapscan.runner.stored.traits import fitted_trait
from hapscan.stats.duplicates import copied_records
from hapscan.stats.mixed.kinship_faults import repair_negative_eigenvalues
from validation.in_process import run_only

N = 120


def inbred_panel(copies=0, noise=0.0):
    """The last `copies` lines repeat the first ones, with a trait that differs by `noise`."""
    rng = np.random.default_rng(0)
    calls = 2 * (rng.random((600, N)) < rng.uniform(0.2, 0.8, (600, 1))).astype(np.int8)
    trait = (calls - 1).T @ rng.standard_normal(600) / 25 + 0.7 * rng.standard_normal(N)
    calls, trait = np.hstack([calls, calls[:, :copies]]), np.append(trait, trait[:copies] + noise)
    rows = [(str(1 + k // 200), 1000 * (k + 1), f"rs{k}", "A", "G", "PASS") for k in range(600)]
    table = pd.DataFrame(
        {"IID": [f"L{k:03d}" for k in range(len(trait))], "y": trait, "count": np.round(np.exp(trait))}
    )
    return Study(pd.DataFrame(rows, columns=["chrom", "pos", "id", "ref", "alt", "filter"]), calls, table)


def fitted(study, folder, traits="y", **settings):
    folder.mkdir(exist_ok=True)
    config = study.config(folder, genotypes=study.write_plink(folder / "g.bed"), traits=traits, **settings)
    plan = run_only(config, ["survey", "null_model"])
    return fitted_trait(plan, plan.traits[0])


def survey_of(trait):
    return read_plan(trait.store.outdir).traits[0].survey


def written(matrix, path):
    np.savetxt(path, matrix, delimiter="\t")
    path.with_suffix(".rel.id").write_text("".join(f"F\tL{k:03d}\n" for k in range(N)))
    return path


def clipped(matrix):
    values, vectors = np.linalg.eigh(matrix)
    return vectors * np.maximum(values, 0) @ vectors.T


def relationship(study):
    return np.cov(study.calls.T)


@pytest.mark.parametrize("seed", range(5))
def test_the_repair_clips_the_eigenvalues_and_leaves_a_valid_matrix_alone(seed):
    noise = np.random.default_rng(seed).standard_normal((40, 40))
    matrix = (5 * np.eye(40) + noise + noise.T).astype(np.float32)
    expected, values = clipped(matrix.astype(float)), np.linalg.eigvalsh(matrix)
    repair = repair_negative_eigenvalues(matrix)
    assert (repair.count, repair.least) == (np.sum(values < 0), approx(values[0]))
    assert matrix == approx(expected, abs=1e-5)
    assert repair_negative_eigenvalues(matrix) is None


def test_negative_eigenvalues_are_named_and_do_not_cap_the_heritability(tmp_path):
    study, halves = inbred_panel(), np.resize([1, -1], N)
    matrix = relationship(study) - 0.2 * np.outer(halves, halves)
    repaired = fitted(study, tmp_path / "a", kinship=written(matrix, tmp_path / "king.rel")).facts
    clean = fitted(study, tmp_path / "b", kinship=written(clipped(matrix), tmp_path / "clean.rel")).facts
    assert repaired.mixed.heritability == approx(clean.mixed.heritability, abs=1e-3)
    assert repaired.mixed.heritability > 0.3
    assert "king.rel is not positive semi-definite" in repaired.warnings[0]
    assert clean.warnings == []


def test_a_matrix_that_is_mostly_negative_is_refused_by_name(tmp_path):
    noise = np.random.default_rng(0).uniform(-0.4, 0.4, (N, N))
    matrix = np.tril(noise, -1) + np.tril(noise, -1).T + 0.05 * np.eye(N)
    with pytest.raises(HapscanError, match=r"k\.rel"):
        fitted(inbred_panel(), tmp_path, kinship=written(matrix, tmp_path / "k.rel"))


def test_duplicate_lines_are_named_and_change_nothing(tmp_path):
    doubled = fitted(inbred_panel(copies=3).take(samples=slice(None, None, -1)), tmp_path / "a", kinship="auto")
    clean = fitted(inbred_panel(), tmp_path / "b", kinship="auto")
    assert "L000 = L120; L001 = L121; L002 = L122" in survey_of(doubled).warnings[0]
    assert doubled.facts.dropped == {"duplicate of another sample": 3}
    assert doubled.null_model("2").residuals[::-1] == approx(clean.null_model("2").residuals, abs=1e-4)


@pytest.mark.parametrize("noise", [1e-6, 0.5])
def test_replicated_lines_are_named_and_kept(noise, tmp_path):
    trait = fitted(inbred_panel(copies=20, noise=noise), tmp_path, kinship="auto")
    assert "L019 = L139" in survey_of(trait).notes[0]
    assert [np.isfinite(trait.null_model(name).residuals).sum() for name in "123"] == [N + 20] * 3


def test_twins_who_share_a_score_by_chance_are_no_copies():
    first, order = np.array([0, 0, 2, 2, 4, 4, 6]), np.arange(7)
    assert np.flatnonzero(copied_records(first, np.array([1, 1, 0, 2, 7.5, 7.5, 1]), order)).tolist() == [5]
    assert np.flatnonzero(copied_records(first, np.array([1, 1, 2, 2, 1, 1, 1]), order)).tolist() == [1, 3, 5]


def test_counts_take_kinship_an_offset_and_a_further_covariate(tmp_path):
    study = inbred_panel()
    study.table["exposure"] = np.linspace(0, 0.5, N)
    trait = fitted(study, tmp_path, {"count": {"family": "poisson", "offset": "exposure"}}, kinship="auto")
    assert trait.facts.regression == "negative binomial"
    assert trait.facts.mixed.heritability > 0.05
    model = trait.null_fit("1").given([study.calls[0] * 1.0])
    assert (model.family, model.residuals @ study.calls[0]) == ("poisson", approx(0, abs=1e-8))
