// What all plots share.
"use strict";

// Okabe and Ito's palette, which stays distinct under the common forms of colour blindness.
const PALETTE = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C6D31"];
const [OTHER_COLOUR, LEAD_COLOUR] = PALETTE;
const CURVE_COLOURS = PALETTE.filter((colour) => colour !== LEAD_COLOUR);
const SYMBOLS = ["circle", "square", "triangle-up", "diamond", "triangle-down", "cross", "star"];
const P_TITLE = "−log<sub>10</sub> p";
const THRESHOLD_LINE = { color: "#D55E00", width: 1.2, dash: "dash" };

const groupColour = (group) => PALETTE[(group + PALETTE.length - 1) % PALETTE.length];

// Plotly reads tags and entities in every string, and %{...} in some.
const literal = (text) => String(text).replace(/[&<>$%]/g, (character) => `&#${character.charCodeAt(0)};`);

function axis(title, more = {}) {
  return {
    title: { text: title, standoff: 8 }, automargin: true, showgrid: false, zeroline: false,
    showline: true, linecolor: "#555", ticks: "outside", ...more,
  };
}

function heading(text, y = 1) {
  return {
    text: `<b>${text}</b>`, xref: "paper", yref: "paper", x: 0, y, xanchor: "left", yanchor: "bottom", showarrow: false,
  };
}

const across = (y, line, yref = "y") => ({ type: "line", xref: "paper", x0: 0, x1: 1, yref, y0: y, y1: y, line });
const upright = (x, line, xref = "x") => ({ type: "line", yref: "paper", y0: 0, y1: 1, xref, x0: x, x1: x, line });

// An axis of -log10 p, logarithmic above 10 where one peak would otherwise flatten the rest.
function pScale(highest, title = P_TITLE) {
  if (highest <= 40) return { at: (y) => y, top: highest, axis: () => axis(title, { range: [0, highest * 1.14] }) };
  const rate = 10 / Math.log(highest / 10);
  const at = (y) => (y <= 10 ? y : 10 + rate * Math.log(y / 10));
  const ticks = [0, 5];
  for (let power = 10; power <= highest * 1.5; power *= 10) {
    ticks.push(...(highest < 1000 ? [1, 2, 5] : [1]).map((step) => step * power));
  }
  const marks = () => ({ range: [0, 22.8], tickvals: ticks.map(at), ticktext: ticks.map(whole) });
  return { at, top: 20, axis: () => axis(`${title} (log scale above 10)`, marks()) };
}

// For a saved plot: its trait and region, and then its own name.
function fileName(target) {
  const { file } = target.closest("[data-file]")?.dataset ?? {};
  return [file, target.closest("[data-model]")?.dataset.model, target.id || target.classList[1]].filter(Boolean).join("_");
}

function draw(target, traces, layout) {
  const shared = {
    width: target.clientWidth, font: { family: "system-ui, Arial, sans-serif", size: 12, color: "#1c2430" },
    margin: { l: 60, r: 15, t: 28, b: 45 }, hovermode: "closest", showlegend: false,
    hoverlabel: { bgcolor: "#fff", font: { color: "#1c2430" }, align: "left" },
  };
  // Buttons are listed by name, so that none can send the data anywhere.
  const config = {
    displaylogo: false, showTips: false, modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
    toImageButtonOptions: { format: "svg", filename: fileName(target) }, doubleClick: "reset",
  };
  Plotly.newPlot(target, traces, { ...shared, ...layout }, config);
}
