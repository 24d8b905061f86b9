// One region: its zoomed plot with genes, its LD, and its follow-ups.
"use strict";

function positionsOf(series) {
  let position = 0;
  return series.columns.position.map((step) => (position += step));
}

function windowTraces(data, row, series) {
  const [starts, spans] = [positionsOf(series), series.columns.span];
  return data.tests.map((test) => ({
    x: starts.map((start, k) => (start + spans[k] / 2) / 1e6), y: series.columns[test], name: `windows, ${test}`,
    mode: starts.length < 20 ? "lines+markers" : "lines", hoverinfo: "text", visible: test === "combined" || "legendonly",
    line: { color: SETTINGS.colours[test], width: test === "combined" ? 2.4 : 1.3 },
    hovertext: series.columns[test].map((value, k) =>
      `${literal(place(row.chrom, starts[k], starts[k] + spans[k]))}<br>${test}: p = ${pValue(value)}`),
  }));
}

function snpTraces(row, series) {
  const positions = positionsOf(series);
  return [["genotypic", "x-thin-open"], ["additive", "circle"]].map(([test, symbol]) => ({
    x: positions.map((position) => position / 1e6), y: series.columns[test], name: testLabel(test), mode: "markers",
    marker: { color: SETTINGS.colours[test], size: 6, symbol }, hoverinfo: "text", visible: test === "additive" || "legendonly",
    hovertext: series.columns[test].map((value, k) =>
      [series.columns.name[k], place(row.chrom, positions[k]), `${test}: p = ${pValue(value)}`].map(literal).join("<br>")),
  }));
}

function haplotypeTraces(row, haplotypes, test) {
  const spans = haplotypes.filter((span) => span.is_recessive === (test === "recessive"));
  if (!spans.length) return [];
  const label = (span) => `${literal(place(row.chrom, span.start, span.end))}<br>${span.n_snps} SNPs<br>p = ${pValue(span.value)}`;
  const color = SETTINGS.colours[test];
  return [{
    x: spans.flatMap(({ start, end }) => [start / 1e6, end / 1e6, null]),
    y: spans.flatMap(({ value }) => [value, value, null]), hovertext: spans.flatMap((span) => [label(span), label(span), ""]),
    name: testLabel(test), mode: "lines+markers", hoverinfo: "text", line: { color, width: 1.6 },
    marker: { symbol: "line-ns-open", size: 6, color },
  }];
}

function causeTraces(row, cause, below) {
  if (!cause) return [];
  const color = SETTINGS.colours.cause;
  const top = 1.06 * Math.max(below, ...cause.mlog10p);
  return [
    { x: cause.positions.map((position) => position / 1e6), y: cause.mlog10p, name: "profile", mode: "none",
      fill: "tozeroy", fillcolor: `${color}20`, hoverinfo: "skip" },
    { x: [cause.start / 1e6, cause.end / 1e6], y: [top, top], name: "interval for the cause", mode: "lines+markers",
      line: { color, width: 4 }, marker: { symbol: "line-ns-open", size: 12, color }, hoverinfo: "text",
      hovertext: literal(place(row.chrom, cause.start, cause.end)) },
  ];
}

function geneTraces(genes) {
  const shared = { yaxis: "y2", showlegend: false, hoverinfo: "skip" };
  return [
    { ...shared, mode: "lines+markers", line: { color: PALETTE[0], width: 5 },
      marker: { symbol: "line-ns-open", size: 5, color: PALETTE[0] },
      x: genes.flatMap((gene) => [gene.start / 1e6, gene.end / 1e6, null]),
      y: genes.flatMap((gene) => [-gene.lane, -gene.lane, null]) },
    { ...shared, mode: "text", textfont: { size: 11 }, text: genes.map((gene) => literal(gene.label)),
      x: genes.map((gene) => gene.middle / 1e6), y: genes.map((gene) => 0.42 - gene.lane) },
  ];
}

