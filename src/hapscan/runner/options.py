"""From the options that the user passes on to the arguments that Snakemake is given."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from hapscan.errors import InputError
from hapscan.runner import machine
from hapscan.runner.cluster import SLURM, Cluster, configure, slurm_profile
from hapscan.runner.passed_paths import resolve_paths
from hapscan.runner.plan import Plan

# With any of these, Snakemake only looks. There are more, so this may decide what is printed but not what is removed.
_LOOKING = (
    *("dryrun", "report", "reporter", "dag", "rulegraph", "filegraph", "d3dag", "summary", "detailed_summary", "lint"),
    *("list_rules", "list_target_rules", "list_changes", "list_input_changes", "list_params_changes", "list_untracked"),
    *("unlock", "print_compilation", "archive", "touch"),
)
_LOOKING_EXECUTORS = ("dryrun", "touch")
# Any other option may name a rule or a file, and then each step must be a job of its own rule.
_BUNDLING = (
    *("-c", "--cores", "-j", "--jobs", "--profile", "--executor", "--retries", "--latency-wait", "--slurm-"),
    *("--default-resources", "--seconds-between-status-checks"),
)
# As our profile gives it. It is meant to lie in outdir.
_SLURM_LOGS = Path("logs/slurm")


def workflow_folder() -> Path:
    """Inside the package when installed from a wheel, and at the top of a clone."""
    package = Path(__file__).parents[1]
    return package / "workflow" if (package / "workflow").is_dir() else package.parents[1] / "workflow"


def _with_slurm_profile(options: Sequence[str], ours: Path) -> list[str]:
    words = [
        word for option in options for word in (option.split("=", 1) if option.startswith("--profile=") else [option])
    ]
    for k in range(1, len(words)):
        if words[k - 1 : k + 1] == ["--profile", SLURM]:
            words[k] = str(slurm_profile(ours))
    return words


def _is_local(arguments: Any) -> bool:
    return arguments.executor in (None, "local", *_LOOKING_EXECUTORS)


def snakemake_arguments(plan: Plan, options: Sequence[str], cluster: Cluster) -> tuple[Any, Any]:
    """Snakemake's parser, and what it made of the options."""
    from snakemake.cli import parse_args

    our_profile = workflow_folder() / "profiles" / SLURM
    words = _with_slurm_profile(options, our_profile)
    # The folder has our own lock, which cannot outlive its run.
    own = ["--snakefile", str(workflow_folder() / "Snakefile"), "--nolock", "--rerun-incomplete", "--keep-going"]
    parser, arguments = parse_args([*own, *words])
    if arguments.config or arguments.configfile or arguments.directory:
        raise InputError(
            "`hapscan run` takes no --config, --configfile or --directory. Edit the configuration instead."
        )
    if str(our_profile) in words and not any(word.startswith("--slurm-logdir") for word in words):
        arguments.slurm_logdir = plan.outdir / _SLURM_LOGS
    resolve_paths(parser, arguments, plan.outdir)
    arguments.directory = plan.outdir
    # The Snakefile's hooks take over the folder, and no job could run without them.
    arguments.no_hooks = False
    if _is_local(arguments) and arguments.cores is None and arguments.jobs is None:
        arguments.cores = machine.cores()
    configure(arguments, cluster)
    return parser, arguments


def only_looks(arguments: Any) -> bool:
    if arguments.executor in _LOOKING_EXECUTORS:
        return True
    reports_afterwards = ("report", "reporter") if arguments.report_after_run else ()
    return any(getattr(arguments, name, None) for name in _LOOKING if name not in reports_afterwards)


def may_bundle(options: Sequence[str], arguments: Any) -> bool:
    named = [option for option in options if option.startswith("-")]
    is_plain = all(option.startswith(_BUNDLING) for option in named)
    return is_plain and not arguments.targets and not arguments.set_resources and not arguments.set_threads


def is_whole_run(arguments: Any) -> bool:
    """Whether it will do just the work that the plan still needs."""
    is_cut_short = arguments.until or arguments.omit_from or set(arguments.targets or ()) - {"all"}
    return not (is_cut_short or arguments.forceall or arguments.forcerun)


def local_cores(arguments: Any) -> int | None:
    """None on a cluster."""
    if not _is_local(arguments):
        return None
    cores = arguments.cores or arguments.jobs
    return cores if isinstance(cores, int) else machine.cores()
