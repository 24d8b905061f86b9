"""The address, the history and the layout, in Chromium and, where it is installed, in Firefox."""

import json
import shutil

import pytest
from firefox import firefox_page, wait_until

from hapscan.runner.stored.regions import read_regions
from hapscan.study import paths

CLIPPED = """[
    ...[document.documentElement, ...document.querySelectorAll(".scroll, .js-plotly-plot, td")]
        .filter((box) => box.checkVisibility() && box.scrollWidth > box.clientWidth + 2),
    ...[...document.querySelectorAll(".js-plotly-plot")]
        .filter((plot) => plot.checkVisibility() && plot.clientWidth < 300),
    ...[...document.querySelectorAll(".js-plotly-plot text")].filter((text) => {
        const [own, plot] = [text, text.closest(".js-plotly-plot")].map((each) => each.getBoundingClientRect());
        return own.width && (own.left < plot.left - 2 || own.right > plot.right + 2);
    }),
].map((box) => `${box.closest("[id]")?.id}: ${box.textContent.slice(0, 40)}`)"""
ALL_DRAWN = """[...document.querySelectorAll(".plot")].filter((plot) => plot.checkVisibility())
    .every((plot) => plot.layout?.width === plot.clientWidth)"""


@pytest.fixture(scope="module", params=["chromium", "firefox"])
def page(request, tmp_path_factory):
    if request.param == "chromium":
        yield request.getfixturevalue("browser").new_page()
    elif executable := shutil.which("firefox-esr") or shutil.which("firefox"):
        with firefox_page(executable, tmp_path_factory.mktemp("profile")) as own:
            yield own
    else:
        pytest.skip("Firefox is not installed")


def wait_for(page, expression):
    wait_until(lambda: page.evaluate(expression), expression)


def load(page, url):
    page.goto("about:blank")
    page.set_viewport_size({"width": 1280, "height": 800})
    page.goto(url)
    wait_for(page, "document.body.dataset.ready")


def test_the_address_and_the_history_hold_the_trait_and_the_region(page, two_traits):
    def shows(trait, rank):
        title = json.dumps(f"{trait}, region {rank}:")
        wait_for(
            page, f"document.body.dataset.ready && document.querySelector('#region h2').textContent.startsWith({title})"
        )

    load(page, two_traits.path(paths.REPORT).as_uri())
    page.select_option("#trait", value="1")
    shows("b&c d", 1)
    page.click('#region-table tr[data-trait="1"][data-rank="3"] a')
    shows("b&c d", 3)
    page.click('nav a[href="#qc"]')
    wait_for(page, "location.hash.startsWith('#qc?')")
    page.reload()
    shows("b&c d", 3)
    link, second = page.evaluate("location.href"), two_traits.traits[1]
    name = read_regions(two_traits, second).regions[2].name
    assert page.evaluate("window.fileName(document.getElementById('locus'))") == f"{second.folder}_{name}_locus"
    for trait, rank in (("b&c d", 3), ("b&c d", 1), ("a", 1)):
        page.go_back()
        shows(trait, rank)

    load(page, link)
    shows("b&c d", 3)
    assert 0 <= page.evaluate("document.getElementById('qc').getBoundingClientRect().top") < 200


def test_nothing_is_clipped_or_crushed_at_any_width_or_in_print(page, two_traits):
    load(page, two_traits.path(paths.REPORT).as_uri())
    assert page.evaluate("document.getElementById('region-table').rows[3].getBoundingClientRect().bottom") < 800

    # Printing opens what is folded, and must draw it without a pause.
    page.evaluate(f"addEventListener('beforeprint', () => document.body.dataset.printed = [{ALL_DRAWN}, ...{CLIPPED}])")
    assert page.pdf(format="A4").startswith(b"%PDF")
    assert page.evaluate("document.body.dataset.printed") == "true"

    page.evaluate("document.querySelectorAll('details').forEach((each) => { each.open = true; })")
    for width in (420, 960, 1440):
        page.set_viewport_size({"width": width, "height": 800})
        wait_for(page, f"innerWidth === {width} && {ALL_DRAWN}")
        assert page.evaluate(CLIPPED) == [], width


def test_the_printed_page_is_no_wider_than_a4(browser, two_traits):
    page = browser.new_page()
    load(page, two_traits.path(paths.REPORT).as_uri())
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    page.emulate_media(media="print")
    # 210 mm less two margins of 14, at 96 pixels to the inch.
    page.set_viewport_size({"width": 688, "height": 800})
    assert page.evaluate(CLIPPED) == []
