"""The commands that work on a whole study. Each imports what it needs, so that --help is quick."""

import argparse
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hapscan.errors import InputError
from hapscan.private import in_full
from hapscan.runner.garbage import collect_seldom
from hapscan.runner.limits import MAX_HOURS

if TYPE_CHECKING:
    from hapscan.runner.plan import Plan

_DEMO = {"n_samples": 2000, "n_snps": 3000, "seed": 1}


def add_commands(commands: Any) -> None:
    def add(name: str, run: Any, summary: str, **more: Any) -> argparse.ArgumentParser:
        parser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False, **more)
        parser.set_defaults(run=run)
        return parser

    passed_on = "Other options go to Snakemake, such as --cores 8, --dry-run or --profile slurm."
    demo = add("demo", _demo, "simulate a small study, run everything, and print the report's path", epilog=passed_on)
    demo.add_argument("folder", metavar="DIR", nargs="?", type=Path, default=Path("demo"))
    init = add("init", _init, "write a commented config.yaml to edit")
    init.add_argument("folder", metavar="DIR", nargs="?", type=Path, default=Path())
    check = add("check", _check, "validate a configuration and its inputs, and say what would be analysed")
    run = add("run", _run, "run the workflow", epilog=passed_on)
    for parser in (check, run):
        parser.add_argument("config", metavar="CONFIG", type=Path)
    for parser in (demo, run):
        # Declared so that their values are never taken for DIR or CONFIG.
        parser.add_argument("--cores", "-c", help="cores to use; by default all that this process may")
        parser.add_argument("--profile", action="append", default=[], help="slurm, or any Snakemake profile")
        parser.add_argument("--partition", help="the SLURM partition")
        parser.add_argument("--account", help="the SLURM account")
        parser.set_defaults(snakemake_options=[])
    for parser in (check, demo, run):
        parser.add_argument(
            "--max-hours",
            metavar="H",
            type=_hours,
            default=MAX_HOURS,
            help=f"the most time that a job asks of a cluster (default: {MAX_HOURS:g})",
        )
    typing = add("type", _type, "write the copies of a run's findings, and the scores, in other samples")
    typing.add_argument("outdir", metavar="OUTDIR", type=Path)
    typing.add_argument("genotypes", metavar="GENOTYPES", nargs="+", help="in any format that a run reads")
    typing.add_argument("--out", metavar="FILE", type=Path, required=True)
    simulate = add("simulate", _simulate, "write a simulated study and its config.yaml")
    simulate.add_argument("folder", metavar="DIR", type=Path)
    simulate.add_argument("--samples", metavar="N", type=int, required=True)
    simulate.add_argument("--snps", metavar="M", type=int, required=True)
    simulate.add_argument("--seed", metavar="S", type=int, default=1)


def _hours(text: str) -> float:
    try:
        if 0 < float(text) < math.inf:
            return float(text)
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a number of hours. Give one above 0, such as 24 or 0.5.")


def _planned(config: Path) -> "Plan":
    from hapscan.io.config_file import load_config

    settings = load_config(config)
    from hapscan.runner.planning import make_plan

    return make_plan(settings)


def _check(arguments: argparse.Namespace) -> int:
    from hapscan.runner.describe import describe, if_related
    from hapscan.runner.settling import look_ahead

    plan = _planned(arguments.config)
    look_ahead(plan)
    print(in_full(describe(plan, arguments.max_hours)) + if_related(plan))
    return 0


def _run(arguments: argparse.Namespace) -> int:
    collect_seldom()
    from hapscan.io.atomic import require_room
    from hapscan.runner import launch
    from hapscan.runner.cluster import Cluster
    from hapscan.runner.describe import describe

    plan = _planned(arguments.config)
    print(in_full(describe(plan, arguments.max_hours)), file=sys.stderr, flush=True)
    declared = ["--cores", arguments.cores] if arguments.cores else []
    declared += [word for profile in arguments.profile for word in ("--profile", profile)]
    cluster = Cluster(arguments.partition, arguments.account, arguments.max_hours)
    if launch.run(plan, arguments.snakemake_options + declared, cluster):
        return 0
    # On a full disk, a job cannot even write why it failed.
    require_room(plan.outdir)
    return 1


def _type(arguments: argparse.Namespace) -> int:
    from hapscan.api.cache import Cache
    from hapscan.api.results import load
    from hapscan.study.acting.copies import require_free, write_copies

    folder = load(arguments.outdir).folder
    require_free(arguments.out, folder)
    typed = Cache(folder).typed(arguments.genotypes)
    write_copies(arguments.out, typed.names, typed.columns)
    print(*typed.notes, sep="\n", file=sys.stderr)
    print(f"Wrote {arguments.out}. Samples typed: {len(typed.names):,}.")
    return 0


def _init(arguments: argparse.Namespace) -> int:
    from importlib.resources import files

    from hapscan.io.atomic import write_text

    path = arguments.folder / "config.yaml"
    if path.exists():
        raise InputError(f"{path}: exists already, and was left as it is. Choose another folder.")
    write_text(path, files("hapscan").joinpath("config_template.yaml").read_text("utf-8").replace("demo/", "data/"))
    print(f"Wrote {path}. Edit it, then run: hapscan check {path}")
    return 0


def _simulate(arguments: argparse.Namespace) -> int:
    from hapscan.simulate.files import write_study

    config = write_study(arguments.folder, arguments.samples, arguments.snps, arguments.seed)
    print(f"Wrote {config}. Scan the study with: hapscan run {config}")
    return 0


def _demo(arguments: argparse.Namespace) -> int:
    from hapscan.simulate.files import write_study

    print("Simulating a study. The first run also compiles the kernels, which takes a minute or two.", file=sys.stderr)
    arguments.config = write_study(arguments.folder, **_DEMO, has_miscall=True)
    return _run(arguments)
