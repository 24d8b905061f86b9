"""The pages, in headless Chromium."""

import re
from contextlib import contextmanager
from urllib.parse import quote

import pandas as pd
import pytest
from herds import small_herd, write_pedigree
from report_study import HOSTILE, Shape, finished_run, real_fits
from studies import run_steps

from hapscan.report.html import payload
from hapscan.report.html.single import write_model_page
from hapscan.runner.stored.regions import read_regions
from hapscan.steps import html_report
from hapscan.study import paths


@contextmanager
def opened(browser, path):
    """A drawn page, which must log no error and ask for nothing."""
    page, faults = browser.new_page(viewport={"width": 1280, "height": 800}), []
    page.set_default_timeout(120_000)
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    own = (path.as_uri(), "data:", "blob:")
    page.on("request", lambda request: request.url.startswith(own) or faults.append(request.url))
    page.goto(path.as_uri())
    page.wait_for_selector("body[data-ready], #broken:not([hidden])")
    assert faults == []
    yield page
    assert faults == []
    assert page.evaluate("window.hacked") is None
    page.close()


def open_everything(page):
    page.evaluate("for (const each of document.querySelectorAll('details')) each.open = true; fitPage()")


def point_at_peak(page):
    """Of the windows."""
    page.locator("#manhattan").scroll_into_view_if_needed()
    x, y = page.evaluate(
        """() => [...document.querySelectorAll("#manhattan .scatterlayer .trace:nth-child(-n + 2) .point")]
            .map((point) => point.getBoundingClientRect())
            .map((box) => [box.x + box.width / 2, box.y + box.height / 2]).sort((a, b) => a[1] - b[1])[0]"""
    )
    page.mouse.move(x, y)
    return page.wait_for_selector("#manhattan .hovertext").text_content()


def test_a_reader_explores_the_demo_offline(browser, demo):
    results = demo / "results"
    with opened(browser, results / paths.REPORT) as page:
        trait = page.locator("#trait option").nth(1).text_content()
        page.select_option("#trait", index=1)
        page.wait_for_selector('body[data-trait="1"]')
        assert page.inner_text("#summary h2:visible").startswith(f"{trait}: 1 significant region")
        page.check("#all-regions")

        regions = pd.read_csv(results / trait / "regions.tsv", sep="\t")
        ranks, heading = (
            page.locator("#region-table tbody tr:visible td:nth-child(2)"),
            "#region-table th >> text=Best SNP's p",
        )
        by_snp = regions.sort_values("mlog10p_best_snp", ascending=False)["rank"].astype(str).tolist()
        for expected in (by_snp, by_snp[::-1]):
            page.click(heading)
            assert ranks.all_inner_texts() == expected
        page.fill("#filter", regions.set_index("rank")["region"][2])
        assert ranks.all_inner_texts() == ["2"]
        ranks.click()
        assert "region 2" in page.inner_text("#region-title")

        page.click("text=Other tests")
        page.select_option("#test", "haplo_score")
        page.select_option("#size", label="4 SNPs")
        windows = pd.read_csv(results / trait / "windows.tsv.gz", sep="\t").query("n_snps == 4")
        # The best few may share a pixel.
        best, hover = windows.query("mlog10p_haplo_score > 0.98 * mlog10p_haplo_score.max()"), point_at_peak(page)
        assert any(f"{row.first_snp} to {row.last_snp} (4 SNPs)" in hover for row in best.itertuples())
        page.mouse.down()
        page.mouse.up()
        page.wait_for_selector("#region-title:has-text('region 1')")
        assert 0 <= page.locator("#region-title").bounding_box()["y"] < 200
        assert page.locator(".haplotypes tbody tr").count() > 1


