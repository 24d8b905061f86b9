"""A made-up finished run of any size and shape, on which the figures and report steps can work."""

import base64
import gzip
import json
import re
from dataclasses import dataclass
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy import stats

from hapscan.config.followups import MODELS
from hapscan.config.study import Config
from hapscan.io.atomic import write_json, write_text
from hapscan.io.genotypes.variants import Site, VariantWriter
from hapscan.io.results.haplotype_table import SAMPLED_ROW, haplotype_row
from hapscan.io.results.region import Region
from hapscan.io.results.scan_tables import SNP_ROW, window_row
from hapscan.models.region import RegionData, Snp
from hapscan.runner.plan import Plan, TraitPlan
from hapscan.runner.stored.regions import read_region_arrays, read_regions, save_region_arrays
from hapscan.runner.stored.stage import Stage
from hapscan.runner.writing.plot_data import plot_data
from hapscan.stats.families.outcome import Outcome
from hapscan.steps import figures, html_report
from hapscan.steps.figures import trait_carriers
from hapscan.study import paths
from hapscan.study.genotypes.chunk_plan import ChunkPlan
from hapscan.study.genotypes.store import StoredFile
from hapscan.study.null import stored
from hapscan.study.null.solvers import Solver
from hapscan.study.regions.columns import region_columns, row_of
from hapscan.study.regions.stored import Fits, RegionArrays, RegionRows, Regions
from hapscan.study.scanning.summaries import HaplotypeTotals, Tables

HOSTILE = "</script><script>window.hacked=1</script><img src=x onerror=\"hacked=1\"> $\\x^$ '%{x}' ../../&amp;"
SIZES = (3, 4, 5)


@dataclass(frozen=True)
class Shape:
    n_snps: int = 3000
    chromosomes: tuple[str, ...] = ("1", "2", "3")
    traits: tuple[str, ...] = ("height",)
    n_regions: int = 1
    peak: float = 12  # -log10 p of the best region
    inflation: float = 1  # every null -log10 p is multiplied by this
    rare_inflation: float = 1.0
    untested: bool = False
    prefix: str = "rs"  # of SNP IDs
    family: str = "gaussian"


@cache
def real_fits(prefix):
    """All four models on five SNPs, so that the panels meet their true JSON."""
    rng = np.random.default_rng(1)
    pool = rng.permutation(32)[:14, None] >> np.arange(5) & 1
    pairs = rng.choice(14, (400, 2), p=np.arange(14, 0, -1) / 105)
    age = rng.normal(50, 5, 400)
    table = pd.DataFrame({"y": 3 * (pairs == 2).any(axis=1) + rng.normal(size=400), "age": age})
    snps = tuple(Snp(f"{prefix}{k}", ("A", "G"), "1", k + 1) for k in range(5))
    region, fits = RegionData(table, pool[pairs].sum(axis=1).T.astype(np.uint8).copy(), snps), {}
    settings = Config.model_validate(
        {"genotypes": "g", "phenotypes": "p", "traits": ["y"], "models": {"mixture": {"classes": 2, "starts": 3}}}
    )
    for model in MODELS:
        fit = import_module(f"hapscan.models.{model}.fit").fit
        fits[model] = fit(region, None, "gaussian", getattr(settings.models, model)).to_json()
    return fits


def _varied(value, factor):
    """Equal fits would compress better than real ones."""
    if isinstance(value, dict):
        return {key: item if key in ("bound", "confidence") else _varied(item, factor) for key, item in value.items()}
    if isinstance(value, list):
        return [_varied(item, factor) for item in value]
    return value * factor if isinstance(value, float) else value


def _snps(plan, shape, rng):
    snps = np.zeros(shape.n_snps, SNP_ROW)
    weights = np.linspace(4, 1, len(shape.chromosomes)).cumsum()
    snps["chromosome"] = np.searchsorted(weights / weights[-1], np.arange(shape.n_snps) / shape.n_snps)
    along = rng.integers(1, 6000, shape.n_snps).cumsum()
    snps["position"] = along - along[np.searchsorted(snps["chromosome"], snps["chromosome"])] + 10_000
    snps["variant"] = np.arange(shape.n_snps)
    names = [f"{shape.prefix}{number}" for number in rng.integers(1, 10**9, shape.n_snps).tolist()]
    writer, folder = VariantWriter(Path("made-up")), plan.store.part_folder("part")
    for row, name in enumerate(names):
        writer.add(Site(b"1", row + 1, name.encode(), b"A", b"G"), row)
    folder.mkdir(parents=True)
    write_json(folder / "part.json", writer.write(folder))
    write_json(folder / "samples.json", {"source": "study.vcf", "iids": [f"person{k}" for k in range(400)]})
    return snps, names


