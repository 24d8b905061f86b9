// Sorting and filtering the table of regions.
"use strict";

// Of all traits together. Laying out 20,000 would take many seconds.
const MOST_ROWS_SHOWN = 1000;

const regionRows = () => [...document.querySelectorAll("#region-table tbody tr")];

// By the chosen heading, or else by trait.
function orderOfRows() {
  const header = document.querySelector("#region-table th[aria-sort]");
  if (!header) return (first, second) => first.dataset.trait - second.dataset.trait;
  const direction = header.getAttribute("aria-sort") === "ascending" ? 1 : -1;
  const natural = new Intl.Collator("en", { numeric: true });
  const text = (cell) => cell.textContent.replaceAll(",", "");
  return (first, second) => {
    const [a, b] = [first.cells[header.cellIndex], second.cells[header.cellIndex]];
    return direction * ("key" in a.dataset ? a.dataset.key - b.dataset.key : natural.compare(text(a), text(b)));
  };
}

function arrangeRows() {
  const body = byId("region-table").tBodies[0];
  for (const row of regionRows().sort(orderOfRows())) body.append(row);
}

function sortRegions(header) {
  const wasAscending = header.getAttribute("aria-sort") === "ascending";
  for (const other of header.parentNode.children) other.removeAttribute("aria-sort");
  header.setAttribute("aria-sort", wasAscending ? "descending" : "ascending");
  arrangeRows();
}

// The template has escaped the users' text in these rows.
function loadRows(trait) {
  const waiting = document.querySelectorAll(byId("all-traits").checked ? "[data-rows-of]" : `[data-rows-of="${trait}"]`);
  for (const rows of waiting) {
    byId("region-table").tBodies[0].insertAdjacentHTML("beforeend", rows.textContent);
    rows.remove();
  }
  if (waiting.length) arrangeRows();
}

const plain = (text) => text.toLowerCase().replaceAll(",", "").replaceAll("–", "-");
const bare = (chromosome) => plain(chromosome).replace(/^chr/, "");

// A chromosome's name or a place finds the regions there, and any other word those that mention it.
function testOfWord(word, chromosomes) {
  const [, name, start, end] = word.match(/^(.*?)(?::(\d*)(?:-(\d*))?)?$/);
  const mentions = (row) => plain([...[...row.cells].map((cell) => cell.textContent), row.dataset.also].join(" ")).includes(word);
  if (!chromosomes.has(bare(name))) return mentions;
  const isThere = ({ dataset }) => bare(dataset.chrom) === bare(name)
    && (!start || (Number(dataset.end) >= Number(start) && Number(dataset.start) <= Number(end || start)));
  // A SNP's name may be a place outside its region.
  return (row) => isThere(row) || (Boolean(start) && mentions(row));
}

function filterRegions() {
  const { trait, region } = shown;
  loadRows(trait);
  markRegion(trait, region?.row.rank);
  const chromosomes = new Set(shown.data.axis.chromosomes.map(bare));
  const tests = plain(byId("filter").value).split(/\s+/).filter(Boolean).map((word) => testOfWord(word, chromosomes));
  const rows = regionRows();
  const inScope = (row) => byId("all-traits").checked || Number(row.dataset.trait) === trait;
  const matches = (row) => tests.every((test) => test(row));
  const isWanted = (row) => byId("all-regions").checked || tests.length || row.matches(":not(.weak), .chosen");
  const found = rows.filter((row) => inScope(row) && isWanted(row) && matches(row));
  const visible = new Set(byId("all-traits").checked ? found.slice(0, MOST_ROWS_SHOWN) : found);
  for (const row of rows) row.hidden = !visible.has(row);
  const note = byId("regions-note");
  note.hidden = found.length > 0 && found.length === visible.size;
  if (found.length) note.textContent = `These are the first ${whole(visible.size)} of ${whole(found.length)}. Sort or filter for others.`;
  else note.textContent = tests.length ? "No region matches the filter." : "No region is listed for this trait.";
  byId("region-table").classList.toggle("one-trait", !byId("all-traits").checked);
}

function markRegion(trait, rank) {
  for (const row of regionRows()) {
    row.classList.toggle("chosen", Number(row.dataset.trait) === trait && Number(row.dataset.rank) === rank);
  }
}
