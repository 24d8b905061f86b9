// The Manhattan and QQ plots.
"use strict";

const SETTINGS = JSON.parse(byId("settings").textContent);
const ALL_SIZES = -1;
const HAPLOTYPE_TEST = "haplotype";
const SNP_TESTS = ["additive", "genotypic"];
const BAND_COLOURS = ["#0072B2", "#56B4E9"];
const testLabel = (test) => SETTINGS.labels[test] ?? test;
// A report of very many traits holds only their main tests.
const heldOf = (data, tests) => tests.filter((test) => test in data.curves);

// The grid of thinning.py.
const GRID_COLUMNS = 960;
// Weaker points are drawn as the grid is, as thousands of markers would take seconds.
const LEAST_MARKED = 2;
const rowValue = (row) => (row < 160 ? row / 16 : 10 * Math.exp((row - 160) / 80));

function shadeAt(bands, x) {
  const band = bands.findIndex((each, k) => k + 1 === bands.length || x < (each.end + bands[k + 1].start) / 2);
  return band % 2;
}

const middleOf = (data, points, k) => data.axis.offsets[points.chromosome[k]] + points.start[k] + (points.span?.[k] ?? 0) / 2;

// Each run of filled cells is one stroke, and all strokes of a colour one path, which keeps the plot quick.
function gridShapes(data, tracks, scale, yref, colours = BAND_COLOURS) {
  const grids = tracks.map((track) => track.grid.map(bytesOf));
  const height = Math.max(0, ...grids.map((grid) => grid.length));
  const paths = ["", ""];
  // A stroke reaches as far past its values as a marker would.
  const addStroke = (x, low, high) => {
    const end = (value, side) => `${x.toFixed(1)},${(scale.at(value) + side * 0.009 * scale.top).toFixed(3)}`;
    paths[shadeAt(data.axis.bands, x)] += `M${end(low, -1)}L${end(high, 1)}`;
  };
  for (const { points } of tracks) {
    points.value.forEach((value, k) => value < LEAST_MARKED && addStroke(middleOf(data, points, k), value, value));
  }
  for (let column = 0; column < GRID_COLUMNS; column++) {
    const x = ((column + 0.5) * data.axis.length) / GRID_COLUMNS;
    const filled = (row) => grids.some((grid) => grid[row]?.[column >> 3] & (128 >> (column & 7)));
    for (let row = 0; row < height; row++) {
      if (!filled(row)) continue;
      const first = row;
      while (filled(row + 1)) row++;
      addStroke(x, rowValue(first + 0.3), rowValue(row + 0.7));
    }
  }
  const shape = (path, k) => ({
    type: "path", path, xref: "x", yref, layer: "below", opacity: 1, line: { color: colours[k], width: 4.5 },
  });
  return paths.map(shape).filter((each) => each.path);
}

function pointTraces(data, tracks, scale, yaxis, colours = BAND_COLOURS) {
  const traces = colours.map((color) => ({
    x: [], y: [], hovertext: [], customdata: [], yaxis, mode: "markers", hoverinfo: "text", marker: { color, size: 5 },
  }));
  const recessive = {
    ...structuredClone(traces[0]), name: "recessive", marker: { color: SETTINGS.colours.recessive, symbol: "triangle-up" },
  };
  const all = tracks.flatMap(({ points, kind }) => points.value.map((value, k) => ({ points, kind, value, k })));
  // Of points that overlap, the last answers the pointer, so the best comes last.
  for (const { points, kind, value, k } of all.filter((each) => each.value >= LEAST_MARKED).sort((first, second) => first.value - second.value)) {
    const [start, end] = [points.start[k], points.start[k] + (points.span?.[k] ?? 0)];
    const chromosome = data.axis.chromosomes[points.chromosome[k]];
    const x = middleOf(data, points, k);
    const isRecessive = points.recessive?.[k];
    const what = data.kinds[kind] ?? (isRecessive ? "one haplotype, recessive" : "one haplotype");
    const name = points.last ? `${points.first[k]} to ${points.last[k]} (${what})` : points.first[k];
    const trace = isRecessive ? recessive : traces[shadeAt(data.axis.bands, x)];
    trace.x.push(x);
    trace.y.push(scale.at(value));
    trace.hovertext.push([place(chromosome, start, end), name, `p = ${pValue(value)}`].map(literal).join("<br>"));
    trace.customdata.push({ chromosome, start, end });
  }
  return recessive.x.length ? [...traces, recessive] : traces;
}

