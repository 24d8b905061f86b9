"""The workflow's follow-ups use the model of the scan."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from studies import Study, draw_trait, linked_calls, read, run_steps

from hapscan.runner.stored.regions import read_fits, read_regions

N, SNPS, CAUSE = 360, 104, 50
MODELS = ["glm", "fuse", "ecm", "mixture"]


def twins():
    """Pairs with one genome. The cause adds 0.8 a copy to the predictor, and age 0.5."""
    rng = np.random.default_rng(11)
    calls = linked_calls(rng, 3 * SNPS, N // 2, missing=0).repeat(2, axis=1)
    calls[CAUSE] = rng.binomial(2, 0.4, N // 2).repeat(2)
    rows = [(str(1 + k // SNPS), 50_000 * (k % SNPS + 1), f"rs{k}", "A", "G", "PASS") for k in range(len(calls))]
    table = pd.DataFrame({"IID": [f"S{k}" for k in range(N)], "age": rng.normal(0, 1, N).round(2)})
    polygenes = rng.standard_normal(2 * SNPS) @ calls[SNPS:]
    predictor = 0.5 * table.age + 0.8 * (calls[CAUSE] - 0.8) + 0.5 * (polygenes - polygenes.mean()) / polygenes.std()
    table["level"], table["ill"] = (draw_trait(rng, family, predictor).round(4) for family in ("gaussian", "binomial"))
    table["time"], table["died"] = rng.exponential(np.exp(-predictor)).round(4), 1 * (rng.random(N) < 0.9)
    table["pen"] = [f"p{k}" for k in rng.permutation(N) % 120]
    table["penned"] = (table.level + rng.standard_normal(120)[pd.factorize(table.pen)[0]]).round(4)
    return Study(pd.DataFrame(rows, columns=["chrom", "pos", "id", "ref", "alt", "filter"]), calls, table)


STUDY = twins()


def best_fits(folder, traits, **settings):
    """By trait: the scan's effect of the cause, and each model's fit to its region. Windows are single SNPs."""
    scan = {"window_sizes": [1], "haplotypes": False, "chromosomes": ["1"]}
    traits = {name: {"covariates": ["age"], "variance": "constant"} | own for name, own in traits.items()}
    config = STUDY.config(folder, traits=traits, scan=scan, regions={"max_count": 1}, followup=MODELS, **settings)
    plan, found = run_steps(config, until="followup"), {}
    for trait in plan.traits:
        region = read_regions(plan, trait).regions[0]
        assert [snp.name for snp in region.snps] == [f"rs{CAUSE}"]
        found[trait.name] = (
            read(plan, "snps.tsv.gz", trait.name).set_index("rsid").beta[f"rs{CAUSE}"],
            {model: read_fits(plan, trait).fits[model][region.name] for model in MODELS},
        )
    return found


def estimates(fit, key="estimate"):
    return [row[key] for row in fit["coefficients"].values()]


@pytest.fixture(scope="module")
def by_solver(tmp_path_factory):
    traits = {"level": {}, "ill": {}, "time": {"family": "survival", "event": "died"}}
    return [
        best_fits(tmp_path_factory.mktemp(solver), traits, kinship="auto", kinship_solver=solver)
        for solver in ("dense", "iterative")
    ]


@pytest.mark.parametrize("trait", ["level", "ill", "time"])
def test_among_relatives_the_effect_is_the_scans_under_either_solver(trait, by_solver):
    for scanned, fits in (found[trait] for found in by_solver):
        coefficients = fits["glm"]["coefficients"]
        assert list(coefficients)[-2:] == ["age", "hG"]
        assert coefficients["hG"]["estimate"] == approx(scanned, rel=0.01)
        for term, truth in (("hG", 0.8), ("age", 0.5)):
            assert coefficients[term]["estimate"] == approx(truth, abs=3 * coefficients[term]["se"])
    dense, iterative = (found[trait][1]["glm"] for found in by_solver)
    assert estimates(iterative) == approx(estimates(dense), abs=0.01)
    assert estimates(iterative, "se") == approx(estimates(dense, "se"), rel=0.03)


def test_the_other_models_keep_the_effect_too(by_solver):
    for scanned, fits in (found["level"] for found in by_solver):
        assert [fit["allows_for"] for fit in fits.values()] == [["kinship"]] * 4
        assert np.ptp(list(fits["fuse"]["effects"].values())) == approx(scanned, rel=0.01)
        for rows in (fits["ecm"]["clusters"], fits["mixture"]["group_effects"]):
            assert np.ptp([row["effect"] for row in rows]) == approx(2 * scanned, rel=0.15)


def test_absorbed_groups_each_get_a_mean(tmp_path, monkeypatch):
    monkeypatch.setattr("hapscan.io.phenotypes.traits.MAX_LEVELS", 100)
    _, fits = best_fits(tmp_path, {"penned": {"covariates": ["age", "pen"]}}, kinship="none")["penned"]
    table = STUDY.table
    design = np.column_stack([table.age, STUDY.calls[CAUSE], pd.get_dummies(table.pen, dtype=float)])
    beta, squares = np.linalg.lstsq(design, table.penned)[:2]
    errors = np.sqrt(squares / (N - design.shape[1]) * np.diag(np.linalg.inv(design.T @ design)))
    assert (list(fits["glm"]["coefficients"]), fits["ecm"]["allows_for"]) == (
        ["Intercept", "age", "hG"],
        ["absorbed groups"],
    )
    assert estimates(fits["glm"])[1:] == approx(beta[:2])
    assert estimates(fits["glm"], "se")[1:] == approx(errors[:2])


def test_regenies_prediction_is_a_covariate_beside_the_weights(tmp_path):
    rng, table = np.random.default_rng(0), STUDY.table
    predictions = (table.level.to_numpy() / 4 + rng.standard_normal((23, N))).round(3)
    rows = [["FID_IID", *("0_" + table.IID)], *([k, *own] for k, own in enumerate(predictions, 1))]
    (tmp_path / "fit.loco").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    (tmp_path / "fit_pred.list").write_text("level fit.loco\n")
    table.assign(w=(weights := 1 + np.arange(N) % 3)).to_csv(tmp_path / "p.tsv", sep="\t", index=False)
    files = {"regenie": tmp_path / "fit_pred.list", "phenotypes": tmp_path / "p.tsv"}
    _, fits = best_fits(tmp_path, {"level": {"weights": "w"}}, **files)["level"]
    design, roots = np.column_stack([np.ones(N), table.age, predictions[0], STUDY.calls[CAUSE]]), np.sqrt(weights)
    assert list(fits["glm"]["coefficients"]) == ["Intercept", "age", "regenie_prediction", "hG"]
    assert estimates(fits["glm"]) == approx(np.linalg.lstsq(design * roots[:, None], table.level * roots)[0])


def test_a_formula_may_transform_the_trait_and_keeps_the_scans_covariates(tmp_path, by_solver):
    models = {"glm": {"formula": "I(10 * level + 1) ~ hG"}}
    _, fits = best_fits(tmp_path, {"level": {}}, kinship="auto", kinship_solver="dense", models=models)["level"]
    expected = by_solver[0]["level"][1]["glm"]
    assert estimates(fits["glm"]) == approx(10 * np.array(estimates(expected)) + [1, 0, 0])
    assert fits["glm"]["dispersion"] == approx(100 * expected["dispersion"])