function bestSnpArrow({ row, locus }) {
  const at = locus.snps.columns.name.indexOf(row.best_snp);
  if (at < 0 || row.mlog10p_best_snp === null) return [];
  const position = positionsOf(locus.snps)[at];
  const side = position > (locus.start + locus.end) / 2 ? -1 : 1;
  return [{
    x: position / 1e6, y: row.mlog10p_best_snp, text: literal(shorten(row.best_snp, 30)), ax: 45 * side, ay: -22,
    xanchor: side > 0 ? "left" : "right",
    arrowwidth: 1, standoff: 4, bgcolor: "rgba(255,255,255,0.85)",
  }];
}

function locusNote({ row, locus }, kind) {
  const profile = row.found_by === "series" ? "the series" : "the best haplotype like the lead that ends or starts";
  const notes = locus.cause ? [`The profile is of ${profile} at each SNP.`] : [];
  if ([locus.windows[kind], locus.snps].some((series) => series.n > series.columns.position.length)) {
    notes.push("The plot is thinned to the best point of each short stretch.");
  }
  if (locus.genes && !locus.n_genes) notes.push("The gene file has no gene here.");
  if (locus.genes?.length < locus.n_genes) {
    notes.push(`There is room for ${locus.genes.length} of ${whole(locus.n_genes)} genes, the nearest first.`);
  }
  return notes.join(" ");
}

function drawLocus(target, data, region) {
  const { row, locus, lead } = region;
  const kind = Number(byId("region-size").value);
  const genes = locus.genes ?? [];
  const lanes = Math.max(0, ...genes.map((gene) => gene.lane + 1));
  const share = (28 * lanes) / (300 + 28 * lanes);
  const margin = Math.max(0.01 * (locus.end - locus.start), 1);
  const traces = [...windowTraces(data, row, locus.windows[kind]), ...snpTraces(row, locus.snps),
    ...[HAPLOTYPE_TEST, "recessive"].flatMap((test) => haplotypeTraces(row, locus.haplotypes, test))];
  traces.push(...causeTraces(row, locus.cause, Math.max(...traces.flatMap((trace) => trace.y))));
  const thresholds = thresholdsOf(data);
  const leadShade = {
    type: "rect", yref: "paper", y0: 0, y1: 1, x0: lead.span[0] / 1e6, x1: lead.span[1] / 1e6,
    fillcolor: "#F8F1B5", opacity: 1, line: { color: "#F8F1B5", width: 2 }, layer: "below",
  };
  const highest = Math.max(1, ...thresholds.map(({ y }) => y), ...traces.flatMap((trace) => trace.y));
  byId("locus-note").textContent = locusNote(region, kind);
  draw(target, lanes ? [...traces, ...geneTraces(genes)] : traces, {
    height: (target.clientWidth < 600 ? 540 : 390) + 28 * lanes, showlegend: true, legend: { orientation: "h", y: 1.01, yanchor: "bottom" },
    xaxis: axis(`Position on chromosome ${literal(row.chrom)} (Mb)`, {
      range: [(locus.start - margin) / 1e6, (locus.end + margin) / 1e6], anchor: lanes ? "y2" : "y",
      exponentformat: "none",
    }),
    yaxis: axis(P_TITLE, { range: [0, 1.12 * highest], domain: [lanes ? share + 0.02 : 0, 1] }),
    ...(lanes ? { yaxis2: { domain: [0, share], range: [0.6 - lanes, 0.8], visible: false, fixedrange: true } } : {}),
    annotations: bestSnpArrow(region),
    shapes: [leadShade, ...thresholds.map(({ y, line }) => across(y, line))],
  });
}

function ldOutline(positions, start, end, line) {
  const inside = (position) => position >= start && position <= end;
  const [low, high] = [positions.findIndex(inside) - 0.5, positions.findLastIndex(inside) + 0.5];
  return low < -1 ? [] : [{ type: "rect", x0: low, x1: high, y0: low, y1: high, line }];
}