def test_users_text_stays_text_and_inside_the_output_folder(browser, tmp_path):
    genes = tmp_path / "genes.gff3"
    genes.write_text(f"{HOSTILE}\tx\tgene\t1\t9000000\t.\t+\t.\tID=g;Name={quote(HOSTILE)}\n")
    shape = Shape(n_snps=100, chromosomes=(HOSTILE,), traits=(HOSTILE,), peak=400, prefix=HOSTILE)
    outdir = tmp_path / "a" / "b" / "out"
    plan = finished_run(outdir, shape, genes=str(genes))
    assert [path for path in tmp_path.rglob("*") if path.is_file() and outdir not in path.parents] == [genes]
    assert len(list(outdir.rglob("region.p*"))) == 2
    with opened(browser, plan.path(paths.REPORT)) as page:
        open_everything(page)
        for selector in (
            "#trait",
            "#overview",
            "#region-table",
            "#region-card",
            "#methods",
            "#fits",
            "#locus",
        ):
            assert HOSTILE in page.text_content(selector), selector
        assert HOSTILE[:20] in page.text_content("#ld")
        assert HOSTILE[:20] in page.text_content("#locus .textpoint")
        hover = point_at_peak(page)
        assert hover.count(HOSTILE) == 3 and "1.0e-400" in hover
        assert page.locator("#fits .js-plotly-plot").count() == 6


@pytest.mark.parametrize(
    ("shape", "phrase"),
    [
        (Shape(n_snps=300, n_regions=0, untested=True), "No window could be tested"),
        (Shape(n_snps=20_000, chromosomes=tuple(f"s{k}" for k in range(2000)), peak=4), "0 significant regions"),
    ],
)
def test_runs_without_a_signal_are_drawn(browser, tmp_path, shape, phrase):
    plan = finished_run(tmp_path, shape, draw=shape.untested, followup=[])
    with opened(browser, plan.path(paths.REPORT)) as page:
        assert phrase in page.inner_text("#summary")
        assert page.is_visible("#region") == bool(shape.n_regions)
        assert 1 < page.locator("#manhattan .xtick").count() < 30


def test_a_single_region_page_has_the_models_panel(browser, tmp_path):
    write_model_page("fuse", real_fits(HOSTILE)["fuse"], tmp_path / "fuse.html")
    with opened(browser, tmp_path / "fuse.html") as page:
        assert HOSTILE in page.inner_text("main")
        assert "Fused group" in page.inner_text(".haplotypes")
        assert "BIC" in page.text_content(".path")


@pytest.mark.parametrize("family", ["binomial", "ordinal", "survival"])
def test_carriers_are_drawn_for_every_kind_of_trait(browser, tmp_path, family):
    shape = Shape(n_snps=100, traits=(HOSTILE,), prefix=HOSTILE, family=family)
    plan = finished_run(tmp_path, shape, draw=False, followup=[])
    with opened(browser, plan.path(paths.REPORT)) as page:
        open_everything(page)
        assert HOSTILE[:20] in page.text_content("#by-haplotype") and HOSTILE in page.text_content("#carriers-note")
        assert "0 copies" in page.text_content("#by-copies")
        assert "(lead)" in page.text_content("#network")


def test_the_toolbar_stands_clear_of_a_forest_plots_numbers(browser, tmp_path):
    write_model_page("glm", real_fits("rs")["glm"], tmp_path / "glm.html")
    with opened(browser, tmp_path / "glm.html") as page:
        toolbar = page.locator(".forest .modebar").first.bounding_box()
        assert toolbar["y"] + toolbar["height"] <= page.locator(".forest .y2tick").first.bounding_box()["y"]


def test_a_report_without_traits_draws_its_missing_homozygotes_and_keeps_names_as_text(browser, tmp_path):
    study, parents, _ = small_herd(is_lethal=True, chromosomes=("<b>1", "2", "3"))
    config = {"genotypes": str(study.write_plink(tmp_path / "herd.pgen")), "outdir": str(tmp_path / "out")}
    config |= {"missing_homozygotes": True, "pedigree": write_pedigree(tmp_path / "pedigree.csv", study, parents)}
    html_report.run(run_steps(config | {"figures": "none"}))
    with opened(browser, tmp_path / "out" / "report.html") as page:
        assert page.locator("#deficit-table tbody tr").first.inner_text().startswith("<b>1:")
        assert page.evaluate("byId('deficits').data.filter((trace) => trace.hovertext).map(({x}) => x.length)") == [
            1,
            1,
        ]