// Ranks over the regions' peaks, in the test on show.
function regionMarks(regions, points, yaxis) {
  const marks = { x: [], y: [], text: [] };
  const isDoubted = [];
  for (const { row, gene } of regions.filter(({ row }, k) => k < 30 || row.doubt)) {
    let best = null;
    for (const trace of points) {
      trace.customdata.forEach((at, k) => {
        const inside = at.chromosome === row.chrom && at.start <= row.end && at.end >= row.start;
        if (inside && !(best?.y >= trace.y[k])) best = { x: trace.x[k], y: trace.y[k] };
      });
    }
    if (!best) continue;
    marks.x.push(best.x);
    marks.y.push(best.y);
    const name = gene ? ` <i>${literal(shorten(gene, 14))}</i>` : "";
    marks.text.push(row.doubt ? `${row.rank}?` : row.significant ? `<b>${row.rank}</b>${name}` : `(${row.rank})`);
    isDoubted.push(Boolean(row.doubt));
  }
  return {
    ...marks, yaxis, mode: "markers+text", textposition: "top center", hoverinfo: "skip", cliponaxis: false,
    marker: {
      symbol: isDoubted.map((doubted) => (doubted ? "x-thin-open" : "diamond-open")), size: 10, line: { width: 1.5 },
      color: isDoubted.map((doubted) => (doubted ? LEAD_COLOUR : "#000")),
    },
  };
}

// Names the chromosomes, or gives positions where one fills most of the view.
function genomeTicks({ bands, origin, title, chromosomes, offsets }, [low, high], width) {
  const seen = (band) => Math.min(band.end, high) - Math.max(band.start, low);
  const band = bands.find((each) => each.chromosome !== null && seen(each) > 0.9 * (high - low));
  if (!band && origin === null) {
    const named = [];
    for (const each of bands.filter((one) => one.label && seen(one) > 0)) {
      const at = Math.max(each.start, low) + seen(each) / 2;
      const room = (((8 * each.label.length + 6) * (high - low)) / (width - 75));
      if (!(at - named.at(-1)?.at < room)) named.push({ at, label: literal(each.label) });
    }
    return { title: literal(title), tickvals: named.map(({ at }) => at), ticktext: named.map(({ label }) => label) };
  }
  const zero = origin ?? offsets[band.chromosome];
  const least = Math.max((90 * (high - low)) / width, 1);
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 5, 10].find((factor) => power * factor >= least);
  const positions = Array.from({ length: (high - low) / step + 1 }, (_, k) => (Math.ceil((low - zero) / step) + k) * step)
    .filter((position) => position >= 0 && (!band || position + zero <= band.end));
  return {
    title: literal(origin === null ? `Position on chromosome ${chromosomes[band.chromosome]} (Mb)` : title),
    tickvals: positions.map((position) => position + zero), ticktext: positions.map((position) => String(position / 1e6)),
  };
}

function genomeAxis(genome, width, range = [-0.01 * genome.length, 1.01 * genome.length]) {
  const { title, ...ticks } = genomeTicks(genome, range, width);
  return axis(title, { range: [...range], anchor: "y2", tickangle: 0, ...ticks });
}