function drawLd(target, { row, ld, locus, lead }) {
  const places = ld.snps.map((_, k) => k);
  const isLead = (k) => ld.positions[k] >= lead.span[0] && ld.positions[k] <= lead.span[1];
  const z = places.map((i) => places.map((j) => (i === j ? 1 : ld.percents[Math.max(i, j)][Math.min(i, j)] / 100)));
  const isCrowded = target.clientWidth < 180 + 10 * places.length;
  const ticktext = places.map((k) => {
    if (isCrowded) return ld.snps[k] === row.best_snp ? "★" : "";
    const name = `${ld.snps[k] === row.best_snp ? "★ " : ""}${literal(shorten(ld.snps[k], 22))}`;
    return isLead(k) ? `<b>${name}</b>` : name;
  });
  const side = (more) => ({
    tickvals: places, ticktext, tickfont: { size: 9 }, ticks: "", automargin: true, showgrid: false, zeroline: false,
    constrain: "domain", ...more,
  });
  const trace = {
    type: "heatmap", z, zmin: 0, zmax: 1, colorscale: [[0, "#f7fbff"], [0.5, "#56B4E9"], [1, "#08306b"]],
    colorbar: { title: { text: "r²" }, thickness: 12, len: 0.6 }, hoverinfo: "text",
    text: z.map((cells, i) => cells.map((r2, j) => `${literal(ld.snps[i])}<br>${literal(ld.snps[j])}<br>r² = ${r2}`)),
  };
  byId("ld-blocks").hidden = !locus.blocks.length;
  draw(target, [trace], {
    height: isCrowded ? target.clientWidth - 50 : Math.max(280, 130 + 11 * places.length),
    margin: isCrowded ? { l: 20, r: 10, t: 28, b: 20 } : { l: 90, r: 10, t: 28, b: 80 },
    xaxis: side({ tickangle: -90 }), yaxis: side({ autorange: "reversed", scaleanchor: "x" }),
    shapes: [
      ...ldOutline(ld.positions, lead.span[0], lead.span[1], { color: "#D55E00", width: 3 }),
      ...locus.blocks.flatMap(([start, end]) => ldOutline(ld.positions, start, end, { color: "#000", width: 1.5 })),
    ],
  });
}

function cellRows(data, row) {
  const shown = (name) => (name.startsWith("mlog10p") ? `p = ${pValue(row[name])}` : String(row[name]));
  const cell = (content) => element("td", { class: "text" }, content);
  return Object.entries(data.columns).filter(([name]) => name in row).map(([name, meaning]) =>
    element("tr", {}, cell(element("code", {}, name)), cell(meaning), cell(row[name] === null ? "NA" : shown(name))));
}

function fillRegion(trait, data, region) {
  byId("region").hidden = !region;
  if (!region) return;
  const { row, locus } = region;
  const fact = ([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value));
  byId("region").dataset.file = `${trait.folder}_${row.region}`;
  byId("region-title").textContent = `${trait.name}, region ${row.rank}: ${place(row.chrom, row.start, row.end)}`;
  byId("region-verdict").replaceChildren(element("b", {}, `${region.verdict}. `), ...withCode(region.doubts));
  byId("region-card").replaceChildren(...Object.entries(region.card).map(fact));
  byId("region-text").replaceChildren(...withCode(`${region.haplotype} ${region.given} ${region.cause}`));
  byId("region-cells").replaceChildren(...cellRows(data, row));
  byId("region-detail").hidden = !locus;
  const opening = locus ? "Figures, the list of carriers and full results are in " : "To keep this file small, this region's plots and fits are only in ";
  byId("region-files").replaceChildren(opening, element("code", {}, `${trait.folder}/regions/${row.region}/`), ".");
  if (!locus) return;
  byId("follow-ups").hidden = !region.panels.length;
  for (const each of document.querySelectorAll(".of-carriers")) each.hidden = !region.shows_carriers;
  byId("evidence-figure").hidden = !region.evidence;
  byId("candidates").replaceChildren(...[...region.series, ...region.candidates].map((panel) => panelOf(panel)));
  fillSelect(byId("region-size"), data.kinds.map((name, kind) => [kind, name]), locus.lead_kind);
  setPlot(byId("locus"), (target) => drawLocus(target, data, region));
  setPlot(byId("evidence"), (target) => drawEvidence(target, region));
  setPlot(byId("ld"), (target) => drawLd(target, region));
  setCarriers(locus.carriers);
  fillFits(region, { label: locus.carriers.lead, frequency: region.card.Frequency });
  // These are the finding itself.
  const opened = `[data-model="effects"]${row.found_by === "series" ? ', [data-model="series"]' : ""}`;
  for (const panel of document.querySelectorAll(opened)) panel.open = true;
}
