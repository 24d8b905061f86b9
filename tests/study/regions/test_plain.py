"""The search for regions takes plain objects, so that it serves the workflow and Python alike."""

from hapscan.imports import PACKAGE, imported_by


def test_only_the_carriers_plots_know_a_stored_trait_or_a_solver():
    paths = [path for name in ("regions", "replication") for path in (PACKAGE / "study" / name).rglob("[a-z]*.py")]
    modules = {".".join(path.relative_to(PACKAGE / "study").with_suffix("").parts) for path in paths}
    knowing = ("hapscan.study.null", "hapscan.stats.mixed")
    found = {own for own in modules if any(each.startswith(knowing) for each in imported_by(f"hapscan.study.{own}"))}
    assert found == {"regions.carriers"}
