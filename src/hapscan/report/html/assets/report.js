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

async function showRegion(region) {
  shown.region = region;
  markRegion(shown.trait, region?.row.rank);
  await drawRegion(SETTINGS.traits[shown.trait], shown.data, region);
}

function offerTests(data) {
  const tests = heldOf(data, ["combined", ...data.tests.slice(0, -1)]);
  const sizes = [[ALL_SIZES, "all"], ...data.kinds.map((name, kind) => [kind, name])];
  fillSelect(byId("test"), tests.map((test) => [test, test]));
  fillSelect(byId("size"), sizes.filter(([kind]) => kind in data.curves.combined));
  fillSelect(byId("snp-test"), heldOf(data, SNP_TESTS).map((test) => [test, `single SNPs, ${test}`]));
}

async function showTrait(trait, isWanted) {
  const request = ++latestRequest;
  const data = JSON.parse(await unpack(`trait-${trait}`));
  if (request !== latestRequest) return;
  Object.assign(shown, { trait, data });
  byId("trait").value = trait;
  for (const id of ["summary", "genome"]) byId(id).dataset.file = SETTINGS.traits[trait].folder;
  for (const span of document.querySelectorAll(".trait-name")) span.textContent = SETTINGS.traits[trait].name;
  for (const block of document.querySelectorAll("[data-of-trait]")) {
    block.classList.toggle("other-trait", Number(block.dataset.ofTrait) !== trait);
  }
  offerTests(data);
  filterRegions(trait);
  fillSignals(trait, data);
  await drawPeaks(data);
  document.body.dataset.usable = "true";
  if (request !== latestRequest) return;
  await Promise.all([drawGenome(), showRegion(data.regions.find(isWanted) ?? data.regions[0])]);
  document.body.dataset.trait = trait;
}

// Traits and regions go by name, so that a link outlasts a rerun.
function addressOf(section, trait, region) {
  return `#${section}?${new URLSearchParams({ trait: SETTINGS.traits[trait].name, ...(region ? { region } : {}) })}`;
}

async function show(section, trait, isWanted) {
  const region = trait === shown.trait && (shown.data.regions.find(isWanted) ?? shown.data.regions[0]);
  if (trait !== shown.trait) await showTrait(trait, isWanted);
  else if (region !== shown.region) await showRegion(region);
  fitPage();
  byId(section)?.scrollIntoView();
}

function followAddress() {
  const [section, query] = location.hash.slice(1).split("?");
  const asked = new URLSearchParams(query);
  const trait = SETTINGS.traits.findIndex(({ name }) => name === asked.get("trait"));
  return show(section, trait < 0 ? SETTINGS.first_trait : trait, ({ row }) => row.region === asked.get("region"));
}

async function goTo(section, trait, rank = trait === shown.trait ? shown.region?.row.rank : undefined) {
  await show(section, trait, ({ row }) => row.rank === rank);
  const address = addressOf(section, shown.trait, shown.region?.row.region);
  if (address !== location.hash) history.pushState(null, "", address);
}

function openPeak(plot, { points: [{ customdata: at }] }) {
  const distance = ({ row }) => Math.max(row.start - at.end, at.start - row.end, 0);
  const near = shown.data.regions.filter((each) => each.row.chrom === at.chromosome && distance(each) <= SETTINGS.gap);
  const [nearest] = near.sort((first, second) => distance(first) - distance(second));
  plot.after(byId("clicked"));
  byId("clicked").hidden = Boolean(nearest);
  byId("clicked").textContent = `${place(at.chromosome, at.start, at.end)} is not in or near a listed region.`;
  if (nearest) goTo("region", shown.trait, nearest.row.rank);
}

function connectControls() {
  const on = (selector, type, handle) => {
    for (const node of document.querySelectorAll(selector)) node.addEventListener(type, (event) => handle(node, event));
  };
  on("#trait", "change", (select) => goTo("", Number(select.value)));
  on("#test, #size, #snp-test", "change", drawGenome);
  on("#region-size", "change", (select) => drawLocus(shown.data, shown.region, Number(select.value)));
  on("#filter, #only-significant, #all-traits", "input", () => {
    filterRegions(shown.trait);
    fitTable(byId("region-table"));
  });
  on("#region-table th", "click", (header) => {
    sortRegions(header);
    filterRegions(shown.trait);
  });
  on("#region-table tbody", "click", (_, event) => {
    const { dataset } = event.target.closest("tr");
    event.preventDefault();
    goTo("region", Number(dataset.trait), Number(dataset.rank));
  });
  on("a[href^='#']", "click", ({ dataset, hash }, event) => {
    event.preventDefault();
    goTo(hash.slice(1), Number(dataset.showTrait ?? shown.trait), dataset.showRank && Number(dataset.showRank));
  });
  addEventListener("hashchange", followAddress);
}

start(async () => {
  if (byId("deficits")) await drawDeficits();
  if (!SETTINGS.traits.length) return;
  if (byId("overview-data")) await drawOverview();
  connectControls();
  await followAddress();
});