// The zoom outlasts a change of test, and the ticks follow it.
async function drawOnGenome(target, data, traces, layout) {
  const xaxis = (range) => genomeAxis(data.axis, target.clientWidth, range);
  await draw(target, traces, { ...layout, xaxis: xaxis(target.drawn === data ? target.layout.xaxis.range : undefined) });
  target.drawn = data;
  for (const event of ["plotly_relayout", "plotly_click"]) target.removeAllListeners(event);
  target.on("plotly_click", (event) => openPeak(target, event));
  target.on("plotly_relayout", (change) => {
    // Plotly's own reset would go back to the zoom that the plot was last drawn with.
    const isReset = "xaxis.range" in change || "xaxis.autorange" in change;
    if (!change.xaxis) Plotly.relayout(target, { xaxis: xaxis(isReset ? undefined : target.layout.xaxis.range) });
  });
}

function thinningNote(tracks, things, threshold) {
  const sum = (count) => tracks.reduce((total, track) => total + count(track), 0);
  const total = sum((track) => track.n);
  const cuts = tracks.map((track) => track.cut).filter((cut) => cut !== null);
  if (!total) return `No ${things} could be tested.`;
  const cut = Math.max(LEAST_MARKED, ...cuts);
  const crowded = cut >= threshold ? " (too many are significant to keep each, but the highest peaks are kept)" : "";
  return `Of ${whole(total)} ${things}, all with p below ${pValue(cut)} are drawn singly; the rest are thinned `
    + `and have no hover details${crowded}.`;
}

// From the top down. The single SNPs come last, on the axis y2, to which the genome's axis is anchored.
function manhattanPanels(data, test, kind, snpTest) {
  const of = (name) => data.tracks.filter((track) => track.test === name);
  const sizes = kind === ALL_SIZES ? "all sizes" : data.kinds[kind];
  const windows = {
    axis: "y", title: `Haplotype windows: ${test}, ${sizes}`, threshold: data.threshold, things: "windows",
    tracks: of(test).filter((track) => [ALL_SIZES, track.kind].includes(kind)),
    regions: data.regions.filter(({ row }) => row.found_by !== "haplotypes"),
  };
  const haplotypes = data.haplotypes && {
    axis: "y3", title: "Single haplotypes: the best at each SNP", threshold: data.haplotypes.threshold,
    things: "best haplotypes", tracks: of(HAPLOTYPE_TEST),
    regions: data.regions.filter(({ row }) => row.found_by !== "windows"),
  };
  const snps = {
    axis: "y2", title: `Single SNPs: ${snpTest}`, threshold: data.threshold, things: "SNPs", tracks: of(snpTest),
    regions: [],
  };
  return [windows, haplotypes, snps].filter(Boolean);
}

function manhattanNote(data, panels, test, snpTest) {
  const { haplotypes } = data;
  return [
    `At the top, ${SETTINGS.meanings[test]}; at the bottom, ${SETTINGS.meanings[snpTest]}.`,
    `Their dashed line is the threshold of the combined test, p = ${pValue(data.threshold)}.`,
    haplotypes ? `Between them, ${SETTINGS.meanings[HAPLOTYPE_TEST]}, where p is below 1e-4; `
      + `${whole(haplotypes.n_tested)} were tested, against p = ${pValue(haplotypes.threshold)}.` : "",
    panels.some(({ tracks }) => tracks[0]?.points.recessive?.includes(1)) ? "Triangles are recessive tests." : "",
    data.regions.length ? "Numbers are the regions' ranks, in brackets where not significant." : "",
    data.regions.some(({ gene }) => gene) ? "Each signal has the name of the gene nearest its peak." : "",
    ...panels.filter(({ axis: name, tracks }) => name !== "y3" || tracks[0].cut !== null)
      .map(({ tracks, things, threshold }) => thinningNote(tracks, things, threshold)),
    "genotypic" in data.curves ? "" : "To keep this file small, the other tests are only in the trait's tables.",
  ].join(" ");
}

