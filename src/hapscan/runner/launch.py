"""Starting Snakemake, and the calls that the Snakefile makes back."""

import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext
from copy import copy
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from hapscan.config.study import Config
from hapscan.errors import HapscanError, InputError
from hapscan.io.config_file import as_written
from hapscan.runner import earlier_results, outdir, repairs
from hapscan.runner.bundles import Workers, cut_bundles
from hapscan.runner.cluster import Cluster
from hapscan.runner.failures import Failure, report_failures, spared_by
from hapscan.runner.limits import MAX_HOURS
from hapscan.runner.options import is_whole_run, local_cores, may_bundle, only_looks, snakemake_arguments
from hapscan.runner.plan import Bundle, Plan, known_surveys, read_plan
from hapscan.runner.progress import Progress
from hapscan.runner.progress_bar import ProgressBar, kept_fresh
from hapscan.runner.settling import is_surveyed, settle
from hapscan.runner.stored.stage import Finished, finished_stamp
from hapscan.runner.tasks import all_traits, files_of, is_done
from hapscan.study import paths

_progress = Progress()


@dataclass
class _Launch:
    plan: Plan
    cluster: Cluster
    has_begun: bool = False  # whether any job has started
    has_failed: bool = False
    failures: list[Failure] = field(default_factory=list)


# How `run` reaches the Snakefile, which Snakemake reads in this process. Empty under plain Snakemake.
_launched: list[_Launch] = []


def max_hours() -> float:
    return _launched[0].cluster.max_hours if _launched else MAX_HOURS


def plan_for(config: dict[str, Any], files: Sequence[str | Path], is_main_process: bool) -> Plan:
    """`config` is as Snakemake read it from `files`."""
    repairs.apply()
    if not is_main_process:
        # A job on a cluster must follow the plan of its run, whatever has been edited since.
        return read_plan(Path(os.path.expanduser(config.get("outdir", "results"))) if config else Path.cwd())
    for handler in logging.getLogger("snakemake.logging").handlers:
        if type(handler) is not logging.FileHandler:
            handler.filters.insert(0, _progress)
    if _launched:
        return _launched[0].plan
    from hapscan.runner.planning import make_plan

    try:
        if not config:
            raise InputError("No configuration. Add `--configfile my.yaml`; `hapscan init` writes one to edit.")
        return make_plan(Config.checked(as_written(config, files), "the configuration"))
    except HapscanError as error:
        sys.exit(str(error))


def heed_survey(plan: Plan) -> None:
    """If it has run, which under `--touch` it has not. The jobs that start from now on read the settled plan."""
    if is_surveyed(plan) and any(trait.awaits_survey for trait in plan.traits):
        outdir.revise(plan, settle(plan, known_surveys(plan)))


def _is_complete(plan: Plan) -> bool:
    return is_done(plan, Bundle(traits=all_traits(plan), report=True))


def _tell_of_earlier_results(plan: Plan) -> None:
    if notice := earlier_results.notice(plan):
        print(f"\n{notice}", file=sys.stderr)


def on_start(plan: Plan, only_touches: bool) -> None:
    """Snakemake calls this once the targets are valid and there is a job to run. Until then, no result is changed."""
    if only_touches:
        return
    try:
        outdir.begin(plan)
    except HapscanError as error:
        sys.exit(str(error))
    for launched in _launched:
        launched.has_begun = True


def on_success(plan: Plan, only_touches: bool) -> None:
    if only_touches:
        return
    if _is_complete(plan):
        outdir.finish(plan)
    elif not _launched:
        _tell_of_earlier_results(plan)


def on_error(plan: Plan, only_touches: bool) -> None:
    if only_touches:
        return
    if _launched:
        _launched[0].has_failed = True  # It reports once it has done all that it still can.
        return
    try:
        report_failures(plan, _progress.take_failures())
    finally:
        _tell_of_earlier_results(plan)


def _print_closing_lines(plan: Plan) -> None:
    """The report's warnings and counts. On a cluster, the run's log is what people read first."""
    if is_done(plan, Bundle(report=True)):
        for line in Finished.read(finished_stamp(plan)).lines:
            print(line)
        print(f"Report: {plan.path(paths.REPORT)}")


