"""Kinship, principal components and REGENIE predictions, through the workflow's steps."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import plain
from pytest import approx
from studies import assert_same, make_study, read, run_steps

from hapscan.errors import HapscanError
from hapscan.runner.pruning import prune_cache
from hapscan.runner.stored.nulls import read_null
from hapscan.runner.stored.regions import read_fits
from hapscan.runner.stored.traits import fitted_trait
from hapscan.study.null.choice_of_solver import MOST_SAMPLES

N = 120
DEFAULT = ["vc_match", "vc_identity", "haplo_score"]
ONES = np.ones((N, 1))


def twins():
    study, rng = make_study(8, N, [("1", 80), ("2", 64), ("X", 8)]), np.random.default_rng(0)
    level = rng.standard_normal(N // 2).repeat(2) + rng.standard_normal(N)
    return replace(study, calls=study.calls[:, : N // 2].repeat(2, axis=1), table=study.table.assign(level=level))


STUDY = twins()
LEVEL = STUDY.table.level.to_numpy()


def relationship(calls):
    g = plain.filled(plain.allele_counts(calls))
    p = g.mean(axis=0) / 2
    z = ((g - 2 * p) / np.sqrt(2 * p * (1 - p)))[:, (calls == 3).mean(axis=1) <= 0.1]
    return z @ z.T / z.shape[1]


def first_window(plan, chromosome):
    return read(plan).query(f"chrom == '{chromosome}'").filter(like="mlog10p").iloc[0].to_list()


def literal(start, kinship, ratio):
    null = plain.null_mixed(LEVEL, ONES, kinship, ratio, "gaussian")
    return approx(plain.window_tests(STUDY.calls[start : start + 3], *null, DEFAULT), abs=2e-3)


def test_automatic_kinship_leaves_out_the_tested_chromosome(tmp_path):
    settings = {"kinship": "auto", "followup": ["glm"], "regions": {"max_count": 1}}
    # On X, sex would be a covariate too.
    study = replace(STUDY, variants=STUDY.variants.replace({"chrom": {"X": "MT"}}))
    plan = run_steps(study.config(tmp_path, traits=["level"], **settings), until="followup")
    whole = relationship(STUDY.calls[:144])
    ratio = plain.reml(LEVEL, ONES, whole)
    scaled = ratio * np.diag(whole).mean()
    assert read_null(plan, plan.traits[0]).mixed.heritability == approx(scaled / (1 + scaled), abs=1e-3)
    assert first_window(plan, "1") == literal(0, relationship(STUDY.calls[80:144]), ratio)
    assert first_window(plan, "2") == literal(80, relationship(STUDY.calls[:80]), ratio)
    assert first_window(plan, "MT") == literal(144, whole, ratio)
    (fit,) = read_fits(plan, plan.traits[0]).fits["glm"].values()
    assert fit["allows_for"] == ["kinship"]


def test_automatic_kinship_allows_for_twins_who_are_more_alike_than_a_noisy_matrix_says(tmp_path):
    study, rng = make_study(8, N, [("1", 400), ("2", 400)]), np.random.default_rng(0)
    calls = study.calls[:, : N // 2].repeat(2, axis=1)
    level = 3 * rng.standard_normal(N // 2).repeat(2) + rng.standard_normal(N)
    study = replace(study, calls=calls, table=study.table.assign(level=level))
    plan = run_steps(study.config(tmp_path, traits=["level"], kinship="auto"))
    fitted = fitted_trait(plan, plan.traits[0])
    fit = fitted.solver.polygenic
    same, kinship = fit.kindreds[:, None] == fit.kindreds, relationship(calls[400:])
    assert same[::2, 1::2].diagonal().all()
    covariance = np.tensordot(fit.ratios, [kinship, kinship * same, same], 1)
    null = plain.null_mixed(level, ONES, covariance, 1, "gaussian")
    assert first_window(plan, "1") == approx(plain.window_tests(calls[:3], *null, DEFAULT), abs=2e-3)


@pytest.mark.parametrize("name", ["k.rel", "triangle.rel", "k.rel.bin", "k.grm.bin"])
def test_a_kinship_file_is_matched_by_id_and_used_as_given(name, tmp_path):
    kinship, order = relationship(STUDY.calls), np.random.default_rng(1).permutation(N)
    stored = np.pad(kinship[np.ix_(order, order)], (1, 0), constant_values=0.3)
    path = tmp_path / name
    if name.endswith(".rel"):
        rows = (row[: k + 1] if "triangle" in name else row for k, row in enumerate(stored))
        path.write_text("".join("\t".join(map(str, row)) + "\n" for row in rows))
    else:
        (stored[np.tril_indices(N + 1)].astype("f4") if "grm" in name else stored).tofile(path)
    names = ["stranger", *STUDY.table.IID[order]]
    ids = "".join(f"F\t{iid}\n" for iid in names) if "grm" in name else "\n".join(["#IID", *names])
    (tmp_path / (name.removesuffix(".bin") + ".id")).write_text(ids)
    plan = run_steps(STUDY.config(tmp_path, traits=["level"], kinship=path))
    assert first_window(plan, "2") == literal(80, kinship, plain.reml(LEVEL, ONES, kinship))
    path.write_bytes(path.read_bytes()[:-3000])
    with pytest.raises(HapscanError, match=f"{name}.* samples of its .id file"):
        run_steps(STUDY.config(tmp_path, traits=["level"], kinship=path))


def test_kinship_past_its_limit_points_to_regenie(tmp_path, monkeypatch):
    monkeypatch.setitem(MOST_SAMPLES, "dense", 100)
    with pytest.raises(
        HapscanError, match=r"120 samples is over the limit of 100.*`kinship: auto` takes up to 500,000"
    ):
        run_steps(STUDY.config(tmp_path, kinship="auto", kinship_solver="dense"))
    monkeypatch.setitem(MOST_SAMPLES, "iterative", 100)
    with pytest.raises(HapscanError, match=r"120 samples is over the limit of 100.*regenie"):
        run_steps(STUDY.config(tmp_path, kinship="auto", kinship_solver="iterative"))


def test_regenie_predictions_are_a_covariate_for_their_own_chromosome(tmp_path):
    predictions = (LEVEL / 3 + np.random.default_rng(2).standard_normal((23, N))).round(4)
    lines = [["FID_IID", *("0_" + STUDY.table.IID[::-1])], *([k, *row[::-1]] for k, row in enumerate(predictions, 1))]
    (tmp_path / "fit_1.loco").write_text("".join(" ".join(map(str, line)) + " \n" for line in lines))
    (tmp_path / "fit_pred.list").write_text("level /moved/away/fit_1.loco\n")
    ours = read(run_steps(STUDY.config(tmp_path, traits=["level"], regenie=tmp_path / "fit_pred.list")))
    for chromosome, row in (("1", 0), ("2", 1), ("X", 22)):
        study = replace(STUDY, table=STUDY.table.assign(loco=predictions[row]))
        traits = {"level": {"covariates": ["loco"]}}
        theirs = read(run_steps(study.config(tmp_path / "plain", traits=traits, kinship="none")))
        assert_same(ours[ours.chrom == chromosome], theirs[ours.chrom == chromosome])


def test_traits_with_regenie_share_a_scan_unless_a_prediction_is_missing(tmp_path):
    rng, traits = np.random.default_rng(2), ["level", "ill", "wait"]
    for trait in traits:
        predictions = rng.standard_normal((23, N)).round(4).astype(str)
        predictions[5, 7] = "NA" if trait == "wait" else "0.5"
        lines = [["FID_IID", *("0_" + STUDY.table.IID)], *([k, *row] for k, row in enumerate(predictions, 1))]
        (tmp_path / f"{trait}.loco").write_text("".join(" ".join(map(str, line)) + "\n" for line in lines))
    (tmp_path / "pred.list").write_text("".join(f"{trait} {trait}.loco\n" for trait in traits))
    together = run_steps(STUDY.config(tmp_path, traits=traits, regenie=tmp_path / "pred.list"))
    assert together.trait("level").batch == together.trait("ill").batch != together.trait("wait").batch
    assert read_null(together, together.trait("wait")).dropped == {"no REGENIE prediction": 1}
    for trait in traits[:2]:
        alone = run_steps(STUDY.config(tmp_path / trait, traits=[trait], regenie=tmp_path / "pred.list"))
        for table in ("windows.tsv.gz", "snps.tsv.gz", "haplotypes.tsv.gz"):
            assert_same(read(together, table, trait), read(alone, table, trait))


def test_traits_on_the_same_samples_store_one_kinship_matrix(tmp_path):
    table = STUDY.table.assign(other=LEVEL[::-1], fewer=STUDY.table.level.mask(STUDY.table.index < 6))
    study, settings = replace(STUDY, table=table), {"kinship": "auto", "pcs": 2}
    together = run_steps(study.config(tmp_path, traits=["level", "other", "fewer"], **settings))
    files = {each.name: fitted_trait(together, each).folder / "kinship.npy" for each in together.traits}
    assert files["level"].samefile(files["other"]) and not files["level"].samefile(files["fewer"])
    assert np.load(files["other"]) == approx(relationship(STUDY.calls[:144]), abs=1e-4)
    alone = run_steps(study.config(tmp_path / "alone", traits=["other"], **settings))
    assert read(together, trait="other").equals(read(alone, trait="other"))

    prune_cache(run_steps(study.config(tmp_path, traits=["other"], **settings)))
    assert [path.samefile(files["other"]) for path in together.outdir.glob("cache/shared/*")] == [True]


def test_principal_components_remove_population_structure(tmp_path):
    rng, study = np.random.default_rng(3), make_study(9, 400, [("1", 600)])
    population = np.arange(400) % 2
    calls = rng.binomial(
        2, rng.uniform(0.2, 0.8, (600, 1)) + rng.normal(0, 0.06, (600, 2))[:, population].clip(-0.2, 0.2)
    )
    study = replace(
        study, calls=calls.astype(np.int8), table=study.table.assign(level=3 * population + rng.standard_normal(400))
    )
    medians = []
    for pcs in (0, 2):
        plan = run_steps(study.config(tmp_path, traits=["level"], kinship="none", pcs=pcs, scan={"tests": "vc_match"}))
        medians.append(read(plan, "snps.tsv.gz").neg_log_10_p_value.median())
    assert medians[0] > 0.8
    assert medians[1] == approx(np.log10(2), abs=0.06)
    ours = np.load(plan.outdir / "cache" / "null" / plan.traits[0].keys["null"] / "table.npy")[1]
    assert abs(np.corrcoef(ours, np.linalg.eigh(relationship(calls))[1][:, -1])[0, 1]) > 0.9999
