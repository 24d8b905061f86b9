"""`python -m hapscan.steps STEP ARGUMENT...`, as the rules call it from within the output folder."""

import os
import sys
from importlib import import_module
from pathlib import Path

from hapscan.errors import HapscanError
from hapscan.runner.fingerprints import unchanged
from hapscan.runner.garbage import collect_seldom
from hapscan.runner.plan import read_plan


def main(step: str, *arguments: str) -> int:
    collect_seldom()
    os.environ["HAPSCAN_FALLBACK_CACHE"] = str(Path("cache/kernels").absolute())
    os.environ["HAPSCAN_JOB"] = step
    try:
        plan = read_plan(Path.cwd())
        with unchanged(plan.inputs):
            import_module(f"hapscan.steps.{step}").run(plan, *arguments)
    except HapscanError as error:
        print(error, file=sys.stderr)
    except OSError as error:
        place = error.filename or Path.cwd()
        print(f"{place}: {error.strerror or error}. Check the disk's free space, and run again.", file=sys.stderr)
    except MemoryError:
        print("The job ran out of memory. Give it more with --set-resources, or --retries.", file=sys.stderr)
    else:
        return 0
    return 1


sys.exit(main(*sys.argv[1:]))
