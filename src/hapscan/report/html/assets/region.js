// One region: its zoomed plot with genes, its LD, and its follow-ups.
"use strict";

function positionsOf(series) {
  let position = 0;
  return series.columns.position.map((step) => (position += step));
}

function windowTraces(data, row, series) {
  const [starts, spans] = [positionsOf(series), series.columns.span];
  return data.tests.map((test) => ({
    x: starts.map((start, k) => (start + spans[k] / 2) / 1e6), y: series.columns[test], name: test,
    mode: starts.length < 20 ? "lines+markers" : "lines", hoverinfo: "text",
    line: { color: SETTINGS.colours[test], width: test === "combined" ? 2.4 : 1.3 },
    hovertext: series.columns[test].map((value, k) =>
      `${literal(place(row.chrom, starts[k], starts[k] + spans[k]))}<br>${test}: p = ${pValue(value)}`),
  }));
}

function snpTraces(row, series) {
  const positions = positionsOf(series);
  return [["genotypic", "x-thin-open"], ["additive", "circle"]].map(([test, symbol]) => ({
    x: positions.map((position) => position / 1e6), y: series.columns[test], name: testLabel(test), mode: "markers",
    marker: { color: SETTINGS.colours[test], size: 6, symbol }, hoverinfo: "text",
    hovertext: series.columns[test].map((value, k) =>
      [series.columns.name[k], place(row.chrom, positions[k]), `${test}: p = ${pValue(value)}`].map(literal).join("<br>")),
  }));
}

