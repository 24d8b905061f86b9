"""What worked in each release still works, and its files keep their form. tests/data/released holds what they wrote."""

import gzip
import json
import tarfile
from collections import Counter

import pytest
import yaml
from data.released import generate as released
from places import DATA
from studies import assert_same, read, run_steps, run_workflow

import hapscan
from hapscan.config.study import Config
from hapscan.runner.stored.regions import read_fits

VERSIONS = ("0.1.0", "0.2.0", "0.3.0")
TRAITS = ("level", "ill")
# Sentences may be reworded, and a better optimiser takes another number of steps.
FREE_VALUES = ("warnings", "iterations")
# Relatives are now looked for, which changes no result of unrelated samples.
NEW_DEFAULTS = {"kinship": "if_needed"}


def unpack(folder, version):
    """The study and its results, as the released version would have left them in this folder."""
    with tarfile.open(DATA / "released" / version / "study.tar.gz") as archive:
        archive.extractall(folder, filter="data")
    for path in (*folder.rglob("*.json"), *folder.rglob("*.yaml")):
        path.write_text(path.read_text("utf-8").replace(released.FOLDER, str(folder)), "utf-8")
    return folder


def tables_in(out):
    """By trait and name."""
    return [
        (trait, str(path.relative_to(out / trait)))
        for trait in TRAITS
        for path in (out / trait).glob("*.tsv*")
        if path.suffix != ".csi"
    ]


@pytest.fixture(scope="module", params=VERSIONS)
def version(request):
    return request.param


@pytest.fixture(scope="module")
def interface(version):
    return json.loads(gzip.decompress((DATA / "released" / version / "interface.json.gz").read_bytes()))


@pytest.fixture(scope="module")
def study(tmp_path_factory, version):
    folder = unpack(tmp_path_factory.mktemp("released"), version)
    released.copy_tables(folder)
    return folder


def resolved_config(study, out="out"):
    return yaml.safe_load((study / out / "config.resolved.yaml").read_text("utf-8"))


def assert_begins_with(ours, theirs, place):
    assert list(ours)[: len(theirs)] == list(theirs), place


def assert_extends(ours, theirs, place=""):
    """The same JSON, but for new keys after the released ones."""
    if isinstance(theirs, dict):
        assert_begins_with(ours, theirs, place)
        for key in theirs:
            if key not in FREE_VALUES:
                assert_extends(ours[key], theirs[key], f"{place}/{key}")
    elif isinstance(theirs, list):
        assert len(ours) == len(theirs), place
        for index, entry in enumerate(theirs):
            assert_extends(ours[index], entry, f"{place}/{index}")
    else:
        assert ours == (pytest.approx(theirs, rel=1e-4, abs=1e-6) if isinstance(theirs, float) else theirs), place


def test_the_scan_gives_the_released_tables_and_fits(study, version, tmp_path):
    n_rows = Counter()
    for out in ("out",) if version == "0.1.0" else ("out", "related"):
        config = resolved_config(study, out) | {"outdir": str(tmp_path / out)}
        config["scan"].setdefault("haplotypes", False)
        plan = run_steps(config, until="followup")
        assert len(tables_in(study / out)) >= 3 * len(TRAITS)
        for trait, table in tables_in(study / out):
            ours, theirs = read(plan, table, trait), read(study / out, table, trait)
            n_rows[table] += len(theirs)
            assert_begins_with(ours, theirs.columns, table)
            # This one holds a path.
            compared = theirs.columns.drop("source", errors="ignore")
            if trait == "ill":
                # An odds ratio was the first step towards its fit, which is now made in full.
                effects = compared.intersection(["beta", "standard_error"])
                assert ours[effects].to_numpy(float) == pytest.approx(theirs[effects].to_numpy(float), 0.2, nan_ok=True)
                compared = compared.drop(effects)
            # A mixed model is fitted only to a tolerance, on a matrix in single precision.
            assert_same(ours[compared], theirs[compared], 1e-3 if out == "related" else 2e-6)
        for trait in TRAITS:
            for region, fit in read_fits(plan, plan.trait(trait)).fits["glm"].items():
                theirs = json.loads((study / out / trait / "regions" / region / "glm.json").read_text())
                # That covariate shrank the effects, so among relatives only the fit's form is promised.
                if theirs["coefficients"].pop("polygenic_score", None):
                    assert_begins_with(fit["coefficients"], theirs["coefficients"], region)
                    assert fit.keys() >= theirs.keys()
                else:
                    assert_extends(fit, theirs)
    assert min(n_rows.values()) > 0


