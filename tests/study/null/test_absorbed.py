"""A covariate with hundreds of categories, against the same model with a column for each."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from oracles import plain
from pytest import approx
from studies import Study, read, run_steps, sibships

from hapscan.errors import HapscanError
from hapscan.io.atomic import read_json
from hapscan.runner.stored.traits import fitted_trait

N, SNPS, N_HERDS = 900, 60, 230


def in_herds():
    rng = np.random.default_rng(1)
    calls = np.vstack([sibships(rng, SNPS, N, 6) for _ in range(3)])
    rows = [(str(1 + k // SNPS), 9000 * (k % SNPS + 1), f"rs{k}", "A", "G", "PASS") for k in range(len(calls))]
    # Relatives tend to share a herd, and the last sample has one to itself.
    herds = np.append(np.argsort(np.argsort(np.arange(N - 1) + rng.normal(0, 9, N - 1))) * N_HERDS // (N - 1), N_HERDS)
    markers, age = plain.standardised(calls), rng.normal(0, 1, N).round(2)
    level = 3 * rng.standard_normal(N)[herds] + age + 0.5 * markers[20] + markers[SNPS:].sum(axis=0) / 20
    table = {"IID": [f"S{k}" for k in range(N)], "herd": [f"H{k}" for k in herds], "age": age, "valley": herds % 2}
    table |= {"level": (level + rng.standard_normal(N)).round(4), "precision": rng.uniform(0.5, 2, N).round(2)}
    variants = pd.DataFrame(rows, columns=["chrom", "pos", "id", "ref", "alt", "filter"])
    return Study(variants, calls, pd.DataFrame(table).assign(ill=rng.integers(2, size=N)))


STUDY = in_herds()
TRAIT = {"covariates": ["valley", "herd", "age"], "variance": "constant"}
SCAN = {"window_sizes": [3], "saddlepoint": False, "chromosomes": ["1"]}


def run(study, folder, trait=TRAIT, **settings):
    folder.mkdir()
    files = {"genotypes": study.write_plink(folder / "g.bed"), "traits": {"level": trait}, "scan": SCAN}
    return run_steps(study.config(folder, figures="none", **files | settings), "figures")


@pytest.mark.parametrize(
    ("own", "settings", "tolerance"),
    [
        ({}, {}, 1e-5),
        ({"weights": "precision"}, {}, 1e-5),
        ({}, {"kinship": "auto", "scan": SCAN | {"kinship_variance": "exact"}}, 1e-3),
        ({}, {"kinship": "auto", "kinship_solver": "iterative"}, 0.08),
    ],
    ids=["unrelated", "weighted", "dense", "iterative"],
)
def test_absorbing_gives_the_tests_of_a_column_for_each_category(own, settings, tolerance, tmp_path, monkeypatch):
    absorbed = run(STUDY, tmp_path / "a", TRAIT | own, **settings)
    monkeypatch.setattr("hapscan.io.phenotypes.traits.MAX_LEVELS", 300)
    without_last = replace(STUDY, table=STUDY.table.assign(level=STUDY.table.level[:-1]))
    dense = settings | {"kinship_solver": "dense"}
    columns = run(without_last, tmp_path / "b", TRAIT | own | {"covariates": ["herd", "age"]}, **dense)
    assert (absorbed.traits[0].n_absorbed, columns.traits[0].n_absorbed) == (N_HERDS, 0)
    compared = {
        "windows.tsv.gz": "mlog10p_combined",
        "snps.tsv.gz": "neg_log_10_p_value",
        "regions.tsv": "mlog10p_given_best_snp",
    }
    for table, column in compared.items():
        ours, theirs = (read(plan, table)[column].to_numpy() for plan in (absorbed, columns))
        assert ours == approx(theirs, rel=tolerance, abs=2 * tolerance)
    ours, theirs = (read(plan, "haplotypes.tsv.gz").mlog10p.max() for plan in (absorbed, columns))
    assert ours == approx(theirs, rel=tolerance)


def test_the_user_is_told_and_the_follow_ups_compare_within_the_categories(tmp_path):
    plan = run(STUDY, tmp_path / "a", TRAIT | {"variance": "auto"}, followup=["glm"], pcs=2)
    facts = fitted_trait(plan, plan.traits[0]).facts
    assert facts.dropped == {"alone in its category of 'herd'": 1}
    assert "'valley' is collinear" in facts.warnings[0]
    assert f"Each of the {N_HERDS} categories of 'herd'" in facts.notes[0]
    region = read(plan, "regions.tsv").query("rank == 1").region.item()
    coefficients = read_json(plan.outdir / "level" / "regions" / region / "glm.json")["coefficients"]
    assert "herd" not in coefficients
    assert coefficients["age"]["estimate"] == approx(1, abs=0.12)


def test_a_second_such_covariate_and_other_families_are_refused(tmp_path):
    study = replace(STUDY, table=STUDY.table.assign(pen=[f"P{k % 210}" for k in range(N)]))
    with pytest.raises(HapscanError, match=r"'pen': 210 categories.*all but one covariate of a quantitative trait"):
        run(study, tmp_path / "a", {"covariates": ["herd", "pen"]})
    with pytest.raises(HapscanError, match=r"'herd': 231 categories"):
        run(study, tmp_path / "b", traits={"ill": {"covariates": ["herd"]}})
