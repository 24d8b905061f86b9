import os
import re
import subprocess
import sys
import tomllib

import pytest
import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from places import CLONE
from studies import make_study, run_steps

from hapscan.cli.main import main
from hapscan.config.qc import QcConfig
from hapscan.config.regions import RegionsConfig
from hapscan.config.scan import ScanConfig
from hapscan.config.study import Config
from hapscan.config.traits import TraitConfig
from hapscan.io.config_file import load_config
from hapscan.runner import resources
from hapscan.simulate.files import config_template

STUDY = make_study()


def refusal(config, folder, capsys, command="run"):
    (folder / "c.yaml").write_text(config if isinstance(config, str) else yaml.safe_dump(config))
    assert main([command, str(folder / "c.yaml")]) == 1
    assert not (folder / "out").exists()
    return capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"genotypes": "chr*.vcf"}, "chr*.vcf: no such genotype file"),
        ({"phenotypes": "nowhere.tsv"}, "nowhere.tsv: no such file"),
        ({"scan": {"window_size": 3}}, "c.yaml: scan: unknown key 'window_size'. Did you mean 'window_sizes'?"),
        ({"scan": {"tests": ["vc_matc"]}}, "Did you mean 'vc_match'?"),
        ({"scan": {"window_sizes": [21]}}, "The haplotype tests take up to 20"),
        ({"scan": {"window_sizes": [501], "tests": "vc_match"}}, "takes up to 500"),
        ({"scan": {"dosages": True}}, "holds no dosages"),
        ({"scan": {"intervals": ["22"]}}, "'22' is not a region"),
        ({"qc": {"min_maf": 5}}, "qc.min_maf: Input should be less than or equal to 0.5"),
        ({"regions": {"threshold": 7.3}}, "7.3 is not a threshold"),
        ({"traits": {"levels": None}}, "no column 'levels'. Did you mean 'level'?"),
        (
            {"traits": {"level": {"family": "poisson"}}},
            "line 2, column 'level': a poisson trait must be a whole number",
        ),
        ({"traits": {"visits": {"family": "binomial"}}}, "a binomial trait has two values"),
        ({"kinship": "auto", "regenie": "fit_pred.list"}, "both model relatedness"),
        ({"models": {"glm": {"formula": "~ __import__('os').getcwd()"}}}, "formula"),
        ({"kinship": "k.rel"}, "no such kinship file"),
    ],
)
def test_a_mistake_is_named_before_any_job_starts(change, message, tmp_path, capsys):
    assert message in refusal(STUDY.config(tmp_path) | change, tmp_path, capsys)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("traits:\n  a: {}\n  a: {}\n", "line 3: the key 'a' is given twice"),
        ("a: [", "line 1"),
        ("", "not a YAML file"),
    ],
)
def test_broken_yaml_names_its_line(text, message, tmp_path, capsys):
    assert message in refusal(text, tmp_path, capsys)


def test_check_reports_every_problem_at_once(tmp_path, capsys):
    STUDY.table.assign(flat=1).to_csv(tmp_path / "p.csv", index=False)
    traits = {"flat": {}, "level": {"covariates": ["agee", "sight"]}}
    config = STUDY.config(tmp_path, phenotypes=tmp_path / "p.csv", traits=traits, qc={"keep_variants": "none.txt"})
    errors = refusal(config | {"genotypes": [config["genotypes"], "b.vcf"]}, tmp_path, capsys, "check")
    for phrase in ("b.vcf: no such", "none.txt: no such", "is constant", "no column 'agee'", "no column 'sight'"):
        assert phrase in errors