def test_a_released_results_folder_is_run_again_from_its_resolved_configuration(study, version, tmp_path):
    out = unpack(tmp_path, version) / "out"
    config = resolved_config(tmp_path)
    run_workflow(config, tmp_path / "again.yaml", "--cores", "2")
    for trait, table in tables_in(study / "out"):
        assert_begins_with(read(out, table, trait), read(study / "out", table, trait).columns, table)
    for trait in TRAITS:
        assert {path.name for path in (study / "out" / trait).iterdir()} <= {p.name for p in (out / trait).iterdir()}
        assert {path.name for path in (out / trait).glob("regions/*/*")} >= {
            path.name for path in (study / "out" / trait).glob("regions/*/*")
        }
        for carriers in (study / "out" / trait).glob("regions/*/carriers.tsv"):
            table = carriers.relative_to(study / "out" / trait)
            assert_begins_with(read(out, table, trait), read(study / "out", table, trait).columns, table)
    # The released pictures and page were stored empty, so these are new.
    assert all(path.stat().st_size for path in (out / "report.html", *out.rglob("*.png"), *out.rglob("*.pdf")))
    assert not {part.name for part in out.glob("cache/store/*")} & {p.name for p in study.glob("out/cache/store/*")}
    assert_holds(resolved_config(tmp_path), config | NEW_DEFAULTS | {"hapscan_version": hapscan.__version__})


def test_a_released_results_folder_is_loaded_whole(study, version):
    results = hapscan.load(study / "out")
    assert set(results.traits) == set(TRAITS)
    n_significant = 0
    for name in TRAITS:
        trait = results[name]
        frames = {"regions.tsv": trait.regions, "snps.tsv.gz": trait.snps(), "windows.tsv.gz": trait.windows()}
        if version != "0.1.0":
            frames |= {"haplotypes.tsv.gz": trait.haplotypes(), "lead_haplotypes.tsv": trait.lead_haplotypes}
        for table, frame in frames.items():
            theirs = read(study / "out", table, name)
            assert (list(frame), len(frame)) == (list(theirs), len(theirs))
            assert_same(frame.filter(like="log"), theirs.filter(like="log"))
        assert list(trait.snps("1:2000-4000").base_pair_location) == [2000, 3000, 4000]
        n_significant += trait.regions.significant.sum()
    assert (len(results.findings), list(results.findings)[:2]) == (n_significant, ["trait", "region"])
    with pytest.raises(hapscan.HapscanError, match="need the run's cache"):
        results.copies("1", [2000], "A")


def assert_holds(ours, theirs):
    for key, value in theirs.items():
        if isinstance(value, dict):
            assert_holds(ours[key], value)
        else:
            assert ours[key] == value, key


def test_the_released_defaults_are_unchanged(study):
    config = yaml.safe_load((study / "config.yaml").read_text("utf-8"))
    defaults = Config.checked(config, "config").model_dump()
    released_settings = resolved_config(study)
    # The run settled these.
    for key in ("hapscan_version", "traits"):
        del released_settings[key]
    assert_holds(defaults, released_settings | NEW_DEFAULTS)


@pytest.mark.parametrize("command", released.COMMANDS)
def test_a_command_keeps_its_flags(command, interface):
    assert set(interface["flags"][command]) <= set(released.flags(command))


@pytest.mark.parametrize("line", released.COMMAND_LINES)
def test_a_command_gives_the_released_answer(line, study, interface, monkeypatch):
    monkeypatch.chdir(study)
    assert_extends(json.loads(released.printed(f"{line} --json")), interface["commands"][line])


def test_the_released_names_are_exported(interface):
    assert all(name in hapscan.__all__ and hasattr(hapscan, name) for name in interface["exported"])


@pytest.mark.parametrize("name", released.CALLS)
def test_a_function_keeps_its_arguments_and_gives_the_released_answer(name, study, interface, monkeypatch):
    function = getattr(hapscan, name)
    ours, theirs = released.parameters(function), interface["parameters"][name]
    assert all(parameter in ours for parameter in theirs)
    assert_begins_with(ours, [parameter for parameter in theirs if parameter[1] == "POSITIONAL_OR_KEYWORD"], name)

    monkeypatch.chdir(study)
    given, options = released.CALLS[name]
    result = function(*given, **options)
    assert_extends(result.to_json(), interface["answers"][name])
    attributes = released.outline(result)
    for attribute, columns in interface["attributes"][name].items():
        assert_begins_with(attributes[attribute] or [], columns or [], attribute)
