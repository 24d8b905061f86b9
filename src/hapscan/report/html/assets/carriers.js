// One region's trait by haplotype, and its haplotype network.
"use strict";

// The commonest, besides the lead.
const NAMED_NODES = 15;

function groupLabel(group, lead, separator) {
  return `${literal(shorten(group.label, 24))}${separator}(${group.label === lead ? "lead, " : ""}n = ${whole(group.n)})`;
}

const rowColour = ({ label }, lead) => (label === lead || /^[12]/.test(label) ? LEAD_COLOUR : OTHER_COLOUR);

function boxTraces(rows, { lead }) {
  return rows.map(({ group, row }) => {
    const [lowerfence, q1, median, q3, upperfence] = group.values.map((value) => [value]);
    return {
      type: "box", orientation: "h", y: [row], lowerfence, q1, median, q3, upperfence, width: 0.55, name: "",
      line: { color: rowColour(group, lead), width: 1.5 }, hoverinfo: "x",
    };
  });
}

function caseTraces(rows, { lead }) {
  const column = (k) => rows.map(({ group }) => group.values[k]);
  const reach = (k) => column(k).map((limit, row) => Math.abs(limit - column(1)[row]));
  return [{
    type: "bar", orientation: "h", y: rows.map(({ row }) => row), x: column(1), width: 0.55, hoverinfo: "text",
    marker: { color: rows.map(({ group }) => rowColour(group, lead)) },
    error_x: { type: "data", array: reach(2), arrayminus: reach(0), color: "#000", thickness: 1.2, width: 0 },
    hovertext: rows.map(({ group }) => group.values.map(percent)).map(([low, share, high]) => `${share} (${low} to ${high})`),
  }];
}

function levelTraces(rows, { levels }) {
  return levels.map((level, k) => ({
    type: "bar", orientation: "h", y: rows.map(({ row }) => row), x: rows.map(({ group }) => group.values[k]),
    width: 0.55, name: literal(shorten(level, 16)), hoverinfo: "text",
    marker: { color: `hsl(202, 70%, ${Math.round(85 - (65 * k) / (levels.length - 1))}%)` },
    hovertext: rows.map(({ group }) => `${literal(level)}: ${percent(group.values[k])}`),
  }));
}

// Both panels have one scale, so that they can be compared.
function valueRange({ plot, by_copies: byCopies, by_haplotype: byHaplotype }) {
  const values = [...byCopies, ...byHaplotype].flatMap((group) => group.values);
  if (plot === "levels" || !values.length) return [0, 1];
  const [low, high] = [plot === "cases" ? 0 : Math.min(...values), Math.max(...values)];
  const margin = 0.04 * (high - low) || 1;
  return [plot === "cases" ? 0 : low - margin, high + margin];
}

function drawRows(target, groups, carriers) {
  const rows = groups.map((group, row) => ({ group, row })).filter(({ group }) => group.values.length);
  const traces = { boxes: boxTraces, cases: caseTraces, levels: levelTraces }[carriers.plot](rows, carriers);
  const hasLegend = carriers.plot === "levels" && carriers.levels.length <= 12;
  draw(target, traces, {
    height: 110 + 38 * Math.max(carriers.by_haplotype.length, 3), barmode: "stack",
    showlegend: hasLegend, legend: { orientation: "h", y: 1, yanchor: "bottom", traceorder: "normal" },
    xaxis: axis(literal(shorten(carriers.axis, 60)), {
      range: valueRange(carriers), tickformat: carriers.plot === "boxes" ? "" : "~%",
    }),
    yaxis: axis("", {
      range: [groups.length - 0.4, -0.6], tickvals: groups.map((_, row) => row), fixedrange: true,
      ticktext: groups.map((group) => groupLabel(group, carriers.lead, "<br>")),
    }),
  });
}

