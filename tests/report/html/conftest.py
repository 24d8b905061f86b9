import os
import shutil

import pytest
from report_study import Shape, finished_run


@pytest.fixture(scope="module")
def browser():
    missing = pytest.fail if os.environ.get("HAPSCAN_REQUIRE_BROWSER") else pytest.skip
    names = [os.environ["HAPSCAN_CHROMIUM"]] if os.environ.get("HAPSCAN_CHROMIUM") else ["chromium", "chromium-browser"]
    if not (executable := next(filter(None, map(shutil.which, names)), None)):
        missing("no Chromium: put `chromium` on PATH, or its path in HAPSCAN_CHROMIUM")
    try:
        from playwright.sync_api import sync_playwright
    except ImportError:
        missing("playwright is not installed")
    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
        yield playwright.chromium.launch(executable_path=executable, args=flags)


@pytest.fixture(scope="session")
def two_traits(tmp_path_factory):
    """With long names, and every follow-up."""
    shape = Shape(n_snps=600, chromosomes=("1", "2", "12"), traits=("a", "b&c d"), n_regions=6, prefix="UNC_marker_")
    return finished_run(tmp_path_factory.mktemp("two_traits"), shape, draw=False)
