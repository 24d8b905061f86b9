// What is on show, and the controls that change it.
"use strict";

const shown = { trait: null, data: null, region: null };
let latestRequest = 0;

function drawGenome() {
  const kind = Number(byId("size").value);
  byId("clicked").hidden = true;
  return Promise.all([
    drawManhattan(shown.data, byId("test").value, kind, byId("snp-test").value), drawQqs(shown.data, kind),
  ]);
}

function showRegion(rank) {
  shown.region = shown.data.regions[rank - 1];
  markRegion(shown.trait, rank);
  return drawRegion(SETTINGS.traits[shown.trait], shown.data, shown.region);
}

function offerTests(data) {
  const tests = heldOf(data, ["combined", ...data.tests.slice(0, -1)]);
  const sizes = [[ALL_SIZES, "all"], ...data.kinds.map((name, kind) => [kind, name])];
  fillSelect(byId("test"), tests.map((test) => [test, test]));
  fillSelect(byId("size"), sizes.filter(([kind]) => kind in data.curves.combined));
  fillSelect(byId("snp-test"), heldOf(data, SNP_TESTS).map((test) => [test, `single SNPs, ${test}`]));
}

async function showTrait(trait, rank = 1) {
  const request = ++latestRequest;
  const data = JSON.parse(await unpack(`trait-${trait}`));
  if (request !== latestRequest) return;
  Object.assign(shown, { trait, data });
  byId("trait").value = trait;
  for (const span of document.querySelectorAll(".trait-name")) span.textContent = SETTINGS.traits[trait].name;
  for (const block of document.querySelectorAll("[data-of-trait]")) {
    block.classList.toggle("other-trait", Number(block.dataset.ofTrait) !== trait);
  }
  offerTests(data);
  filterRegions(trait);
  await Promise.all([drawGenome(), showRegion(rank)]);
  document.body.dataset.trait = trait;
}

async function goTo(id, trait, rank) {
  if (trait !== shown.trait) await showTrait(trait, rank);
  else if (rank) await showRegion(rank);
  byId(id).scrollIntoView();
}

function openPeak({ points: [{ customdata: at }] }) {
  const distance = ({ row }) => Math.max(row.start - at.end, at.start - row.end, 0);
  const near = shown.data.regions.filter((each) => each.row.chrom === at.chromosome && distance(each) <= SETTINGS.gap);
  const [nearest] = near.sort((first, second) => distance(first) - distance(second));
  byId("clicked").hidden = Boolean(nearest);
  byId("clicked").textContent = `${place(at.chromosome, at.start, at.end)} is not in or near a listed region.`;
  if (nearest) goTo("region", shown.trait, nearest.row.rank);
}

function connectControls() {
  const on = (selector, type, handle) => {
    for (const node of document.querySelectorAll(selector)) node.addEventListener(type, (event) => handle(node, event));
  };
  on("#trait", "change", (select) => showTrait(Number(select.value)));
  on("#test, #size, #snp-test", "change", drawGenome);
  on("#region-size", "change", (select) => drawLocus(shown.data, shown.region, Number(select.value)));
  on("#filter, #only-significant, #all-traits", "input", () => filterRegions(shown.trait));
  on("#region-table th", "click", (header) => {
    sortRegions(header);
    filterRegions(shown.trait);
  });
  on("#region-table tbody", "click", (_, event) => {
    const { dataset } = event.target.closest("tr");
    event.preventDefault();
    goTo("region", Number(dataset.trait), Number(dataset.rank));
  });
  on("[data-show-trait]", "click", ({ dataset, hash }, event) => {
    event.preventDefault();
    goTo(hash.slice(1), Number(dataset.showTrait), dataset.showRank && Number(dataset.showRank));
  });
  byId("manhattan").on("plotly_click", openPeak);
}

start(async () => {
  if (byId("deficits")) await drawDeficits();
  if (!SETTINGS.traits.length) return;
  if (byId("overview-data")) await drawOverview();
  await showTrait(SETTINGS.first_trait);
  connectControls();
});
