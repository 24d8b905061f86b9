"""Faults in Snakemake 9 and its SLURM plugin that no option avoids, mended in the process that reads the Snakefile."""

import logging
import shutil
import sys
from functools import cache
from typing import Any
from urllib.parse import quote, unquote


def _escape_wildcards() -> None:
    """A cluster's job is sent its wildcards in one shell word, which it splits at commas. A trait's name may hold any.

    No folder's name holds a percent sign, so unescaping cannot harm a value that was sent plain.
    """
    from snakemake.dag import DAG
    from snakemake.jobs import Job

    plain_specs, plain_init = Job.get_target_spec, DAG.init

    def escaped_specs(job: Any) -> list[Any]:
        return [
            spec._replace(wildcards_dict={name: quote(value) for name, value in spec.wildcards_dict.items()})
            for spec in plain_specs(job)
        ]

    async def init_unescaped(dag: Any, *arguments: Any, **options: Any) -> None:
        for spec in dag.workflow.dag_settings.target_jobs or []:
            spec.wildcards_dict.update({name: unquote(value) for name, value in spec.wildcards_dict.items()})
        await plain_init(dag, *arguments, **options)

    Job.get_target_spec, DAG.init = escaped_specs, init_unescaped


def _do_without_accounting_programs() -> None:
    """The plugin guesses an account with sacct and checks one with sacctmgr, and fails the job if they are absent."""
    plugin: Any = sys.modules.get("snakemake_executor_plugin_slurm")
    if plugin and not shutil.which("sacct"):
        plugin.get_account = lambda logger: None
    if plugin and not shutil.which("sacctmgr"):
        # sbatch will refuse a wrong one.
        plugin.validate_account = lambda account, logger: account


@cache
def apply() -> None:
    logging.raiseExceptions = False  # On a full disk, each line of its log would print a traceback.
    _escape_wildcards()
    _do_without_accounting_programs()
