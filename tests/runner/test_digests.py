"""What is redone after a change to the code, to a setting, or to where the study stands."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from studies import make_study

from hapscan.config.study import Config
from hapscan.imports import PACKAGE, reachable
from hapscan.models.table import FOLLOW_UPS
from hapscan.runner import code, fingerprints, shares
from hapscan.runner.checking import checked_plan
from hapscan.runner.digests import assign_keys
from hapscan.runner.planning import make_plan
from hapscan.runner.step_table.table import BY_RULE

STUDY = make_study(1, 60)
# A bundle only calls the others, and has no digest.
STEPS = sorted({path.stem for path in (PACKAGE / "steps").glob("[a-z]*.py")} - {"bundle"})
AFTER_REGIONS = {"followup", "figures", "report"}
AFTER_SCAN = {"tables", "regions"} | AFTER_REGIONS
SHOWN_STAGES = {"ingest", "null", "scan", "batch"} | AFTER_SCAN


def digests(plan):
    (trait,) = plan.traits
    return plan.keys | trait.keys | {"ingest": plan.parts, "batch": trait.batch}


def redone(before, after):
    return {stage for stage in before if before[stage] != after.get(stage)}


def planned(config):
    return digests(make_plan(Config.checked(config, "config")))


def steps_running(module):
    return {step for step in STEPS if f"hapscan.{module}" in code.step_modules(step)}


@pytest.mark.parametrize(
    ("module", "steps"),
    [
        ("runner.progress", set()),
        ("runner.launch", set()),
        ("runner.resources", set()),
        ("cli.study", set()),
        ("report.text.summary", {"html_report"}),
    ],
)
def test_code_counts_only_for_the_steps_that_run_it(module, steps):
    assert steps_running(module) == steps


@pytest.mark.parametrize("module", ["io.side_files.genes", "report.figures.scan", "models.glm.fit", "models.ecm.gibbs"])
def test_late_code_neither_parses_nor_scans_again(module):
    steps = steps_running(module)
    assert steps
    assert not steps & {"ingest", "sample_qc", "plan_chunks", "null_model", "scan_chunk", "tables"}


def test_no_statistic_parses_a_vcf_again():
    layers = {module.split(".")[1] for module in code.step_modules("ingest")}
    assert not layers & {"stats", "scan", "models", "report"}


def test_every_module_that_is_loaded_by_name_is_found():
    """One that nothing imports must be named as imports.py expects, or editing it would redo nothing."""
    seen = set().union(*map(code.step_modules, STEPS), reachable(["hapscan.cli.main", "hapscan.api.results"]))
    for folder in ("io", "models", "report", "stats/families"):
        for path in (PACKAGE / folder).rglob("[a-z]*.py"):
            assert ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) in seen
    assert {model.module for model in FOLLOW_UPS.values()} <= code.step_modules("followup")


# Edits a copy of the package, one file after another, and prints the digests after each.
EDITING = """
import json, sys
from hapscan import imports
from hapscan.config.study import Config
from hapscan.runner import code
from hapscan.runner.planning import make_plan

for name in sys.argv[2:]:
    with (imports.PACKAGE / name).open("a") as file:
        file.write("\\n")
    imports._text.cache_clear()
    code.step_code.cache_clear()
    plan = make_plan(Config.checked(json.loads(sys.argv[1]), "config"))
    print(json.dumps(plan.keys | plan.traits[0].keys | {"ingest": plan.parts, "batch": plan.traits[0].batch}))