function haplotypeTraces(row, haplotypes, test) {
  const spans = haplotypes.filter((span) => span.is_recessive === (test === "recessive"));
  if (!spans.length) return [];
  const label = ({ start, end, n_snps: size, copies, homozygotes, value }) => [
    literal(place(row.chrom, start, end)), `${size} SNPs, ${whole(copies)} copies, ${whole(homozygotes)} homozygotes`,
    `p = ${pValue(value)}`,
  ].join("<br>");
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

function locusNote(data, locus, kind) {
  const notes = [`Lines join the midpoints of the windows (${data.kinds[kind]}), and points are single SNPs.`,
    "The lead window is shaded, the best single SNP named, and the threshold dashed."];
  if (locus.haplotypes.length) notes.push("Bars span the best single haplotypes, whose threshold is dotted.");
  if (locus.cause) notes.push("The green area is the profile: the best haplotype like the lead that ends or starts at each SNP.");
  if ([locus.windows[kind], locus.snps].some((series) => series.n > series.columns.position.length)) {
    notes.push("The plot is thinned to the best point of each short stretch.");
  }
  if (locus.genes && !locus.n_genes) notes.push("The gene file has no gene here.");
  if (locus.genes?.length < locus.n_genes) {
    notes.push(`There is room for ${locus.genes.length} of ${whole(locus.n_genes)} genes, the nearest first.`);
  }
  return notes.join(" ");
}

function drawLocus(data, region, kind) {
  const { row, locus } = region;
  const genes = locus.genes ?? [];
  const lanes = Math.max(0, ...genes.map((gene) => gene.lane + 1));
  const share = (28 * lanes) / (300 + 28 * lanes);
  const margin = Math.max(0.01 * (locus.end - locus.start), 1);
  const traces = [...windowTraces(data, row, locus.windows[kind]), ...snpTraces(row, locus.snps),
    ...[HAPLOTYPE_TEST, "recessive"].flatMap((test) => haplotypeTraces(row, locus.haplotypes, test))];
  traces.push(...causeTraces(row, locus.cause, Math.max(...traces.flatMap((trace) => trace.y))));
  const ownThreshold = locus.haplotypes.length ? [data.haplotypes.threshold] : [];
  const dotted = { color: SETTINGS.colours[HAPLOTYPE_TEST], width: 1.2, dash: "dot" };
  const leadWindow = {
    type: "rect", yref: "paper", y0: 0, y1: 1, x0: row.lead_start / 1e6, x1: row.lead_end / 1e6,
    fillcolor: "#F8F1B5", opacity: 1, line: { color: "#F8F1B5", width: 2 }, layer: "below",
  };
  const highest = Math.max(1, data.threshold, ...ownThreshold, ...traces.flatMap((trace) => trace.y));
  byId("locus-note").textContent = locusNote(data, locus, kind);
  return draw(byId("locus"), lanes ? [...traces, ...geneTraces(genes)] : traces, {
    height: (byId("locus").clientWidth < 600 ? 540 : 390) + 28 * lanes, showlegend: true, legend: { orientation: "h", y: 1.01, yanchor: "bottom" },
    xaxis: axis(`Position on chromosome ${literal(row.chrom)} (Mb)`, {
      range: [(locus.start - margin) / 1e6, (locus.end + margin) / 1e6], anchor: lanes ? "y2" : "y",
      exponentformat: "none",
    }),
    yaxis: axis(P_TITLE, { range: [0, 1.12 * highest], domain: [lanes ? share + 0.02 : 0, 1] }),
    ...(lanes ? { yaxis2: { domain: [0, share], range: [0.6 - lanes, 0.8], visible: false, fixedrange: true } } : {}),
    annotations: bestSnpArrow(region),
    shapes: [
      ...(row.lead_start === null ? [] : [leadWindow]),
      across(data.threshold, THRESHOLD_LINE), ...ownThreshold.map((y) => across(y, dotted)),
    ],
  });
}

function ldOutline(positions, start, end, line) {
  const inside = (position) => position >= start && position <= end;
  const [low, high] = [positions.findIndex(inside) - 0.5, positions.findLastIndex(inside) + 0.5];
  return low < -1 ? [] : [{ type: "rect", x0: low, x1: high, y0: low, y1: high, line }];
}

function drawLd(region) {
  const { row, ld, locus } = region;
  byId("ld").redraw = () => drawLd(region);
  const places = ld.snps.map((_, k) => k);
  const isLead = (k) => ld.positions[k] >= row.lead_start && ld.positions[k] <= row.lead_end;
  const z = places.map((i) => places.map((j) => (i === j ? 1 : ld.percents[Math.max(i, j)][Math.min(i, j)] / 100)));
  const isCrowded = byId("ld").clientWidth < 180 + 10 * places.length;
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
  return draw(byId("ld"), [trace], {
    height: isCrowded ? byId("ld").clientWidth - 50 : Math.max(280, 130 + 11 * places.length),
    margin: isCrowded ? { l: 20, r: 10, t: 28, b: 20 } : { l: 90, r: 10, t: 28, b: 80 },
    xaxis: side({ tickangle: -90 }), yaxis: side({ autorange: "reversed", scaleanchor: "x" }),
    shapes: [
      ...ldOutline(ld.positions, row.lead_start, row.lead_end, { color: "#D55E00", width: 3 }),
      ...locus.blocks.flatMap(([start, end]) => ldOutline(ld.positions, start, end, { color: "#000", width: 1.5 })),
    ],
  });
}

function verdictOf(row) {
  const count = row.n_significant_windows;
  const windows = `${whole(count)} window${count === 1 ? "" : "s"}`;
  if (row.doubt) return "Doubted, though it reaches the threshold.";
  if (!row.significant) return "Not significant: listed only as one of the best.";
  if (row.explained_by) return "Significant, but a stronger region explains it.";
  if (row.found_by === "haplotypes") return "Significant as a single haplotype, and in no window.";
  return row.found_by === "both" ? `Significant in ${windows}, and as a single haplotype.` : `Significant in ${windows}.`;
}

function windowText(data, row) {
  if (row.lead_start === null) return "No window was tested here.";
  const tests = data.tests.slice(0, -1).map((test) => `${test} ${pValue(row[`mlog10p_${test}`])}`).join(", ");
  const lead = `The lead window, ${row.first_snp} to ${row.last_snp} (${row.n_snps} SNP${row.n_snps === 1 ? "" : "s"})`;
  return `${lead}, has combined p = ${pValue(row.mlog10p_combined)} (${tests}).`;
}

function cardOf(data, { row, lead }) {
  const facts = {
    p: pValue(lead.mlog10p), "Lead haplotype's frequency": percent(lead.frequency), [`${data.effect} per copy`]: lead.effect,
    "Best single SNP": `${row.best_snp}, p = ${pValue(row.mlog10p_best_snp)}`,
    "p given the SNPs": row.mlog10p_given_snps === null ? "" : pValue(row.mlog10p_given_snps),
    "Interval for the cause": row.cause_start ? place(row.chrom, row.cause_start, row.cause_end) : "", Genes: lead.genes,
  };
  return Object.entries(facts).filter(([, value]) => value)
    .map(([name, value]) => element("div", {}, element("dt", {}, name), element("dd", {}, value)));
}

function cellRows(data, row) {
  const shown = (name) => (name.startsWith("mlog10p") ? `p = ${pValue(row[name])}` : String(row[name]));
  const cell = (content) => element("td", { class: "text" }, content);
  return Object.entries(data.columns).filter(([name]) => name in row).map(([name, meaning]) =>
    element("tr", {}, cell(element("code", {}, name)), cell(meaning), cell(row[name] === null ? "NA" : shown(name))));
}

function drawRegion(trait, data, region) {
  byId("region").hidden = !region;
  if (!region) return null;
  const { row } = region;
  byId("region-title").textContent = `${trait.name}, region ${row.rank}: ${place(row.chrom, row.start, row.end)}`;
  byId("region-verdict").replaceChildren(element("b", {}, verdictOf(row)), ...withCode(` ${region.doubts}`));
  byId("region-card").replaceChildren(...cardOf(data, region));
  byId("region-text").replaceChildren(...withCode(`${region.haplotype} ${windowText(data, row)} ${region.given}`));
  byId("region").dataset.file = `${trait.folder}_${row.region}`;
  byId("region-cause").textContent = region.cause;
  byId("region-cells").replaceChildren(...cellRows(data, row));
  byId("region-detail").hidden = !region.locus;
  const lead = region.locus ? "Figures, the list of carriers and full results are in " : "To keep this file small, this region's plots and fits are only in ";
  byId("region-files").replaceChildren(lead, element("code", {}, `${trait.folder}/regions/${row.region}/`), ".");
  if (!region.locus) return null;
  if (byId("optimistic")) byId("optimistic").hidden = !region.panels.length;
  const title = (k) => `Which variant?${region.candidates.length > 1 ? ` Signal ${k + 1}` : ""}`;
  byId("candidates").replaceChildren(...region.candidates.map((each, k) => candidateBlock(title(k), each)));
  fillSelect(byId("region-size"), data.kinds.map((name, kind) => [kind, name]), region.locus.lead_kind);
  return Promise.all([
    drawLocus(data, region, region.locus.lead_kind), drawEvidence(region), drawLd(region), drawCarriers(region.locus.carriers),
    drawFits(byId("fits"), region),
  ]);
}