def test_simulate_check_and_init(tmp_path, capsys):
    for folder in ("a", "b"):
        assert main(["simulate", str(tmp_path / folder), "--samples", "60", "--snps", "100", "--seed", "4"]) == 0
    assert (tmp_path / "a" / "chr2.vcf.gz").read_bytes() == (tmp_path / "b" / "chr2.vcf.gz").read_bytes()
    assert main(["check", str(tmp_path / "a" / "config.yaml")]) == 0
    said = capsys.readouterr().out
    assert "60 samples and about 100 variants in 3 files" in said
    assert re.search(r"up to \d+ jobs, [\d.]+ core-hours, memory up to [\d.]+ GB a job, [\d.]+ GB of disk", said)
    assert main(["init", str(tmp_path)]) == 0
    written = (tmp_path / "config.yaml").read_text()
    assert main(["init", str(tmp_path)]) == main(["simulate", str(tmp_path), "--samples", "60", "--snps", "100"]) == 1
    assert (tmp_path / "config.yaml").read_text() == written


def test_the_template_sets_only_files_traits_and_covariates_and_shows_the_true_defaults():
    template = yaml.safe_load(config_template())
    assert list(template) == ["genotypes", "phenotypes", "outdir", "traits"]
    assert [list(trait) for trait in template["traits"].values()] == [["covariates"]] * 2
    uncommented = yaml.safe_load(re.sub(r"(?m)^#(?=\w)", "", config_template()))
    assert uncommented.keys() > {*template, "kinship", "scan"}
    assert Config.checked(uncommented, "") == Config.checked(template, "")
    assert (CLONE / "config" / "config.yaml").read_text() == config_template()


def test_every_key_is_documented():
    page = (CLONE / "config" / "README.md").read_text()
    groups = (Config, TraitConfig, QcConfig, ScanConfig, RegionsConfig)
    assert [key for group in groups for key in group.model_fields if f"`{key}`" not in page] == []


def test_the_resolved_configuration_is_a_configuration_for_the_same_run(tmp_path):
    plan = run_steps(STUDY.config(tmp_path))
    again = run_steps(load_config(plan.outdir / "config.resolved.yaml").model_dump())
    assert again.traits[0].keys == plan.traits[0].keys


def test_jobs_ask_for_more_on_larger_studies_and_on_a_retry(tmp_path):
    plan = run_steps(STUDY.config(tmp_path))
    small = resources.window_scan(plan, plan.traits[0].batch, 1000)
    plan.traits[0].n_samples = 500_000
    large = resources.window_scan(plan, plan.traits[0].batch, 100_000)
    assert small.mem_mb(1) < large.mem_mb(1) < large.mem_mb(2)
    assert small.minutes(1) < large.minutes(1) < large.minutes(2)


def test_pinned_and_conda_environments_agree_with_pyproject():
    project = tomllib.loads((CLONE / "pyproject.toml").read_text())["project"]
    lines = (CLONE / "envs" / "constraints.txt").read_text().splitlines()
    pins = {canonicalize_name(line.split("==")[0]): line.split("==")[1] for line in lines if not line.startswith("#")}
    extras = [name for names in project["optional-dependencies"].values() for name in names]
    for wanted in map(Requirement, project["dependencies"] + extras):
        assert pins[canonicalize_name(wanted.name)] in wanted.specifier
    conda = yaml.safe_load((CLONE / "envs" / "environment.yaml").read_text())["dependencies"]
    listed = [name for entry in conda for name in (entry["pip"] if isinstance(entry, dict) else [entry])]
    assert sorted(listed) == sorted([*project["dependencies"], "pip", f"python{project['requires-python']}"])


def test_jobs_that_start_together_compile_once_even_with_no_home(tmp_path):
    script = "from hapscan.stats.pvalues.chisquare import log_chisquare_tail as f; "
    script += "f(1., 2.); print(len(f.stats.cache_misses))"
    (tmp_path / "file").touch()
    folders = {
        "HAPSCAN_CACHE": "",
        "XDG_CACHE_HOME": str(tmp_path / "file"),
        "HAPSCAN_FALLBACK_CACHE": str(tmp_path / "k"),
    }
    jobs = [
        subprocess.Popen([sys.executable, "-c", script], env=os.environ | folders, stdout=subprocess.PIPE)
        for _ in range(4)
    ]
    assert sorted(int(job.communicate()[0]) for job in jobs) == [0, 0, 0, 1]
