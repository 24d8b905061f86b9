"""Every output that the manual does not list as private, unpacked, is searched for what was planted in the study."""

import base64
import gzip
import re
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from places import CLONE
from report_study import payloads
from studies import make_study, mosaic_alleles, phased_calls, run_steps

from hapscan.runner import outdir
from hapscan.runner.own_files import files_at, own_files
from hapscan.runner.writing.redaction import Redaction
from hapscan.runner.writing.report_facts import write_report

N, FOLDER = 240, "secret place"
TWIN, WITHDRAWN, UNMATCHED, OFFSPRING, FALSE_SIRE, AGELESS, LONER = (f"PLANT{k:03d}" for k in (1, 2, 999, 4, 5, 6, 7))
EXTREME = 7.891


def planted_study():
    rng = np.random.default_rng(0)
    alleles = mosaic_alleles(rng, 140, N, noise=0.01)
    study = make_study(0, N, [("1", 70), ("2", 70)])
    calls, names = phased_calls(alleles), [f"PLANT{k:03d}" for k in range(N)]
    codes = 2 ** np.arange(8) @ alleles[16:24]
    is_cause = codes == np.argsort(np.bincount(codes))[-3]
    level = (rng.normal(size=N) + 1.5 * is_cause.reshape(N, 2).sum(axis=1)).round(3)
    calls[:, 1], level[1], level[7] = calls[:, 0], level[0], EXTREME
    table = study.table.assign(IID=names, level=level, sire=rng.choice(names[10:14], N))
    table.loc[6, "age"] = np.nan
    return replace(study, calls=calls, table=table)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder, study = tmp_path_factory.mktemp("planted") / FOLDER, planted_study()
    settings = {"traits": {"level": {"covariates": ["age", "sire"], "as_given": ["level"]}}, "kinship": "auto"}
    settings |= {"followup": ["glm", "fuse", "ecm", "mixture"], "regions": {"max_count": 1, "min_count": 1}}
    settings |= {"missing_homozygotes": True, "pedigree": folder / "pedigree.csv", "models": {"mixture": {"starts": 2}}}
    config = study.config(folder, qc={"remove_samples": str(folder / "withdrawn.txt")}, **settings)
    (folder / "withdrawn.txt").write_text(f"{WITHDRAWN}\n")
    (folder / "pedigree.csv").write_text(f"id,sire,dam\n{OFFSPRING},{FALSE_SIRE},0\n")
    study.table.replace({"IID": {"PLANT003": UNMATCHED}}).to_csv(
        config["phenotypes"], sep="\t", index=False, na_rep="NA"
    )
    plan = run_steps(config, until="figures")
    lines = write_report(plan, {})
    outdir.finish(plan)
    return plan, lines


def shareable_files(results):
    cells = re.findall(r"(?m)^\| (`.*?) \|", (CLONE / "docs" / "privacy.md").read_text().partition("\n## ")[0])
    patterns = [re.sub("<.*?>", "[^/]+", name) for cell in cells for name in re.findall("`(.*?)`", cell)]
    names = files_at(results, [path.name for path in results.iterdir()])
    return [results / name for name in names if not re.match("|".join(patterns), name)]


def unpacked(path):
    content = path.read_bytes()
    if content.startswith(b"\x1f\x8b"):
        return gzip.decompress(content)
    parts = [gzip.decompress(base64.b64decode(text)) for text in re.findall(rb'id="trait-\d+">([^<]*)<', content)]
    if path.suffix == ".pdf":
        streams = re.findall(rb"(?s)FlateDecode.*?stream\n(.*?)endstream", content)
        # Kerning breaks a word into pieces.
        parts = [re.sub(rb"\)\s-?[\d.]+\s\(", b"", zlib.decompressobj().decompress(stream)) for stream in streams]
    return b"\n".join([re.sub(rb'id="(plotly|trait-\d+)">[^<]*', b"", content), *parts])


def test_no_shareable_file_holds_an_id_or_a_folder(finished):
    files = {path: unpacked(path) for path in shareable_files(finished[0].outdir)}
    assert {path.suffix for path in files} >= {".html", ".pdf", ".png", ".gz", ".tsv"}
    assert any(b"Carriers still matching" in content for path, content in files.items() if path.suffix == ".pdf")
    planted = rb"PLANT\d|secret|planted\d|%s" % str(finished[0].outdir.parents[2]).encode()
    assert {path.name: found[0] for path, content in files.items() if (found := re.search(planted, content))} == {}


def test_the_samples_that_the_report_counts_are_listed_and_the_terminal_names_them(finished):
    plan, lines = finished
    table = pd.read_csv(plan.outdir / "samples_to_check.tsv", sep="\t")
    assert list(table) == ["IID", "trait", "reason"]
    assert {TWIN, WITHDRAWN, UNMATCHED, "PLANT003", OFFSPRING, AGELESS} <= set(table.IID)
    assert table.query("IID == @AGELESS").trait.tolist() == ["level"] and table.IID.nunique() == 7
    assert UNMATCHED in "".join(lines) and all(line.isprintable() for line in "\n".join(lines).splitlines())


def test_the_page_holds_no_small_group_no_rare_haplotype_and_no_samples_value(finished):
    plan = finished[0]
    (region,) = (each for each in payloads(plan.outdir / "report.html")[0]["regions"] if each["row"]["rank"] == 1)
    panels = {panel["model"]: panel["blocks"] for panel in region["panels"]}
    sizes = [int(n) for model in ("ecm", "mixture") for n in re.findall(r", n = (\d+)", str(panels[model]))]
    assert min(sizes) >= 5 and len(sizes) > 4
    folder = plan.outdir / "level" / "regions" / region["row"]["region"]
    assert '"size": 1,' in (folder / "mixture.json").read_text()

    pairs = pd.read_csv(folder / "carriers.tsv", sep="\t").melt("IID", ["haplotype_1", "haplotype_2"])
    n_carriers = pairs.groupby("value").IID.nunique()
    assert n_carriers.min() < 5 and set(re.findall(r"\bh[AG]+\b", str(region))) <= set(
        n_carriers.index[n_carriers >= 5]
    )

    (quantiles,) = (block for block in panels["mixture"] if block["type"] == "quantiles")
    assert max(value for each in quantiles["classes"] for value in each["residuals"]["observed"] or [0]) < 3.5
    evidence = region["evidence"]
    assert evidence["n_samples"] >= 5 and not re.search("['\"][01]{9}", str(evidence))


def test_a_failures_message_is_withheld_only_if_it_names_a_sample(finished):
    plan = finished[0]
    report = (plan.outdir / "report.html").read_bytes()
    write_report(plan, {"a": f"{LONER} has no row.", "b": f"{plan.outdir}/x.loco and /else/where/y.loco: too short."})
    text = (plan.outdir / "report.html").read_text()
    (plan.outdir / "report.html").write_bytes(report)
    assert LONER not in text and ">x.loco and y.loco: too short." in text


def test_a_category_that_is_named_after_a_sample_is_not_quoted(finished):
    message = Redaction(finished[0]).message("It hardly varies where 'sire' is PLANT010, rs1_20 or 12.")
    assert message == "It hardly varies where 'sire' is (a sample), rs1_20 or 12."


def test_hapscan_knows_every_file_that_it_wrote(finished):
    results = finished[0].outdir
    names = set(files_at(results, [path.name for path in results.iterdir() if path.name != "cache"]))
    assert names - own_files(results) == {".written.json"}