"""


def test_an_edit_redoes_the_stages_that_run_the_file_and_those_after_them(tmp_path):
    edits = {
        "runner/progress.py": set(),
        "report/html/templates/base.html": {"report"},
        "report/html/assets/report.css": {"report"},
        "models/fuse/solver.py": {"followup", "figures", "report"},
        "steps/regions.py": AFTER_REGIONS | {"regions"},
        "stats/spectrum.py": AFTER_SCAN | {"scan", "batch"},
        "steps/null_model.py": SHOWN_STAGES - {"ingest", "scan"},  # The batch is named by its null models.
        "steps/ingest.py": AFTER_SCAN | {"ingest"},  # The chunks are named by their parts, so the scan follows.
    }
    config = STUDY.config(tmp_path, followup=["glm", "fuse"])
    shutil.copytree(PACKAGE, tmp_path / "hapscan")
    command = [sys.executable, "-c", EDITING, json.dumps(config), *edits]
    printed = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(tmp_path)}, cwd=tmp_path)
    before = planned(config)
    for (name, expected), line in zip(edits.items(), printed.splitlines(), strict=True):
        after = json.loads(line)
        assert redone(before, after) & SHOWN_STAGES == expected, name
        before = after


def test_another_version_redoes_everything(tmp_path, monkeypatch):
    config = STUDY.config(tmp_path, qc={"max_sample_missing": 0.5}, followup=["glm"])
    before = planned(config)
    monkeypatch.setattr(code, "__version__", "0.0.1")
    code.step_code.cache_clear()
    after = planned(config)
    code.step_code.cache_clear()
    assert redone(before, after) == before.keys()


def all_keys(config):
    return shares.study_settings(config).keys() | shares.trait_settings(config, "level").keys()


def test_every_setting_has_its_place_in_the_table_of_steps(tmp_path):
    config = Config.checked(STUDY.config(tmp_path), "config")
    assert all_keys(config) == shares.CLAIMED, "list each key in the `settings` of the first step that reads it"


def with_setting(config, key, value):
    """Not validated, so that one way of changing a value serves every key."""
    section, _, name = key.rpartition(".")
    if section == "traits":
        return config.model_copy(update={"traits": {"level": config.traits["level"].model_copy(update={name: value})}})
    if section:
        return config.model_copy(update={section: getattr(config, section).model_copy(update={name: value})})
    return config.model_copy(update={name: value})


def another(value, file):
    if isinstance(value, bool):
        return not value
    if isinstance(value, int | float):
        return value + 1 if value != 1 else 0.5
    if isinstance(value, list):
        return value[:-1] or [2]
    return str(file)


@pytest.mark.filterwarnings("ignore:Pydantic serializer")
def test_every_setting_that_a_step_reads_changes_a_digest_before_the_reports(tmp_path):
    settings = STUDY.config(tmp_path, followup=["glm", "fuse"], scan={"window_blocks": True})
    checked = checked_plan(Config.checked(settings, "config"))
    file = tmp_path / "some.txt"
    file.write_text(f"level {file}\n")

    def keys_with(config):
        plan = checked.model_copy(update={"config": config}, deep=True)
        assign_keys(plan)
        return digests(plan)

    config = checked.config
    before = keys_with(config)
    values = shares.study_settings(config) | shares.trait_settings(config, "level")
    values |= {f"regions.{name}": value for name, value in config.regions}
    changes = {key: another(value, file) for key, value in values.items() if key not in ("regions", "models")}
    changes |= {"kinship": "auto", "models.glm": config.models.glm.model_copy(update={"confidence": 0.9})}
    del changes["traits.replicate"]
    replicating = keys_with(with_setting(config, "traits.replicate", [str(file)]))
    assert redone(before, replicating) == {"report"}
    file.write_text(f"level {file}\n\n")
    assert "replication" in redone(replicating, keys_with(with_setting(config, "traits.replicate", [str(file)])))
    searching = with_setting(config, "missing_homozygotes", changes.pop("missing_homozygotes"))
    with_pedigree = keys_with(with_setting(searching, "pedigree", changes.pop("pedigree")))
    assert redone(before, with_pedigree) == {"report"}
    assert with_pedigree["missing_homozygotes"] != keys_with(searching)["missing_homozygotes"]
    changes["sequence"] = config.genotypes
    for key, value in changes.items():
        if key not in (*shares.CHECKED, *BY_RULE["html_report"].settings):
            assert "figures" in redone(before, keys_with(with_setting(config, key, value))), key


@pytest.mark.parametrize("setting", [{"haplotypes": False}, {"min_copies": 5}, {"max_haplotype_snps": 9}])
def test_the_haplotype_scans_settings_leave_the_windows_alone(setting, tmp_path):
    config = STUDY.config(tmp_path)
    stages = redone(planned(config), planned(config | {"scan": setting}))
    assert "regions" in stages
    assert not stages & {"ingest", "chunk_plan", "null", "scan", "batch", "phase"}


@pytest.mark.parametrize("wholly_read_bytes", [fingerprints.WHOLLY_READ_BYTES, 0])
def test_moving_the_study_changes_no_digest_but_the_reports(wholly_read_bytes, tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprints, "WHOLLY_READ_BYTES", wholly_read_bytes)
    STUDY.config(tmp_path / "old")
    (tmp_path / "old" / "genes.bed").write_text("1\t0\t9000\tABC\n")
    (tmp_path / "old" / "snps.txt").write_text("rs1_3\n")
    (tmp_path / "old" / "samples.txt").write_text("0003\n")
    config = {
        "genotypes": "study.vcf",
        "phenotypes": "traits.tsv",
        "traits": ["level"],
        "genes": "genes.bed",
        "pcs": 1,
        "qc": {"remove_variants": "snps.txt", "remove_samples": "samples.txt", "max_sample_missing": 0.5},
        "scan": {"window_bed": "genes.bed", "intervals": "genes.bed"},
    }
    monkeypatch.chdir(tmp_path / "old")
    before = planned(config)
    # As a move to another disk does, this keeps the times and not the inodes.
    monkeypatch.chdir(shutil.copytree(tmp_path / "old", tmp_path / "new"))
    assert redone(before, planned(config)) == {"report"}


def test_a_large_file_has_changed_if_its_time_or_an_excerpt_has(tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprints, "WHOLLY_READ_BYTES", 0)

    def fingerprint(content, time):
        path = tmp_path / "large"
        path.write_bytes(content)
        os.utime(path, (time, time))
        return fingerprints.fingerprint(path)

    zeros = bytes(1 << 20)
    assert fingerprint(zeros, 5.5) == fingerprint(zeros, 5)
    assert fingerprint(zeros, 5) not in (fingerprint(zeros, 6), fingerprint(zeros[1:] + b"1", 5))
