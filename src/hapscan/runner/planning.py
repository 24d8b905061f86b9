"""From a configuration to the plan of its run."""

from pathlib import Path

from hapscan.config.study import Config
from hapscan.io.atomic import require_room
from hapscan.runner.checking import checked_plan
from hapscan.runner.digests import assign_keys
from hapscan.runner.fingerprints import recorded
from hapscan.runner.plan import Plan, known_surveys
from hapscan.runner.settling import settle
from hapscan.runner.users_files import refuse_to_overwrite_inputs


def make_plan(config: Config) -> Plan:
    require_room(Path(config.outdir))
    plan = checked_plan(config)
    refuse_to_overwrite_inputs(plan)
    with recorded(plan.inputs):
        assign_keys(plan)
    settle(plan, known_surveys(plan))
    return plan