function drawManhattan(data, test, kind, snpTest) {
  const panels = manhattanPanels(data, test, kind, snpTest);
  const peaks = panels.flatMap(({ tracks, threshold }) => [threshold, ...tracks.map(({ points }) => points.value[0] ?? 0)]);
  const scale = pScale(Math.max(1, ...peaks));
  const layout = { height: 100 + 220 * panels.length, annotations: [], shapes: [] };
  const [traces, marks] = [[], []];
  const gap = 0.16 / panels.length;
  panels.forEach(({ axis: name, title, threshold, tracks, regions }, row) => {
    const top = 1 - (row * (1 + gap)) / panels.length;
    const bottom = Math.max(top + gap - (1 + gap) / panels.length, 0);
    const points = pointTraces(data, tracks, scale, name);
    traces.push(...points);
    if (regions.length) marks.push(regionMarks(regions, points, name));
    layout[name.replace("y", "yaxis")] = { ...scale.axis(), domain: [bottom, top], fixedrange: true };
    layout.annotations.push(heading(title, top));
    layout.shapes.push(...gridShapes(data, tracks, scale, name), across(scale.at(threshold), THRESHOLD_LINE, name));
  });
  byId("manhattan-note").textContent = manhattanNote(data, panels, test, snpTest);
  return drawOnGenome(byId("manhattan"), data, [...traces, ...marks], layout);
}

function qqLabel(test, { n, inflation }) {
  if (!n) return `${test}: not tested`;
  if (test !== HAPLOTYPE_TEST) return `${test}, λ = ${inflation.toFixed(2)}`;
  return `${whole(n)} at random${inflation === null ? "" : `,<br>mean χ² = ${inflation.toFixed(2)}`}`;
}

function drawQq(target, title, curves, highest) {
  const scale = pScale(highest, `Observed ${P_TITLE}`);
  const band = curves.map(([, curve]) => curve).reduce((most, curve) => (curve.n > most.n ? curve : most));
  const guide = { x: band.expected, mode: "lines", hoverinfo: "skip", showlegend: false };
  const traces = [
    { ...guide, y: band.lower, line: { width: 0 } },
    { ...guide, y: band.upper.map(scale.at), line: { width: 0 }, fill: "tonexty", fillcolor: "#e3e3e3" },
    { ...guide, y: band.expected, line: { color: "#777", width: 1 } },
    ...curves.map(([test, curve], k) => ({
      x: curve.n ? curve.expected : [null], y: curve.n ? curve.observed.map(scale.at) : [null], mode: "markers",
      marker: { color: SETTINGS.colours[test], size: 5, symbol: SYMBOLS[k] },
      name: qqLabel(test, curve),
      hoverinfo: "text", hovertext: curve.observed.map((value) => `${testLabel(test)}: p = ${pValue(value)}`),
    })),
  ];
  return draw(target, traces, {
    height: 380, xaxis: axis(`Expected ${P_TITLE}`, { rangemode: "tozero" }), yaxis: scale.axis(),
    annotations: [heading(title)], showlegend: true,
    legend: { x: 0.02, y: 1, bgcolor: "rgba(0,0,0,0)", itemsizing: "constant", traceorder: "normal" },
  });
}

function drawQqs(data, kind) {
  const windows = heldOf(data, data.tests).map((test) => [test, data.curves[test][kind]]);
  const snps = heldOf(data, SNP_TESTS).map((test) => [test, data.curves[test][ALL_SIZES]]);
  const haplotypes = data.haplotypes ? [[HAPLOTYPE_TEST, data.haplotypes.curve]] : [];
  const curves = [...windows, ...haplotypes, ...snps];
  const highest = Math.max(1, ...curves.flatMap(([, curve]) => [curve.observed[0] ?? 0, curve.upper[0] ?? 0]));
  byId("qq-haplotypes").hidden = !data.haplotypes;
  const sizes = kind === ALL_SIZES ? "all sizes" : data.kinds[kind];
  return Promise.all([
    drawQq(byId("qq-windows"), `QQ plot of windows, ${sizes}`, windows, highest),
    data.haplotypes && drawQq(byId("qq-haplotypes"), "QQ plot of single haplotypes", haplotypes, highest),
    drawQq(byId("qq-snps"), "QQ plot of single SNPs", snps, highest),
  ]);
}
