"""Record what a release did, for tests/test_promises.py: 0.1.0 is ab00c13, 0.2.0 b01080e and 0.3.0 061a40f.

    git worktree add ../released b01080e
    PYTHONPATH=../released/src:../released/tests python tests/data/released/generate.py

In the folder of that version, study.tar.gz holds a small study with the whole results folder of its run.
interface.json.gz holds the flags, the signatures, and the answers to the calls below.
"""

import gzip
import inspect
import io
import json
import re
import shlex
import shutil
import sys
import tarfile
import tempfile
from contextlib import chdir, redirect_stdout, suppress
from pathlib import Path

import numpy as np
import pandas as pd
from studies import make_study, run_workflow

import hapscan
from hapscan.cli.main import main

HERE = Path(__file__).absolute().parent
# Stands for the study's folder in the text files of its results.
FOLDER = "@STUDY@"
MODELS = ("glm", "fuse", "ecm", "mixture")
COMMANDS = ("demo", "init", "check", "run", "simulate", *MODELS)
IN_FILE = "traits.tsv --genotypes study.vcf --region 1:9000-11000"
# These run in the study's folder, with the tables of tests/data beside its own.
COMMAND_LINES = [
    "glm glm.tsv --snps 3 --formula 'level ~ age + h001 + pooled' --confidence 0.9 --baseline h000",
    "glm glm.tsv --snps 3 --formula 'case ~ age + h001 + h011' --family binomial --compare 'case ~ age'",
    "glm glm.tsv --snps 3 --formula 'count ~ age + I(h001 >= 1)' --family poisson --firth never",
    "glm glm.tsv --snps 3 --formula 'time ~ age + h001' --family gamma --pooling-threshold 0.1",
    f"glm {IN_FILE} --formula 'level ~ age + site' --ignore-phase --posteriors",
    "fuse fuse.tsv --snps 6 --formula 'y ~ age' --bound 0.5 --inheritance dominant",
    f"fuse {IN_FILE} --formula 'ill ~ age' --family binomial --no-whole-path",
    "ecm ecm.tsv --snps 2 --formula 'y ~ age' --reml --carriers h01",
    "mixture mixture.tsv --snps 4 --formula 'y ~ age' --classes 2 --starts 3 --seed 4",
]
CALLS = {
    "glm": (["glm.tsv", "case ~ age + h001", "binomial"], {"snps": 3, "max_missing": 0}),
    "fuse": (["fuse.tsv", "y ~ age"], {"snps": 6, "bound": 0.3}),
    "ecm": (["ecm.tsv", "y ~ age"], {"snps": 2, "frequencies": "free", "carriers": "h01"}),
    "mixture": (["traits.tsv", "level ~ age"], {"genotypes": "study.vcf", "region": "1:10000-11000", "classes": 1}),
}


def copy_tables(folder):
    for model in MODELS:
        shutil.copy(HERE.parent / f"{model}.tsv", folder)


def printed(line):
    with redirect_stdout(io.StringIO()) as text, suppress(SystemExit):
        assert main(shlex.split(line)) == 0
    return text.getvalue()


def flags(command):
    return sorted(set(re.findall(r"(?m)(?:^  |, )(--?[a-z][\w-]*)", printed(f"{command} --help"))))


def parameters(function):
    return [[each.name, each.kind.name, repr(each.default)] for each in inspect.signature(function).parameters.values()]


def outline(result):
    """A result's public attributes, with the columns of those that are data frames."""
    values = {name: getattr(result, name) for name in dir(result) if not name.startswith("_")}
    return {name: list(map(str, value)) if isinstance(value, pd.DataFrame) else None for name, value in values.items()}


def _interface():
    results = {name: getattr(hapscan, name)(*given, **options) for name, (given, options) in CALLS.items()}
    return {
        "exported": hapscan.__all__,
        "flags": {command: flags(command) for command in COMMANDS},
        "commands": {line: json.loads(printed(f"{line} --json")) for line in COMMAND_LINES},
        "parameters": {name: parameters(getattr(hapscan, name)) for name in MODELS},
        "answers": {name: result.to_json() for name, result in results.items()},
        "attributes": {name: outline(result) for name, result in results.items()},
    }


def _run_first_study(folder):
    traits = {"level": {"covariates": ["age", "site"]}, "ill": {"covariates": ["age"]}}
    config = make_study(7, 300, phased=0.3).config(folder, traits=traits, followup=["glm"])
    config["scan"] = {"tests": ["vc_match", "vc_identity", "haplo_score", "vc_longest", "vc_car", "vc_convolution"]}
    config["regions"] = {"min_count": 1, "merge_kb": 1}
    run_workflow(config, folder / "config.yaml")


def _run_second_study(folder):
    """Its calls are phased and whole, so that its haplotypes are known. `related` is a run with `kinship`."""
    traits = {"level": {"covariates": ["age", "site"]}, "ill": {"covariates": ["age"]}}
    study = make_study(7, 300, [("1", 64), ("2", 56)], phased=1, missing=0)
    counts = np.where(study.calls > 2, 1, study.calls)
    study.table["level"] += 0.7 * counts[counts[:30].var(axis=1).argmax()]
    config = study.config(folder, traits=traits, followup=["glm"], regions={"min_count": 1, "merge_kb": 1})
    run_workflow(config | {"kinship": "auto", "outdir": str(folder / "related")}, folder / "related.yaml")
    for name in ("cache", "logs", ".snakemake"):
        shutil.rmtree(folder / "related" / name)
    (folder / "genes.bed").write_text("1\t9500\t12000\tONE\n")
    traits["level"]["replicate"] = str(folder / "related" / "level" / "lead_haplotypes.tsv")
    run_workflow(config | {"scan": {"window_blocks": True}, "genes": str(folder / "genes.bed")}, folder / "config.yaml")


def _pack(folder):
    shutil.rmtree(folder / "out" / ".snakemake" / "log")
    with tarfile.open(HERE / hapscan.__version__ / "study.tar.gz", "w:gz") as archive:
        for path in sorted(path for path in folder.rglob("*") if path.is_file()):
            # Of the pictures, the page and the lock, only their being there matters.
            content = b"" if path.suffix in (".png", ".pdf", ".html", ".lock") else path.read_bytes()
            content = content.replace(bytes(folder), FOLDER.encode()).replace(sys.executable.encode(), b"python")
            entry = tarfile.TarInfo(str(path.relative_to(folder)))
            entry.size, entry.mtime = len(content), int(path.stat().st_mtime)
            archive.addfile(entry, io.BytesIO(content))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        (HERE / hapscan.__version__).mkdir(exist_ok=True)
        (_run_first_study if hapscan.__version__ == "0.1.0" else _run_second_study)(Path.cwd())
        _pack(Path.cwd())
        copy_tables(Path.cwd())
        (HERE / hapscan.__version__ / "interface.json.gz").write_bytes(
            gzip.compress(json.dumps(_interface()).encode(), mtime=0)
        )