def _windows(plan, snps):
    first, kind = np.divmod(np.arange(len(SIZES) * (len(snps) - max(SIZES))), len(SIZES))
    last = first + np.array(SIZES)[kind] - 1
    whole = snps["chromosome"][first] == snps["chromosome"][last]
    first, last, windows = first[whole], last[whole], np.zeros(whole.sum(), window_row(plan.config.scan))
    windows["chromosome"], windows["start"] = snps["chromosome"][first], snps["position"][first]
    windows["end"], windows["first"] = snps["position"][last], first
    windows["n_snps"], windows["kind"] = last - first + 1, kind[whole]
    return windows


def _region(shape, windows, names, snps, lead, rank, threshold, rng):
    window = windows[lead]
    first, chrom = int(window["first"]), shape.chromosomes[window["chromosome"]]
    start, end, significant = int(window["start"]), int(window["end"]), bool(window["combined"] >= threshold)
    near = slice(max(first - 20, 0), first + 20)
    given_snps = rng.uniform(0, [4, 6])[1]
    r2 = np.corrcoef(rng.normal(size=(len(names[near]), 6))) ** 2
    own = [
        {"name": names[k], "alleles": ["A", "G"], "chrom": chrom, "position": int(snps["position"][k])}
        for k in range(first, first + window["n_snps"])
    ]
    haplotype = {"snps": own, "alleles": [1] * len(own), "n": 400, "copies": 80, "frequency": 0.1, "beta": 0.5}
    haplotype |= {"standard_error": 0.1, "mlog10p": 6.2, "variance_explained": 0.045}
    tests = {test: None if np.isnan(window[test]) else float(window[test]) for test in windows.dtype.names[6:]}
    ends = {"start": start, "end": end, "first_snp": names[first], "last_snp": own[-1]["name"]}
    return Region(
        name=paths.file_name(f"{chrom}_{start}_{end}"),
        rank=rank,
        chromosome=int(window["chromosome"]),
        chrom=chrom,
        start=start,
        end=end,
        significant=significant,
        found_by="windows",
        n_significant_windows=int(significant),
        explained_by=None,
        n_signals=int(significant),
        further_signals=[],
        window=ends | {"index": int(lead), "n_snps": len(own), "mlog10p": tests},
        mlog10p_haplotype=None,
        led_by_haplotype=False,
        lead_haplotype=haplotype,
        best_snp=names[first],
        mlog10p_best_snp=float(snps["additive"][first]),
        given_snps=[names[first]],
        mlog10p_given_snps=given_snps,
        snps=own,
        focus=None,
        ld={"snps": names[near], "positions": snps["position"][near].tolist(), "r2": r2.round(3).tolist()},
    )


