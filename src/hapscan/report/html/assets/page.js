// Building elements, unpacking the embedded data, and printing. Users' text enters the page only as text nodes.
"use strict";

const byId = (id) => document.getElementById(id);
const whole = (value) => Math.round(value).toLocaleString("en-US");
const percent = (share) => (share > 0 && share < 0.001 ? "<0.1%" : `${(100 * share).toFixed(1)}%`);
const shorten = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);
const place = (chromosome, start, end) =>
  `${/^(\d+|X|Y)$/.test(chromosome) ? "chr" : ""}${chromosome}:${whole(start)}${end > start ? `–${whole(end)}` : ""}`;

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
  if (!room) return;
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

// Plots are then drawn at once, as a printout does not wait.
let isFitting = false;

function fitPage() {
  isFitting = true;
  for (const plot of document.querySelectorAll(".js-plotly-plot")) {
    if (!plot.clientWidth || plot.layout.width === plot.clientWidth) continue;
    // Drawn afresh, as margins that the old labels had pushed out would stay.
    if (plot.redraw) {
      Plotly.purge(plot);
      plot.redraw();
    } else Plotly.relayout(plot, { width: plot.clientWidth });
  }
  isFitting = false;
  for (const table of document.querySelectorAll("table")) {
    if (table.checkVisibility?.({ contentVisibilityAuto: true }) ?? true) fitTable(table);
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
  fitPage();
  document.body.dataset.ready = "true";
}
