// Building elements, unpacking the embedded data, and printing. Users' text enters the page only as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);
const whole = (value) => Math.round(value).toLocaleString("en-US");
const percent = (share) => (share > 0 && share < 0.001 ? "<0.1%" : `${(100 * share).toFixed(1)}%`);
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const chromosomeName = (name) => (/^(\d+|X|Y)$/.test(name) ? `chr${name}` : name);
const place = (chromosome, start, end) => `${chromosomeName(chromosome)}:${whole(start)}${end > start ? `–${whole(end)}` : ""}`;

function element(tag, attributes, ...children) {
  const node = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Sets `settings` as code, and keeps p-values from breaking at their hyphen.
function withCode(text) {
  const forms = [String, (part) => element("code", {}, part), (part) => element("span", { class: "unbroken" }, part)];
  return text.split(/`([\w .:-]+)`|(\d\.\de-\d+)/).map((part, k) => (part ? forms[k % 3](part) : ""));
}

function fillSelect(select, options, chosen = select.value) {
  select.replaceChildren(...options.map(([value, text]) => new Option(text, value)));
  if (options.some(([value]) => String(value) === String(chosen))) select.value = chosen;
}

// Worked out in logarithms, so that nothing underflows.
function pValue(mlog10p) {
  if (mlog10p === null) return "NA";
  if (mlog10p < 3) return (10 ** -mlog10p).toPrecision(2);
  const exponent = Math.ceil(mlog10p);
  const mantissa = (10 ** (exponent - mlog10p)).toFixed(1);
  return mantissa === "10.0" ? `1.0e-${exponent - 1}` : `${mantissa}e-${exponent}`;
}

function bytesOf(base64) {
  const text = atob(base64);
  const bytes = new Uint8Array(text.length);
  for (let k = 0; k < text.length; k++) bytes[k] = text.charCodeAt(k);
  return bytes;
}

function unpack(id) {
  const stream = new Response(bytesOf(byId(id).textContent)).body;
  return new Response(stream.pipeThrough(new DecompressionStream("gzip"))).text();
}

// A table that is a little too wide is shrunk. One that is far too wide gives each row a block of labelled cells.
function fitTable(table) {
  const room = table.parentNode.clientWidth;
  table.classList.remove("stacked");
  table.style.zoom = "";
  const share = room / table.offsetWidth;
  if (share >= 1) return;
  if (share > 0.8 || table.matches(".haplotypes") || !table.tHead) {
    table.style.zoom = 0.98 * share;
    return;
  }
  const names = [...table.tHead.rows[0].cells].map((cell) => cell.textContent);
  for (const cell of table.querySelectorAll("td")) cell.dataset.name = names[cell.cellIndex];
  table.classList.add("stacked");
}

// A plot is drawn when it is first on show, and again whenever its width changes.
const setPlot = (target, drawer) => Object.assign(target, { drawer, drawnAt: 0 });
const isOnShow = (node) => !node.closest("details:not([open])") && node.clientWidth > 0;

async function fitPage() {
  for (const table of document.querySelectorAll("table")) {
    if ((table.checkVisibility?.({ contentVisibilityAuto: true }) ?? true) && isOnShow(table)) fitTable(table);
  }
  for (const plot of document.querySelectorAll(".plot")) {
    if (!plot.drawer || !isOnShow(plot) || plot.drawnAt === plot.clientWidth) continue;
    plot.drawnAt = plot.clientWidth;
    plot.drawer(plot);
    document.body.dataset.usable = "true";
    // The page is painted and answers between plots, but a printout does not wait.
    if (!document.body.matches(".printing")) await new Promise((resolve) => setTimeout(resolve));
  }
}

function setPrinting(isPrinting) {
  document.body.classList.toggle("printing", isPrinting);
  for (const details of document.querySelectorAll(isPrinting ? "details:not([open], .screen)" : "details.opened")) {
    details.open = details.classList.toggle("opened", isPrinting);
  }
  fitPage();
}

async function start(drawPage) {
  try {
    document.head.append(element("script", {}, await unpack("plotly")));
    await drawPage();
    await fitPage();
  } catch (error) {
    byId("broken").hidden = false;
    throw error;
  }
  let frame;
  const fitSoon = () => {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(fitPage);
  };
  for (const event of ["resize", "toggle", "contentvisibilityautostatechange"]) addEventListener(event, fitSoon, true);
  addEventListener("beforeprint", () => setPrinting(true));
  addEventListener("afterprint", () => setPrinting(false));
  document.body.dataset.ready = "true";
}