def _fill_p_values(shape, windows, snps, rng):
    """Null values, with peaks that fall from `shape.peak`. Gives the peaks' windows."""
    leads = rng.permutation((np.arange(shape.n_regions) + 0.5) * len(windows) // max(shape.n_regions, 1)).astype(int)
    for table, tests in ((windows, windows.dtype.names[6:]), (snps, ("additive", "genotypic"))):
        for test in tests:
            values = rng.exponential(shape.inflation / np.log(10), len(table))
            for rank, lead in enumerate(leads):
                middle, height = (lead, 1) if table is windows else (windows["first"][lead], 0.6)
                near = np.arange(max(middle - 12, 0), min(middle + 12, len(table)))
                values[near] = shape.peak * height * 0.97**rank * 0.8 ** np.abs(near - middle)
            table[test] = np.nan if shape.untested else values
    return leads


def _write_haplotypes(plan, trait, shape, snps, names, regions, rng):
    """A best haplotype at one SNP in ten, and a significant one in the second region, which is changed."""
    last = np.arange(30, len(snps), 10)
    first = last - rng.integers(0, 30, len(last))
    first, last = (ends[snps["chromosome"][first] == snps["chromosome"][last]] for ends in (first, last))
    rows = np.zeros(len(last), haplotype_row(30))
    rows["chromosome"], rows["first"], rows["n_snps"] = snps["chromosome"][last], first, last - first + 1
    rows["start"], rows["end"], rows["copies"] = snps["position"][first], snps["position"][last], 24
    rows["frequency"] = 0.03
    rows["beta"], rows["standard_error"], rows["mlog10p"] = 1.2, 0.2, 4 + rng.exponential(0.43, len(rows))
    for region in regions[1:2] if len(rows) else []:
        own = rows[np.abs(rows["first"] - names.index(region.window.first_snp)).argmin()]
        own["mlog10p"] = 11.0
        regions[1] = region.model_copy(update={"found_by": "both", "mlog10p_haplotype": 11.0})
    sampled = np.zeros(20_000, SAMPLED_ROW)
    sampled["frequency"] = rng.uniform(0.025, 0.1, len(sampled))
    scale = np.where(sampled["frequency"] < 0.05, shape.rare_inflation, 1)
    sampled["chi_square"] = scale * rng.chisquare(1, len(sampled))
    sampled["mlog10p"] = -np.log10(stats.chi2.sf(sampled["chi_square"], 1))
    plan.path(paths.HAPLOTYPE_ARRAY, trait=trait.folder).parent.mkdir(parents=True, exist_ok=True)
    np.save(plan.path(paths.HAPLOTYPE_ARRAY, trait=trait.folder), rows)
    np.save(plan.path(paths.SAMPLED_ARRAY, trait=trait.folder), sampled)
    phase = {"phase_calls": {"estimated": 1000, "filled": 7}, "phase_seconds": 1.0}
    return HaplotypeTotals(
        n_tested=50 * len(snps), n_independent=[], n_recessive=0, is_inbred=False, seconds=1.0, **phase
    )


def made_up_outcome(family, liability, rng, levels=("low", "middle", "high")):
    events = (rng.random(len(liability)) < 0.7).astype(float) if family == "survival" else None
    response, labels = {
        "gaussian": (liability, ()),
        "binomial": (liability > 0.8, levels[:2]),
        "ordinal": (np.digitize(liability, [0, 1]), levels),
        "survival": (10 * np.exp(-liability), ()),
    }[family]
    return Outcome(family, response.astype(float), np.zeros(len(liability)), events, labels)


def _write_samples(plan, trait, shape, regions, rng):
    """Everyone's phased calls in each region, and a trait on which the first region's lead acts."""
    arrays = {}
    for region in regions:
        n_snps = len(region.snps)
        alleles = rng.random((2, n_snps, 400)) < rng.uniform(0.5, 0.8, (n_snps, 1))
        calls = np.where(alleles[0] == alleles[1], 2 * alleles[0], 4 + alleles[0]).astype(np.int8)
        arrays[region.rank] = RegionArrays(alleles.all(axis=1).sum(axis=0).astype(float), calls)
    save_region_arrays(plan, trait, arrays)
    levels = [f"{shape.prefix} {level}" for level in ("low", "middle", "high")]
    outcome = made_up_outcome(
        shape.family, 0.5 * (arrays[1].copies if arrays else 0) + rng.normal(size=400), rng, levels
    )
    folder = plan.path(paths.NULL, null=trait.keys["null"]).parent
    write_json(folder / stored.SAMPLES, {"source": "study.vcf", "iids": [f"person{k}" for k in range(400)]})
    stored.save_fitted(folder, outcome, np.ones((400, 1)))
    return outcome.labels


def _write_trait(plan, trait, shape, windows, snps, names, rng):
    leads = _fill_p_values(shape, windows, snps, rng)
    threshold = float(np.log10(len(windows) / 0.05))
    regions = [_region(shape, windows, names, snps, lead, k, threshold, rng) for k, lead in enumerate(leads, 1)]
    haplotypes = (
        _write_haplotypes(plan, trait, shape, snps, names, regions, rng) if plan.config.scan.haplotypes else None
    )
    columns, n_significant = region_columns(plan.config.scan), sum(region.significant for region in regions)
    results = {
        "tables": Tables(
            chromosomes=shape.chromosomes,
            n_snps=len(snps),
            excluded={"low_maf": 7},
            missing_calls=0,
            statuses={"no_variance" if shape.untested else "ok": len(windows)},
            empty_intervals=0,
            calibration="The residuals look normal.",
            approximation=None,
            haplotypes=haplotypes,
            warnings=[],
            scan_seconds=1.0,
        ),
        "regions": Regions(
            threshold=threshold,
            haplotype_threshold=haplotypes and float(np.log10(haplotypes.n_tested / 0.025)),
            n_tested=0 if shape.untested else len(windows),
            n_standing_out=None,
            doubted=[],
            checks_not_made=[],
            regions=regions,
            **dict.fromkeys(("n_significant", "n_examined", "n_independent", "n_signals"), n_significant),
        ),
    }
    rows = [row_of(region, columns) | {"genes": None} for region in results["regions"].regions]
    results["region_table"] = RegionRows(columns={column.name: column.meaning for column in columns}, rows=rows)
    fits = {
        model: {region.name: _varied(real_fits(shape.prefix)[model], rng.uniform(0.5, 1)) for region in regions}
        for model in plan.config.followup
    }
    results["followup"] = Fits(fits=fits, made_at={model: dict.fromkeys(own, 0) for model, own in fits.items()})
    for name, result in results.items():
        Stage(plan, trait.folder, name, "key").finish(result)
    np.save(plan.path(paths.WINDOW_ARRAY, trait=trait.folder), windows)
    np.save(plan.path(paths.SNP_ARRAY, trait=trait.folder), snps)
    null = {"n_samples": 400, "n_cases": None, "dropped": {}, "covariates": ["age"], "warnings": [], "seconds": 1.0}
    null |= {"notes": [], "regression": None, "columns": [], "labels": _write_samples(plan, trait, shape, regions, rng)}
    if plan.config.kinship == "auto":
        null["mixed"] = {"heritability": 0.4321, "n_markers": 2000, "n_kindreds": 77, "groups": {}}
    stored.NullStamp(facts=null).write(plan.path(paths.NULL, null=trait.keys["null"]))


def make_plan(outdir, shape, **settings):
    given = {"genotypes": "study.vcf", "phenotypes": "traits.tsv", "outdir": str(outdir), "traits": list(shape.traits)}
    config, traits = Config.model_validate(given | settings), []
    for k, (name, folder) in enumerate(paths.trait_folders(list(shape.traits)).items()):
        keys = dict.fromkeys(("tables", "regions", "region_table", "figures", "followup"), "key") | {"null": f"null{k}"}
        unused = {"n_cases": None, "n_columns": 2, "labels": None, "dropped": {}, "warnings": [], "data": ""}
        unused |= {"samples": "", "kept_keys": keys, "stages": ["tables", "regions", "followup", "figures"]}
        traits.append(TraitPlan(name=name, folder=folder, family=shape.family, n_samples=400, keys=keys, **unused))
    file = StoredFile(path="study.vcf", n_parts=1, parts=["part"], n_samples=400, n_variants=shape.n_snps)
    keys = {"chunk_plan": "key", "report": "key"}
    plan = Plan(
        config=config,
        genotypes=[file],
        n_samples=400,
        samples="",
        n_cells=0,
        traits=traits,
        warnings=[],
        notes=[],
        keys=keys,
    )
    write_text(plan.path(paths.PLAN), plan.model_dump_json())
    write_text(plan.path(paths.RESOLVED_CONFIG), yaml.safe_dump(config.model_dump(), sort_keys=False))
    layout = {
        "n_records": shape.n_snps,
        "skipped": {},
        "calls": {},
        "phased": False,
        "ingest_seconds": 1.0,
        "warnings": [],
    }
    ChunkPlan(chunks=[], phase_jobs=[], chromosomes=[], **layout).write(plan.path(paths.CHUNK_PLAN, key="key"))
    return plan


def scanned_traits(plan, shape):
    """Write each trait's results in turn, up to the follow-ups."""
    rng = np.random.default_rng(0)
    snps, names = _snps(plan, shape, rng)
    windows = _windows(plan, snps)
    for trait in plan.traits:
        _write_trait(plan, trait, shape, windows, snps, names, rng)
        yield trait


def finished_run(outdir, shape, draw=True, **settings):
    """Without `draw`, the slow PNG and PDF files are left out."""
    plan = make_plan(outdir, shape, **settings)
    for trait in scanned_traits(plan, shape):
        if draw:
            figures.run(plan, trait.folder, "key")
        else:
            found, carriers = read_regions(plan, trait), trait_carriers(plan, trait)
            carriers.fitted.solver = Solver()  # A made-up mixed model has no matrix.
            plots = plot_data(plan, trait, found)
            for region, locus in zip(found.regions, plots.loci, strict=True):
                locus["carriers"] = carriers.plots(region, carriers.of(region, read_region_arrays(plan, trait, region)))
            Stage(plan, trait.folder, "figures", "key").finish(plots)
    html_report.run(plan)
    return plan


def payloads(path):
    """Each trait's data, as a report embeds it."""
    found = re.findall(r'id="trait-\d+">([^<]*)<', path.read_text("utf-8"))
    return [json.loads(gzip.decompress(base64.b64decode(text))) for text in found]