def _start(parser: Any, arguments: Any, targets: list[str] | None = None) -> bool:
    from snakemake.cli import args_to_api

    if targets is not None:
        arguments = copy(arguments)
        arguments.until, arguments.targets = set(), targets
    try:
        return bool(args_to_api(arguments, parser))
    finally:
        _launched[0].failures += _progress.take_failures()


def _finish_spared(plan: Plan, parser: Any, arguments: Any) -> None:
    """After a job that some bundle waited for has failed. It is not started again."""
    failures = _launched[0].failures
    spared = Bundle(traits=spared_by(plan, failures) if failures else [])
    if not is_done(plan, spared):
        _start(parser, arguments, files_of(plan, spared))


def _start_bundles(plan: Plan, parser: Any, arguments: Any, bundles: dict[str, Bundle]) -> bool:
    plan.bundles |= bundles
    if _start(parser, arguments, [paths.BUNDLE.format(bundle=name) for name in bundles]):
        return True
    _finish_spared(plan, parser, arguments)
    return False


def _survey_first(plan: Plan, parser: Any, arguments: Any, workers: Workers) -> bool:
    """In the bundle that reads the genotypes, if there is one. That goes on for as long as the plan holds."""
    first = next(iter(cut_bundles(plan, workers)), {})
    with_genotypes = {name: bundle for name, bundle in first.items() if bundle.genotypes}
    if with_genotypes and not _start_bundles(plan, parser, arguments, with_genotypes):
        return False
    if not is_surveyed(plan) and not _start(parser, arguments, [paths.SURVEY.format(key=plan.keys["survey"])]):
        return False
    heed_survey(plan)
    return True


def _execute(plan: Plan, parser: Any, arguments: Any, workers: Workers | None) -> bool:
    """The bundles first, if there are `workers` for any, and then the rules for whatever those leave."""
    if workers is None or _is_complete(plan):
        return _start(parser, arguments)
    if not is_surveyed(plan) and not _survey_first(plan, parser, arguments, workers):
        return False
    rounds = cut_bundles(plan, workers)
    plan.bundles = {name: bundle for bundles in rounds for name, bundle in bundles.items()}
    if not all(_start_bundles(plan, parser, arguments, bundles) for bundles in rounds):
        return False
    return _is_complete(plan) or _start(parser, arguments)


@contextmanager
def _with_bar(plan: Plan) -> Iterator[None]:
    _progress.bar = bar = ProgressBar(plan)
    try:
        with kept_fresh(bar):
            yield
    finally:
        _progress.bar = None
        bar.close(_is_complete(plan))


def run(plan: Plan, options: Sequence[str], cluster: Cluster) -> bool:
    """Run the workflow in this process, so that the lock on the folder ends when the scheduler does."""
    from snakemake.exceptions import print_exception
    from snakemake.settings.enums import RerunTrigger

    try:
        parser, arguments = snakemake_arguments(plan, options, cluster)
    except HapscanError:
        raise
    except Exception as error:  # Snakemake's errors have no common base.
        print_exception(error)
        return False
    executes = not only_looks(arguments)
    _progress.brief = executes and not (arguments.verbose or arguments.printshellcmds or arguments.quiet)
    launched = _Launch(plan, cluster)
    _launched[:] = [launched]
    # The digests say what is outdated. Snakemake's own records would not know what bundles did.
    arguments.rerun_triggers = {RerunTrigger.MTIME}
    workers = Workers(local_cores(arguments)) if executes and may_bundle(options, arguments) else None
    has_bar = _progress.brief and sys.stderr.isatty() and is_whole_run(arguments)
    try:
        with _with_bar(plan) if has_bar else nullcontext():
            succeeded = _execute(plan, parser, arguments, workers)
        if launched.has_failed:
            report_failures(plan, launched.failures)
    finally:
        # Some failures pass Snakemake's hooks by.
        if launched.has_begun:
            _tell_of_earlier_results(plan)
    if succeeded and executes:
        _print_closing_lines(plan)
    return succeeded