def test_many_traits_open_on_an_overview_that_leads_to_their_regions(browser, tmp_path):
    names = (*(f"trait{k}" for k in range(7)), HOSTILE)
    plan = finished_run(tmp_path, Shape(traits=names, n_regions=2), draw=False, followup=[])
    with opened(browser, plan.path(paths.REPORT)) as page:
        assert page.locator("section").first.get_attribute("id") == "all-traits-overview"
        opening = page.inner_text("#all-traits-overview p")
        assert "8 of 8 traits have a significant region. 2 loci are shared" in opening
        assert "about 0.4 of them" in opening and "16 regions would pass" in opening
        assert page.locator("#shared-loci tbody td:nth-child(2)").all_inner_texts() == ["8", "8"]

        points = page.locator("#traits-by-position .xy2 .point")
        boxes = sorted((each.bounding_box() for each in points.all()), key=lambda box: box["y"])
        assert len(boxes) == 16
        row = page.locator("#traits-by-position .y2tick").last.text_content()
        page.mouse.click(boxes[-1]["x"] + boxes[-1]["width"] / 2, boxes[-1]["y"] + boxes[-1]["height"] / 2)
        chosen = next(k for k, name in enumerate(names) if name.startswith(row.removesuffix("…")))
        page.wait_for_selector(f'body[data-trait="{chosen}"]')
        page.locator("#shared-loci a", has_text="trait3").first.click()
        page.wait_for_selector('body[data-trait="3"]')


def test_other_traits_rows_join_the_table_when_wanted_in_its_order_and_as_text(browser, tmp_path):
    names = ("a", "b", HOSTILE)
    plan = finished_run(tmp_path, Shape(traits=names, n_regions=2), draw=False, followup=[])
    with opened(browser, plan.path(paths.REPORT)) as page:
        traits, ranks = (page.locator(f"#region-table tbody tr:visible td:nth-child({k})") for k in (1, 2))
        assert page.locator("#region-table tbody tr").count() == 2
        page.select_option("#trait", index=2)
        page.wait_for_selector('body[data-trait="2"]')
        assert traits.all_text_contents() == [HOSTILE] * 2
        page.check("#all-traits")
        assert traits.all_text_contents() == [name for name in names for _ in range(2)]

        page.reload()
        page.wait_for_selector("body[data-ready]")
        page.dblclick("#region-table th >> text=Region")
        page.check("#all-traits")
        assert ranks.all_inner_texts() == ["2"] * 3 + ["1"] * 3
        assert page.is_hidden("#regions-note")


def test_all_traits_rows_are_cut_after_sorting_and_the_page_says_so(browser, tmp_path):
    plan = finished_run(tmp_path, Shape(traits=("a", "b"), n_regions=2), draw=False, followup=[])
    report = plan.path(paths.REPORT)
    report.write_text(report.read_text().replace("MOST_ROWS_SHOWN = 1000", "MOST_ROWS_SHOWN = 3"))
    with opened(browser, report) as page:
        ranks = page.locator("#region-table tbody tr:visible td:nth-child(2)")
        page.check("#all-traits")
        assert ranks.all_inner_texts() == ["1", "2", "1"]
        assert "the first 3 of 4" in page.inner_text("#regions-note")
        page.dblclick("#region-table th >> text=Region")
        assert ranks.all_inner_texts() == ["2", "2", "1"]


def test_a_trait_with_the_share_of_one_in_a_thousand_fits_it_and_is_still_drawn(browser, tmp_path, monkeypatch):
    share = 25_000
    monkeypatch.setattr(payload, "_MOST_CHARACTERS", share)
    shape = Shape(n_snps=10_000, chromosomes=tuple(map(str, range(1, 23))), n_regions=10, peak=30)
    plan = finished_run(tmp_path, shape, draw=False, followup=[])
    with opened(browser, plan.path(paths.REPORT)) as page:
        assert len(page.text_content("#trait-0")) <= share
        offered = [page.locator(f"#{name} option").all_text_contents() for name in ("test", "size", "snp-test")]
        assert offered == [["combined", "none"], ["all"], ["additive", "none"]]
        assert "only in the trait's tables" in page.text_content("#manhattan-note")
        assert "1.0e-30" in point_at_peak(page)
        assert page.locator("#region-table tbody tr").count() == 10


