"""How soon the report opens: `python -m benchmarks.report_size`. `--windows` adds its cost on a made-up genome."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from itertools import cycle, islice
from pathlib import Path
from statistics import median
from unittest.mock import patch

from playwright.sync_api import sync_playwright

from benchmarks.workload import WORK, timed
from hapscan.runner.plan import Plan
from hapscan.runner.step_table.stages import Report
from hapscan.runner.stored import stage
from hapscan.steps import figures, html_report
from hapscan.study import paths
from tests.report_study import SIZES, Shape, make_plan, scanned_traits

MANY_TRAITS, DISTINCT_TRAITS, MOST_MEGABYTES = 1000, 10, 50
_HEADER = "| Windows | Traits | Regions a trait | Report (MB) | Peak memory (MB) | Figures (s a trait) | Report (s) |"
# A child's peak memory starts from its parent's, so a small process stands between the step and this one.
_MEASURE = """
import os, sys
_, status, usage = os.wait4(os.posix_spawn(sys.executable, [sys.executable, *sys.argv[1:]], os.environ), 0)
print(usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)
sys.exit(bool(status))
"""
# A page is usable once its first plot and its table are drawn, and its controls are connected.
_STOPWATCH = """
window.reached = {};
new MutationObserver((changes) => changes.forEach(({ attributeName }) => {
    reached[attributeName] ??= performance.now() / 1000;
})).observe(document, { subtree: true, attributeFilter: ["data-usable", "data-ready"] });
"""


def step_cost(outdir: Path, *arguments: str) -> tuple[float, float]:
    """Processor seconds and peak megabytes of one step, run as the workflow runs it."""
    command = [sys.executable, "-c", _MEASURE, "-m", "hapscan.steps", *arguments]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    seconds, megabytes = subprocess.check_output(command, cwd=outdir, env=environment).split()
    return float(seconds), float(megabytes)


def measure(outdir: Path, n_windows: int, n_traits: int, n_regions: int) -> str:
    traits = tuple(f"trait{k}" for k in range(1, n_traits + 1))
    shape = Shape(n_windows // len(SIZES), tuple(map(str, range(1, 23))), traits, n_regions, peak=30)
    plan, costs = make_plan(outdir, shape), []
    for trait in scanned_traits(plan, shape):
        costs.append(step_cost(outdir, "figures", trait.folder, "key"))
        plan.path(paths.WINDOW_ARRAY, trait=trait.folder).unlink()
    seconds, megabytes = step_cost(outdir, "html_report")
    size, peak = plan.path(paths.REPORT).stat().st_size / 1e6, max(megabytes, *(peak for _, peak in costs))
    each = sum(seconds for seconds, _ in costs) / n_traits
    return f"| {n_windows:,} | {n_traits} | {n_regions} | {size:.1f} | {peak:.0f} | {each:.1f} | {seconds:.1f} |"


def opening(report: Path, most_seconds: float) -> str:
    """The median of three openings, each in a new headless Chromium."""
    flags, rounds = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"], []
    with sync_playwright() as playwright:
        for _ in range(3):
            browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=flags)
            page = browser.new_page()
            page.add_init_script(_STOPWATCH)
            page.goto(report.as_uri())
            page.wait_for_selector("body[data-ready]")
            rounds.append(page.evaluate("window.reached"))
            browser.close()
    usable, ready = (median(each[f"data-{stage}"] for each in rounds) for stage in ("usable", "ready"))
    return (
        f"{report.stat().st_size / 1e6:.1f} MB, usable after {usable:.1f} s "
        f"({'within' if usable <= most_seconds else 'OVER'} {most_seconds} s), and wholly drawn after {ready:.1f} s."
    )


def of_demo(folder: Path) -> str:
    if not (folder / "results" / paths.REPORT).exists():
        timed([sys.executable, "-m", "hapscan", "demo", folder])
    return f"The demo: {opening(folder / 'results' / paths.REPORT, 2)}"


def many_traits(outdir: Path) -> Plan:
    """Each has as many regions as are listed by default. Most repeat the results of the first few."""
    shape = Shape(10_000, tuple(map(str, range(1, 23))), tuple(f"trait{k}" for k in range(MANY_TRAITS)), 20, peak=30)
    plan = make_plan(outdir, shape, figures="none")
    made = list(islice(scanned_traits(plan, shape), DISTINCT_TRAITS))
    for trait in made:
        figures.run(plan, trait.folder, "key")
    for trait, model in zip(plan.traits[DISTINCT_TRAITS:], cycle(made)):
        for pattern in ("cache/traits/{0.folder}", "cache/null/{0.keys[null]}"):
            (outdir / pattern.format(trait)).symlink_to(outdir / pattern.format(model))
    return plan


def opening_many(plan: Plan) -> str:
    """Each distinct result is read only once, which makes the same report in half the time."""
    once = cache(stage.read_json)
    with patch.object(stage, "read_json", lambda path: once(path.resolve())):
        html_report.run(plan)
    return f"{MANY_TRAITS:,} traits: {opening(plan.path(paths.REPORT), 5)}"


def writing_many(plan: Plan) -> str:
    seconds, megabytes = step_cost(plan.outdir, "html_report")
    size, asked = plan.path(paths.REPORT).stat().st_size / 1e6, Report().need(plan, {}).mem_mb(1)
    if size > MOST_MEGABYTES or megabytes > asked:
        sys.exit(f"The report of {MANY_TRAITS:,} traits has {size:.1f} MB, and writing it took {megabytes:,.0f} MB.")
    return f"Writing {MANY_TRAITS:,} traits takes {seconds:.0f} s and {megabytes:,.0f} MB, of the {asked:,} asked for."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--demo", type=Path, default=WORK / "demo", help="its folder, which is made if need be")
    parser.add_argument("--windows", type=int, help="such as 3000000")
    parser.add_argument("--traits", type=int, default=20, help="in the last row")
    parser.add_argument("--keep", type=Path, help="a new folder in which to leave the reports")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        folder = (args.keep or Path(temporary)).absolute()
        many = many_traits(folder / "many")
        print(of_demo(args.demo.absolute()), opening_many(many), sep="\n\n", flush=True)
        if args.windows:
            print(f"\n{writing_many(many)}\n\n{_HEADER}")
            print("| ---: " * 7 + "|")
            cases = [
                (args.windows // 100, 1, 3),
                (args.windows, 1, 3),
                (args.windows, 1, 20),
                (args.windows, args.traits, 20),
            ]
            for k, case in enumerate(cases):
                print(measure(folder / str(k), *case), flush=True)


if __name__ == "__main__":
    main()
