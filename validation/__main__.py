"""`python -m validation [NAME...]` runs the seeded simulations, and rewrites their tables in validation/results."""

import sys
from importlib import import_module
from pathlib import Path

from hapscan.io.atomic import write_text

NAMES = ["type_one", "tzeng_zhang", "relatives", "glm_coverage", "tzeng_bondell", "ecm_scalable", "foulkes", "au"]

for name in sys.argv[1:] or NAMES:
    if name not in NAMES:
        sys.exit(f"No validation is named {name}. Choose from: {', '.join(NAMES)}.")
    section = import_module(f"validation.{name}").run()
    write_text(Path(__file__).parent / "results" / f"{name}.md", section + "\n")
    print(section, end="\n\n", flush=True)
