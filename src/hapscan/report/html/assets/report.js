// What is on show, and the controls that change it.
"use strict";

const shown = { trait: null, data: null, region: null };
let latestRequest = 0;

function offerTests(data) {
  const offered = (tests) => [...tests.filter((test) => test in data.curves), "none"].map((test) => [test, test]);
  fillSelect(byId("test"), offered(["combined", ...data.tests.slice(0, -1)]));
  fillSelect(byId("snp-test"), offered(SNP_TESTS));
  // With very many traits, the sizes are held only together.
  fillSelect(byId("size"), [[ALL_SIZES, "all"], ...("genotypic" in data.curves ? data.kinds.entries() : [])]);
}

function showTrait(trait, data) {
  Object.assign(shown, { trait, data });
  byId("trait").value = trait;
  for (const id of ["summary", "qc"]) byId(id).dataset.file = SETTINGS.traits[trait].folder;
  for (const block of document.querySelectorAll("[data-of-trait]")) {
    block.classList.toggle("other-trait", Number(block.dataset.ofTrait) !== trait);
  }
  offerTests(data);
  setPlot(byId("manhattan"), (target) => drawManhattan(target, data));
  setQqs(data);
}

// Traits and regions go by name, so that a link outlasts a rerun.
function addressOf(section, trait, region) {
  return `#${section}?${new URLSearchParams({ trait: SETTINGS.traits[trait].name, ...(region ? { region } : {}) })}`;
}

async function show(section, trait, isWanted) {
  const request = ++latestRequest;
  const data = trait === shown.trait ? shown.data : JSON.parse(await unpack(`trait-${trait}`));
  if (request !== latestRequest) return;
  if (trait !== shown.trait) showTrait(trait, data);
  const region = data.regions.find(isWanted) ?? data.regions[0];
  if (region !== shown.region) fillRegion(SETTINGS.traits[trait], data, (shown.region = region));
  byId("clicked").hidden = true;
  filterRegions();
  fitPage().then(() => (document.body.dataset.trait = shown.trait));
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
  on("#trait", "change", (select) => goTo("", Number(select.value)));
  on("select[data-plot]", "change", ({ dataset }) => {
    byId(dataset.plot).drawnAt = 0;
    fitPage();
  });
  on("#filter, #all-regions, #all-traits", "input", () => {
    filterRegions();
    fitPage();
  });
  on("#region-table th", "click", (header) => {
    sortRegions(header);
    filterRegions();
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
  if (byId("deficits")) {
    const found = JSON.parse(byId("deficit-plot").textContent);
    byId("deficit-candidates")?.append(...found.candidates.map((panel) => panelOf(panel)));
    setPlot(byId("deficits"), (target) => drawDeficits(target, found));
  }
  if (!SETTINGS.traits.length) return;
  if (byId("overview-data")) setPlot(byId("traits-by-position"), drawOverview);
  connectControls();
  await followAddress();
});