def test_the_filter_takes_chromosomes_and_places_and_a_zoom_has_ticks_and_outlasts_a_change_of_test(
    browser, two_traits
):
    regions = read_regions(two_traits, two_traits.traits[0]).regions
    inner = next(region for region in regions if region.chrom == "2")
    with opened(browser, two_traits.path(paths.REPORT)) as page:
        ranks = page.locator("#region-table tbody tr:visible td:nth-child(2)")
        on_two = [region.rank for region in regions if region.chrom == "2"]
        for text, expected in (("2", on_two), ("Chr2", on_two), (f"chr2:{inner.start + 1:,}", [inner.rank])):
            page.fill("#filter", text)
            assert list(map(int, ranks.all_inner_texts())) == expected

        page.locator("#manhattan").scroll_into_view_if_needed()
        left = page.locator("#manhattan g.xtick").nth(1).bounding_box()["x"]
        top = page.locator("#manhattan").bounding_box()["y"] + 100
        page.mouse.move(left - 50, top)
        page.mouse.down()
        page.mouse.move(left + 50, top, steps=3)
        page.mouse.up()
        page.wait_for_selector("#manhattan :text('Position on chromosome 2 (Mb)')")
        ticks = page.locator("#manhattan g.xtick").all_text_contents()
        assert len(ticks) > 3 and all(0.1 < float(tick) < 0.6 for tick in ticks)
        heights = page.evaluate("byId('manhattan').data.flatMap(({ y }) => y)")
        page.click("text=Other tests")
        page.select_option("#test", "haplo_score")
        assert page.evaluate("byId('manhattan').data.flatMap(({ y }) => y)") != heights
        assert page.locator("#manhattan g.xtick").all_text_contents() == ticks
        page.mouse.dblclick(left, page.locator("#manhattan").bounding_box()["y"] + 100)
        page.wait_for_selector("#manhattan :text-is('Chromosome')")


def test_a_doubted_region_says_nothing_of_follow_ups(browser, demo):
    with opened(browser, demo / "results" / paths.REPORT) as page:
        page.select_option("#trait", label="disease")
        page.wait_for_url("**trait=disease*")
        page.locator("#region-table tr", has_text="Doubted").locator("a").click()
        page.wait_for_selector("#region-verdict:has-text('cluster plot')")
        page.wait_for_url("**#region?*")
        assert "follow-up" not in page.inner_text("#region").lower() and page.is_visible("#evidence")


def test_a_lead_has_one_name_and_one_count_and_each_follow_up_leads_with_a_sentence(browser, demo):
    folder = demo / "results" / "ldl"
    first = pd.read_csv(folder / "regions.tsv", sep="\t").set_index("rank").loc[1]
    samples = pd.read_csv(folder / "regions" / first.region / "carriers.tsv", sep="\t")
    (name,) = set(samples.query("lead_copies == 2").haplotype_1)
    count = f"{(samples.lead_copies > 0.5).sum():,}"
    with opened(browser, demo / "results" / paths.REPORT) as page:
        conclusions = [each.partition(" Open for")[0] for each in page.locator("#fits summary").all_inner_texts()]
        assert len(conclusions) == 4 and not page.locator("#fits .plot:visible").count()
        assert all(re.fullmatch(rf"[^:]+: (?:[^.]|\.\d)*\b{name}\b[^.]*\.", each) for each in conclusions), conclusions
        card = dict(zip(*(page.locator(f"#region-card {tag}").all_inner_texts() for tag in ("dt", "dd")), strict=True))
        assert (card["Lead haplotype"], card["Carriers"]) == (name, count)
        row = page.locator("#region-table tr.chosen td").all_text_contents()
        assert {card["Frequency"], card["Effect per copy"], card["p"]} < set(row)
        open_everything(page)
        assert f"{name}(lead, n = {count})" in page.text_content("#by-haplotype")
        assert all(f"{name} (lead)" in page.text_content(each) for each in ("#network", ".haplotypes"))
        assert f"lead haplotype, {name}," in page.inner_text("#region-text")
        assert not re.search(r"\bH\d\b|\d+ copies", page.text_content("#network") + page.inner_text("#region-text"))
