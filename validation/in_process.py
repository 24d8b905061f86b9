"""The workflow's steps in order, in this process, for the tests and the validations."""

from hapscan.config.study import Config
from hapscan.runner import outdir
from hapscan.runner.launch import heed_survey
from hapscan.runner.plan import Bundle
from hapscan.runner.planning import make_plan
from hapscan.runner.pruning import prune_cache
from hapscan.runner.tasks import all_traits, tasks


def _run_wanted(plan, work, is_wanted):
    for task in tasks(plan, work):
        if is_wanted(task.step.name):
            task.run(plan)


def _run(config, is_wanted):
    plan = make_plan(Config.checked(config, "config"))
    outdir.begin(plan)
    try:
        _run_wanted(plan, Bundle(genotypes=True), is_wanted)
        heed_survey(plan)
        _run_wanted(plan, Bundle(batches=list(plan.batches), traits=all_traits(plan)), is_wanted)
        prune_cache(plan)
    finally:
        outdir.lock(plan.outdir).close()
        outdir.lock.cache_clear()
    return plan


def run_steps(config, until="tables"):
    """`until` is "genotypes", "tables", "figures", or "followup" for all but the figures."""
    after_tables = ("regions", "region_table", "candidates", "followup", "replication", "figures")
    of_traits = ("survey", "null_model", "scan_chunk", "scan_haplotypes", "tables", *after_tables)
    left_out = {"genotypes": of_traits, "tables": after_tables, "followup": ("figures",), "figures": ()}[until]
    return _run(config, lambda step: step not in left_out)


def run_only(config, steps):
    """Besides those that read the genotypes and plan the chunks."""
    return _run(config, lambda step: step in ("ingest", "plan_chunks", *steps))


def find_blocks(config):
    """Only the steps that the LD blocks need."""
    return run_only(config, ["blocks"])
