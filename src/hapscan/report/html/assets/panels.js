// The haplotype table and the follow-up models' panels.
"use strict";

function tableOf(header, rows, className = "") {
  const body = element("tbody", {}, ...rows.map((cells) => element("tr", {}, ...cells)));
  const table = element("table", { class: className }, element("thead", {}, element("tr", {}, ...header)), body);
  return element("div", { class: "scroll" }, table);
}

function blockTable(block) {
  const cells = (tag, texts) => texts.map((text, k) => element(tag, { class: k ? "" : "text" }, text));
  return tableOf(cells("th", block.header), block.rows.map((row) => cells("td", row)));
}

function drawForest(target, block, lead) {
  const colours = block.rows.map(([name]) => (name.split(/\W/).includes(lead?.label) ? LEAD_COLOUR : OTHER_COLOUR));
  const column = (k) => block.rows.map((row) => row[k]);
  const [estimates, places] = [column(1), block.rows.map((_, k) => k)];
  const reach = (k) => block.rows.map((row) => (row[k] === null || row[1] === null ? 0 : Math.abs(row[k] - row[1])));
  const labels = (texts, more) => ({
    range: [places.length - 0.4, -0.6], tickvals: places, ticktext: texts.map(literal), automargin: true,
    showgrid: false, zeroline: false, fixedrange: true, ticks: "outside", tickcolor: "#fff", ...more,
  });
  // Without room for the numbers beside the plot, each row's words stand over its line.
  const isNarrow = target.clientWidth < 700;
  const over = ([name, , , , numbers], y) => ({
    text: `${literal(shorten(name, 48))}<br>${literal(numbers)}`, xref: "paper", x: 0, y, yshift: 4,
    xanchor: "left", yanchor: "bottom", align: "left", showarrow: false, font: { size: 10 },
  });
  const narrow = {
    height: 100 + 44 * places.length, margin: { l: 10, r: 15, t: 30, b: 50 }, annotations: block.rows.map(over),
    yaxis: labels([], { visible: false, range: [places.length - 0.6, -1] }), yaxis2: { visible: false, overlaying: "y" },
  };
  const none = block.ratio ? 1 : 0;
  const traces = [
    { x: [none, none], y: [-1, places.length], mode: "lines", line: { color: "#888", width: 1, dash: "dot" },
      hoverinfo: "skip", yaxis: "y2" },
    { x: estimates, y: places, mode: "markers", marker: { color: colours, size: 8, symbol: "square" },
      error_x: { type: "data", array: reach(3), arrayminus: reach(2), color: "#555", thickness: 1.5, width: 0 },
      hoverinfo: "text", hovertext: block.rows.map((row) => `${literal(row[0])}<br>${literal(row[4])}`) },
  ];
  const scale = block.ratio ? { type: "log", minorloglabels: "complete", exponentformat: "none", nticks: 7 } : {};
  draw(target, traces, {
    // The top margin holds the toolbar, clear of the numbers.
    height: 92 + 21 * places.length, margin: { l: 150, r: 270, t: 30, b: 50 },
    xaxis: axis(literal(block.axis), scale),
    yaxis: labels(column(0).map((name) => shorten(name, 48)), { showgrid: true, gridcolor: "#eef1f4" }),
    yaxis2: labels(column(4), { overlaying: "y", side: "right" }), ...(isNarrow ? narrow : {}),
  });
}

// The axes of two plots that stand side by side, or one over the other where there is no room.
function twoPlots(target, [x, y], [x2, y2]) {
  const isNarrow = target.clientWidth < 600;
  const [across, down] = isNarrow ? [[[0, 1], [0, 1]], [[0.58, 1], [0, 0.42]]] : [[[0, 0.45], [0.57, 1]], [[0, 1], [0, 1]]];
  return {
    height: isNarrow ? 560 : 310, legend: { orientation: "h", y: 1, yanchor: "bottom" },
    xaxis: axis(x, { domain: across[0] }), yaxis: axis(y, { domain: down[0] }),
    xaxis2: axis(x2, { domain: across[1], anchor: "y2" }), yaxis2: axis(y2, { domain: down[1], anchor: "x2", exponentformat: "none" }),
  };
}

function drawPath(target, block) {
  const traces = block.lines.map((line, k) => ({
    x: block.bounds, y: line.effects, mode: "lines", line: { color: groupColour(line.group), width: 1.5 },
    name: `group ${line.group}`, legendgroup: String(line.group), legendrank: line.group,
    showlegend: block.lines.findIndex((other) => other.group === line.group) === k,
    hovertemplate: `${literal(line.name)}<br>effect %{y} at bound %{x}<extra></extra>`,
  }));
  traces.push({
    x: block.bounds, y: block.bic, xaxis: "x2", yaxis: "y2", mode: "lines+markers", showlegend: false,
    line: { color: "#000", width: 1 }, marker: { size: 4 }, hovertemplate: "BIC %{y} at bound %{x}<extra></extra>",
  });
  const line = { color: "#555", width: 1, dash: "dash" };
  draw(target, traces, {
    ...twoPlots(target, ["Bound", "Penalised effect"], ["Bound", "BIC"]), showlegend: true,
    shapes: [["x", "y"], ["x2", "y2"]].map(([x, y]) => ({ ...upright(block.chosen, line, x), yref: `${y} domain` })),
  });
}