function drawCurves(target, groups, { times, lead, axis: title }) {
  const traces = groups.map((group, k) => ({
    x: times.slice(0, group.values.length), y: group.values, name: groupLabel(group, lead, " "), mode: "lines",
    line: { shape: "hv", ...(group.label === lead ? { color: LEAD_COLOUR, width: 3 } : { color: CURVE_COLOURS[k], width: 1.6 }) },
    hoverlabel: { namelength: -1 },
  }));
  draw(target, traces, {
    height: 440, margin: { l: 60, r: 15, t: 28, b: 170 }, showlegend: true,
    legend: { orientation: "h", y: -0.22, yanchor: "top", font: { size: 11 } },
    xaxis: axis(literal(shorten(title, 60)), { range: [0, times.at(-1)] }),
    yaxis: axis("Share without the event", { range: [0, 1.02] }),
  });
}

function nodeTrace(network, nodes, colouring) {
  const { names, frequencies, effects, lead } = network;
  const scale = (56 - names.length / 2) / Math.sqrt(Math.max(frequencies[0], 0.1));
  const name = (k) => literal(shorten(names[k], 21));
  const effect = (k) => (effects[k] === null ? "no estimate of its effect" : `${network.effect}: ${effects[k]}`);
  return {
    x: nodes.map((k) => network.x[k]), y: nodes.map((k) => network.y[k]), mode: "markers+text",
    text: nodes.map((k) => (k === lead ? `<b>${name(k)} (lead)</b>` : k < NAMED_NODES ? name(k) : "")),
    textposition: "bottom center", textfont: { size: 11 }, hoverinfo: "text",
    hovertext: nodes.map((k) =>
      [shorten(names[k], 80), `frequency ${percent(frequencies[k])}`, effect(k)].map(literal).join("<br>")),
    marker: {
      size: nodes.map((k) => Math.max(scale * Math.sqrt(frequencies[k]), 9)), opacity: 1,
      line: { color: "#000", width: nodes.map((k) => (k === lead ? 3 : 0.7)) }, ...colouring,
    },
  };
}

function drawNetwork(target, network) {
  const { edges, effects, limit, x, y } = network;
  const ends = (along) => edges.flatMap(([parent, child]) => [along[parent], along[child], null]);
  const nodes = effects.map((_, k) => k);
  const estimated = nodes.filter((k) => effects[k] !== null);
  const traces = [
    { x: ends(x), y: ends(y), mode: "lines", line: { color: "#999", width: 1.2 }, hoverinfo: "skip" },
    nodeTrace(network, estimated, {
      color: estimated.map((k) => effects[k]), cmin: -limit, cmax: limit,
      colorscale: [[0, "#2166AC"], [0.5, "#F7F7F7"], [1, "#B2182B"]],
      colorbar: { title: { text: network.effect, side: "right" }, thickness: 12, len: 0.7, outlinewidth: 0 },
    }),
    nodeTrace(network, nodes.filter((k) => effects[k] === null), { color: "#BBB" }),
  ];
  const annotations = edges.filter(([, , steps]) => steps > 1).map(([parent, child, steps]) => ({
    x: (x[parent] + x[child]) / 2, y: (y[parent] + y[child]) / 2, text: String(steps), showarrow: false,
    font: { size: 10, color: "#666" }, bgcolor: "#fff", borderpad: 0,
  }));
  draw(target, traces, {
    height: Math.min(260 + 16 * nodes.length, 600), margin: { l: 10, r: 10, t: 28, b: 10 }, annotations,
    xaxis: { visible: false, range: [-1.15 - 90 / target.clientWidth, 1.15 + 90 / target.clientWidth] }, yaxis: { visible: false, range: [-1.4, 1.3] },
  });
}

function setCarriers(carriers) {
  const drawGroups = carriers.plot === "curves" ? drawCurves : drawRows;
  const { total, names } = carriers.network;
  byId("lead-name").textContent = shorten(carriers.lead, 30);
  byId("carriers-note").textContent = `${carriers.note} Haplotypes are spelled over ${carriers.snps.join(", ")}.`;
  byId("network-note").textContent = `Of ${whole(total)} haplotypes, ${names.length} are shown`;
  setPlot(byId("by-copies"), (target) => drawGroups(target, carriers.by_copies, carriers));
  setPlot(byId("by-haplotype"), (target) => drawGroups(target, carriers.by_haplotype, carriers));
  setPlot(byId("network"), (target) => drawNetwork(target, carriers.network));
}
