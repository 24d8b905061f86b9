"""The commands, configurations, links and citations that the manual shows."""

import io
import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from dataclasses import replace
from functools import reduce
from operator import getitem
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from other_formats import as_hapmap, write_bgen
from places import CLONE, DATA
from studies import make_study, read, run_steps

from hapscan.cli.main import main
from hapscan.config.study import Config
from hapscan.haplotypes.calls import HET, REF_ALT
from hapscan.models.table import FOLLOW_UPS
from hapscan.report.text.references import references
from hapscan.runner.step_table.table import BY_RULE
from validation.mice import MICE

DOCS = CLONE / "docs"
PAGES = [CLONE / "README.md", CLONE / "config" / "README.md", *sorted(DOCS.glob("*.md"))]


def blocks(language, pages=PAGES):
    texts = (page.read_text() for page in pages)
    return [block for text in texts for block in re.findall(rf"(?ms)^```{language}\n(.*?)^```", text)]


def commands(pages=PAGES):
    lines = [line for block in blocks("sh", pages) for line in block.replace("\\\n", " ").splitlines()]
    return [words[1:] for line in lines if (words := shlex.split(line, comments=True))[:1] == ["hapscan"]]


def as_typed(page, folder):
    """Run all the page's shell blocks in turn, and return what they print."""
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    script = "".join(blocks("sh", [DOCS / page]))
    done = subprocess.run(["bash", "-ec", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def assert_has_rows(paths, text):
    """One of the tables has these rows, in the columns that they show."""
    shown = pd.read_csv(io.StringIO(text), sep="\t")
    tables = (pd.read_csv(path, sep="\t") for path in paths if path.suffix != ".csi")
    rows = [row for table in tables if set(shown) <= set(table) for row in table[list(shown)].to_numpy().tolist()]
    for row in shown.to_numpy().tolist():
        assert [cell if isinstance(cell, str) else pytest.approx(cell, 1e-4, nan_ok=True) for cell in row] in rows


def test_the_tutorial_runs_as_typed_and_finds_what_it_says(tmp_path):
    said = as_typed("tutorial.md", tmp_path)
    main_effect, interaction = (float(p) for p in re.findall(r"(?m)^\S*hGTC(?: +\S+){3} +(\S+) ", said))
    assert main_effect < 1e-6 and interaction > 0.05
    regions = read(tmp_path / "study" / "results", "regions.tsv", "ldl").query("significant").set_index("chrom")
    assert regions.found_by.to_dict() == {"2": "both", "3": "haplotypes"}
    assert regions.independent.all()
    assert regions.mlog10p_best_snp.max() < 2 and regions.mlog10p_given_snps.min() > 10


@pytest.mark.skipif(not MICE.is_dir(), reason="needs Debian's gemma-doc")
def test_the_mouse_example_runs_as_typed_and_finds_what_it_says(tmp_path):
    said, page = as_typed("mice.md", tmp_path), (DOCS / "mice.md").read_text()
    assert re.search(r"It ends with `(.*?)`", page)[1] in said
    regions = read(tmp_path / "results", "regions.tsv", "PHENO6").set_index("rank")
    best = regions.loc[1]
    for column, value in re.findall(r"(?m)^\| `(mlog10p\w+)` \| (\d+) \|", page):
        assert round(best[column]) == int(value)
    assert (best.chrom, regions.explained_by[2], pd.isna(best.doubt)) == ("14", best.region, True)
    assert f"{best.cause_start / 1e6:.1f} to {best.cause_end / 1e6:.1f} Mb" in page
    assert_has_rows(tmp_path.glob("results/PHENO6/regions/14_*/candidates.tsv"), *blocks("tsv", [DOCS / "mice.md"]))
    (on_eight,) = tmp_path.glob("results/PHENO6/regions/8_*/candidates.tsv")
    assert pd.read_csv(on_eight, sep="\t").round(2).loc[0, ["rsid", "r2"]].to_list() == ["rs13479878", 0.99]


@pytest.mark.parametrize("text", blocks("tsv", [DOCS / "outputs.md"]), ids=lambda text: text.split()[1])
def test_the_rows_that_the_manual_shows_are_the_demos(text, demo):
    results = demo / "results"
    assert_has_rows([results / "findings.tsv", *results.glob("ldl/**/*.tsv*")], text)


def test_the_row_of_lead_haplotypes_is_the_demos(demo):
    assert_has_rows([demo / "results" / "ldl" / "lead_haplotypes.tsv"], blocks("tsv", [DOCS / "replication.md"])[-1])


def test_the_row_of_a_replication_is_that_of_the_demos_halves(demo, tmp_path):
    people = pd.read_csv(demo / "traits.tsv", sep="\t").IID
    study = {"genotypes": str(demo / "chr2.vcf.gz"), "phenotypes": str(demo / "traits.tsv"), "followup": []}
    sources = []
    for name, half in (("first", people[:1000]), ("second", people[1000:])):
        half.to_csv(tmp_path / f"{name}.txt", index=False, header=False)
        own = {"outdir": str(tmp_path / name), "qc": {"keep_samples": str(tmp_path / f"{name}.txt")}}
        traits = {"ldl": {"covariates": ["age", "sex"], "replicate": sources}}
        run_steps(study | own | {"traits": traits}, until="followup")
        sources = [str(tmp_path / name / "ldl" / "lead_haplotypes.tsv")]
    assert_has_rows([tmp_path / "second" / "ldl" / "replication.tsv"], blocks("tsv", [DOCS / "replication.md"])[0])


def test_the_region_of_the_demo_is_fitted_as_the_manual_types_it(demo, capsys):
    (words,) = [words for words in commands([DOCS / "followups.md"]) if "demo/traits.tsv" in words]
    assert main([word.replace("demo/", f"{demo}/") for word in words]) == 0
    assert ["hCGTC"] in json.loads(capsys.readouterr().out)["groups"]


def test_new_samples_are_typed_as_the_manual_types_it(demo, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("results").symlink_to(demo / "results")
    Path("candidates.vcf.gz").symlink_to(demo / "chr2.vcf.gz")
    assert [main(words) for words in commands([DOCS / "acting.md"])] == [0]
    typed, own = (
        pd.read_csv(name, sep="\t").filter(like="ldl:2_") for name in ("candidates.tsv", "results/copies.tsv")
    )
    assert typed.corrwith(own).item() > 0.95


@pytest.mark.skipif(not shutil.which("tabix"), reason="needs tabix")
def test_tabix_reads_a_table_as_the_manual_types_it(demo, tmp_path):
    (tmp_path / "demo").symlink_to(demo)
    assert "2\t2992446\t3013179\t" in as_typed("outputs.md", tmp_path)


def named_in(*pages):
    """The words that these pages set as code."""
    prose = re.sub(r"(?ms)^```.*?^```", "", "".join(page.read_text() for page in pages))
    return set(re.findall(r"\w+", " ".join(re.findall(r"`+([^`]+)`+", prose))))


def test_the_manual_names_every_column_of_the_demos_tables(demo):
    tables = [*demo.glob("results/*.tsv"), *demo.glob("results/ldl/**/*.tsv"), *demo.glob("results/ldl/*.tsv.gz")]
    columns = {column for path in tables for column in pd.read_csv(path, sep="\t", nrows=0)}
    # These stand for each trait, and for each window test.
    fixed = {column for column in columns if not re.search(":|^mlog10p_(vc_|haplo_score)", column)}
    assert len(fixed) > 60
    assert fixed - named_in(*PAGES) == set()


@pytest.mark.parametrize("model", FOLLOW_UPS.values(), ids=FOLLOW_UPS)
def test_the_manual_names_every_option_and_result_of_a_follow_up(model, demo):
    fit = json.loads(next(demo.glob(f"results/ldl/regions/2_29*/{model.name}.json")).read_text())
    assert {*fit, *model.options.model_fields} - named_in(DOCS / "followups.md") == set()


def test_the_defaults_in_the_table_of_keys_are_the_true_ones():
    settings = Config.checked({"genotypes": "g.vcf", "phenotypes": "p.tsv", "traits": ["y"]}, "").model_dump()
    defaults = settings | settings["traits"]["y"] | settings["qc"] | settings["scan"] | settings["regions"]
    row = r"(?m)^\| `(\w+)` \| (`[^`]+`|[\d.]+|true|false)(?: \(off\))? \|"
    shown = {key: yaml.safe_load(cell.strip("`")) for key, cell in re.findall(row, PAGES[1].read_text())}
    shown["outdir"] = str(Path(shown["outdir"]).absolute())
    assert len(shown) > 30
    assert shown == {key: defaults[key] for key in shown}


def test_the_table_of_plinks_flags_names_real_keys():
    cells = re.findall(r"(?m)^\| `--.*\| (.*) \|$", (CLONE / "config" / "README.md").read_text())
    settings = Config.checked({"genotypes": "g.vcf", "phenotypes": "p.tsv", "traits": ["NAME"]}, "").model_dump()
    assert len(cells) > 10
    for key in re.findall(r"`([\w.]+)`", " ".join(cells)):
        reduce(getitem, key.split("."), settings)


def test_the_manual_names_every_command_and_rule(capsys):
    with pytest.raises(SystemExit):
        main(["--help"])
    named = set(re.findall(r"`hapscan ([a-z]+)", (DOCS / "running.md").read_text()))
    assert named == set(re.findall(r"(?m)^    (\w+)  ", capsys.readouterr().out))
    assert BY_RULE.keys() <= set(re.findall(r"`(\w+)`", (DOCS / "running.md").read_text()))


def write_examples_files(folder):
    """All that the tutorial's configurations name, with an effect on chromosome 1."""
    study, rng = make_study(3, 240, [(name, 120) for name in "123"], missing=0.004), np.random.default_rng(3)
    table, n = study.table, len(study.table)
    columns = dict.fromkeys(("ldl", "yield", "milk"), table.level) | {"diabetes": table.ill, "calves": table.visits}
    columns |= {
        "batch": table.site,
        "farm": table.site,
        "sex": rng.integers(2, size=n),
        "parity": rng.integers(4, size=n),
    }
    table.assign(**columns, PC1=rng.random(n), PC2=rng.random(n)).to_csv(folder / "traits.tsv", sep="\t", index=False)
    for name in ("cohort", "herd"):
        study.write_plink(folder / f"{name}.bed")

    (folder / "panel.hmp.txt").write_text(as_hapmap(["A", "A", "G", "N"], study))
    phased = replace(study, calls=np.where(study.calls == HET, REF_ALT, study.calls))
    for chromosome in "123":
        write_bgen(folder / f"haplotypes_chr{chromosome}.bgen", phased.take(study.variants.chrom == chromosome))
    rows = [["FID_IID", *("0_" + table.IID)], *([k, *rng.random(n)] for k in range(1, 24))]
    (folder / "fit.loco").write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))
    (folder / "fit_pred.list").write_text("ldl fit.loco\ndiabetes fit.loco\n")
    (folder / "withdrawn.txt").write_text("0007\n")


@pytest.mark.parametrize("text", blocks("yaml", [DOCS / "tutorial.md"]), ids=lambda text: text.split()[1])
def test_each_kind_of_studys_configuration_runs(text, tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    write_examples_files(tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    plan = run_steps(yaml.safe_load(text), until="followup")
    best = read(plan, "regions.tsv", plan.traits[0].folder).query("rank == 1").iloc[0]
    assert best.chrom == "1"


@pytest.mark.parametrize("text", blocks("yaml"))
def test_every_excerpt_of_a_configuration_is_valid(text):
    excerpt = yaml.safe_load(text)
    config = Config.checked({"genotypes": "g.vcf", "phenotypes": "p.tsv", "traits": ["y"]} | excerpt, "the manual")
    assert config.model_fields_set >= excerpt.keys()


@pytest.mark.parametrize(
    "words", [words for words in commands() if words[1:] and "tests/data/" in words[1]], ids=" ".join
)
def test_a_command_on_the_clones_own_data_runs(words, monkeypatch, capsys):
    monkeypatch.chdir(CLONE)
    assert main(words) == 0
    assert "age" in capsys.readouterr().out


@pytest.mark.parametrize(
    "code",
    blocks("python", [DOCS / "followups.md"]),
    ids=lambda code: code.split("hapscan.")[1][:3],
)
def test_the_python_examples_run(code, monkeypatch):
    monkeypatch.chdir(CLONE)
    names = {}
    exec(code, names)
    if "patients" in names:
        stays = names["patients"].groupby("possible_wards")["stay"].mean()
        effects = names["fit"].clusters["effect"]
        assert effects.sort_values().index.to_list() == stays[["a", "b", "c"]].sort_values().index.to_list()
    else:
        # By hapassoc, with three more haplotypes, which have no bearing on age.
        case = next(each for each in json.loads((DATA / "glm.json").read_text()) if "case ~" in each["command"])
        expected = case["expect"]["coefficients"]["age"]["estimate"]
        assert names["full"].coefficients["estimate"]["age"] == pytest.approx(expected, abs=2e-3)


@pytest.mark.parametrize(
    "words", [words for words in commands([DOCS / "running.md"]) if "slurm" in words], ids=" ".join
)
def test_snakemake_plans_each_slurm_command(words, tmp_path):
    (tmp_path / "config.yaml").write_text(yaml.safe_dump(make_study().config(tmp_path)))
    command = [sys.executable, "-m", "hapscan", *words, "--dry-run"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "ingest" in done.stdout + done.stderr


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.+)$", page.read_text())
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(CLONE)))
def test_links_lead_somewhere_and_citations_are_in_the_bibliography(page):
    text = page.read_text()
    for name, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
    prose = " ".join(re.sub(r"'s|[()]", "", text).split())
    cited = re.findall(r"(?:Van)?[A-Z][a-z]+(?: and [A-Z][a-z]+| et al\.)? (?:19|20)\d\d\b", prose)
    assert set(cited) <= references().keys()


def test_the_index_lists_every_page():
    listed = set(re.findall(r"\]\(([\w-]+\.md)\)", (DOCS / "README.md").read_text()))
    assert listed == {page.name for page in DOCS.glob("*.md")} - {"README.md"}