// Through the quartiles, as for any normal QQ plot.
function quartileLine({ expected, observed }) {
  const nearest = (z) => expected.reduce((best, x, k) => (Math.abs(x - z) < Math.abs(expected[best] - z) ? k : best), 0);
  const [low, high] = [nearest(-0.674), nearest(0.674)];
  if (low === high) return { x: [], y: [] };
  const slope = (observed[high] - observed[low]) / (expected[high] - expected[low]);
  const x = [expected[0], expected.at(-1)];
  return { x, y: x.map((z) => observed[low] + slope * (z - expected[low])) };
}

function drawQuantiles(target, block) {
  const traces = block.classes.flatMap((each, k) => [["effects", ""], ["residuals", "2"]].flatMap(([side, n]) => {
    const shared = { xaxis: `x${n}`, yaxis: `y${n}`, name: `class ${k + 1}`, legendgroup: String(k) };
    const color = groupColour(k + 1);
    return [
      { ...shared, ...quartileLine(each[side]), mode: "lines", line: { color, width: 1 }, showlegend: false,
        hoverinfo: "skip" },
      { ...shared, x: each[side].expected, y: each[side].observed, mode: "markers", showlegend: !n,
        marker: { color, size: 5, symbol: SYMBOLS[k % SYMBOLS.length] } },
    ];
  }));
  draw(target, traces, {
    ...twoPlots(target, ["Normal quantile", "Group effect"], ["Normal quantile", "Residual"]), showlegend: block.classes.length > 1,
  });
}

function haplotypeCells(table, row, lead) {
  const isLead = row.name === lead?.label;
  const text = (...content) => element("td", { class: "text" }, ...content);
  const alleles = table.snps.map((snp, k) => {
    const allele = snp.alleles[Number(row.alternate[k])];
    const kind = row.alternate[k] === "1" ? "allele alternate" : "allele";
    return element("td", { class: `${kind} mono`, title: `${snp.name}: ${allele}` }, shorten(allele, 6));
  });
  const width = Math.max(1, (110 * row.frequency) / table.rows[0].frequency);
  const cells = [
    element("td", { class: `text whole mono${isLead ? " strong" : ""}` }, row.name, isLead ? " (lead)" : ""), ...alleles,
    element("td", {}, isLead ? lead.frequency : percent(row.frequency)),
    text(element("span", { class: "bar", style: `width: ${width}px` })),
  ];
  const swatch = element("span", { class: "swatch", style: `background: ${groupColour(row.group)}` });
  if (table.fuse) cells.push(row.group ? text(swatch, `${row.group}${row.pooled ? " (pooled)" : ""}`) : text("none"));
  return cells;
}

function haplotypeFigure(table, lead) {
  const named = (text) => element("th", { class: "text" }, text);
  const header = [
    named("Haplotype"),
    ...table.snps.map((snp) => element("th", { class: "snp", title: snp.name }, element("span", {}, snp.name))),
    element("th", {}, "Frequency"), named(""),
    ...(table.fuse ? [named("Fused group")] : []),
  ];
  let note = "Pale blue is a SNP's first (reference) allele, and orange its second.";
  if (table.fuse) note += " Haplotypes of one fused group share an effect; groups are numbered from the lowest effect.";
  if (table.total > table.rows.length) {
    note += ` Only the ${table.rows.length} commonest of ${whole(table.total)} are shown; the JSON has all.`;
  }
  const rows = table.rows.map((row) => haplotypeCells(table, row, lead));
  const parts = [element("h4", {}, "Haplotypes"), tableOf(header, rows, "haplotypes"), element("figcaption", {}, note)];
  return element("figure", {}, ...parts);
}

function blockFigure(block, lead) {
  const drawer = { forest: drawForest, path: drawPath, quantiles: drawQuantiles }[block.type];
  const content = drawer ? setPlot(element("div", { class: `plot ${block.type}` }), (target) => drawer(target, block, lead)) : blockTable(block);
  return element("figure", {}, element("h5", {}, block.title), content, element("figcaption", {}, ...withCode(block.note)));
}

// It leads with its conclusion, and keeps the rest behind a click.
function panelOf({ model, title, conclusion = "", text, warnings = [], blocks }, lead) {
  const body = [
    ...warnings.map((warning) => element("p", { class: "box warning" }, ...withCode(warning))),
    element("p", {}, ...withCode(text)), ...blocks.map((block) => blockFigure(block, lead)),
  ];
  const caution = warnings.length ? element("span", { class: "note unbroken" }, " Open for its cautions.") : "";
  const line = [element("b", {}, `${title}: `), ...withCode(conclusion), caution];
  if (!text) return element("p", { class: "panel quiet" }, ...line);
  return element("details", { class: "panel", "data-model": model }, element("summary", {}, ...line), ...body);
}

function fillFits({ haplotypes, panels }, lead) {
  for (const plot of byId("fits").querySelectorAll(".js-plotly-plot")) Plotly.purge(plot);
  byId("fits").replaceChildren(...panels.map((panel) => panelOf(panel, lead)));
  byId("haplotypes").replaceChildren(haplotypes ? haplotypeFigure(haplotypes, lead) : "");
}
