// The Manhattan and QQ plots.
"use strict";

const SETTINGS = JSON.parse(byId("settings").textContent);
const ALL_SIZES = -1;
const BAND_COLOURS = ["#0072B2", "#56B4E9"];
const testLabel = (test) => SETTINGS.labels[test] ?? test;

// The grid of thinning.py.
const GRID_COLUMNS = 960;
const rowValue = (row) => (row < 160 ? row / 16 : 10 * Math.exp((row - 160) / 80));

function shadeAt(bands, x) {
  const band = bands.findIndex((each, k) => k + 1 === bands.length || x < (each.end + bands[k + 1].start) / 2);
  return band % 2;
}

// Each run of filled cells is one stroke, and all strokes of a colour one path, which keeps the plot quick.
function gridShapes(data, tracks, scale, yref) {
  const grids = tracks.map((track) => track.grid.map(bytesOf));
  const height = Math.max(0, ...grids.map((grid) => grid.length));
  const paths = ["", ""];
  for (let column = 0; column < GRID_COLUMNS; column++) {
    const x = ((column + 0.5) * data.axis.length) / GRID_COLUMNS;
    const filled = (row) => grids.some((grid) => grid[row]?.[column >> 3] & (128 >> (column & 7)));
    const point = (row) => `${x.toFixed(1)},${scale.at(rowValue(row)).toFixed(3)}`;
    const shade = shadeAt(data.axis.bands, x);
    for (let row = 0; row < height; row++) {
      if (!filled(row)) continue;
      const first = row;
      while (filled(row + 1)) row++;
      paths[shade] += `M${point(first + 0.3)}L${point(row + 0.7)}`;
    }
  }
  const shape = (path, k) => ({
    type: "path", path, xref: "x", yref, layer: "below", opacity: 1, line: { color: BAND_COLOURS[k], width: 4.5 },
  });
  return paths.map(shape).filter((each) => each.path);
}

function pointTraces(data, tracks, scale, yaxis) {
  const traces = BAND_COLOURS.map((color) => ({
    x: [], y: [], hovertext: [], customdata: [], yaxis, mode: "markers", hoverinfo: "text", marker: { color, size: 5 },
  }));
  const all = tracks.flatMap(({ points, kind }) => points.value.map((value, k) => ({ points, kind, value, k })));
  // Of points that overlap, the last answers the pointer, so the best comes last.
  for (const { points, kind, value, k } of all.sort((first, second) => first.value - second.value)) {
    const [start, end] = [points.start[k], points.start[k] + (points.span?.[k] ?? 0)];
    const chromosome = data.axis.chromosomes[points.chromosome[k]];
    const x = data.axis.offsets[points.chromosome[k]] + (start + end) / 2;
    const name = points.last ? `${points.first[k]} to ${points.last[k]} (${data.kinds[kind]})` : points.first[k];
    const trace = traces[shadeAt(data.axis.bands, x)];
    trace.x.push(x);
    trace.y.push(scale.at(value));
    trace.hovertext.push([place(chromosome, start, end), name, `p = ${pValue(value)}`].map(literal).join("<br>"));
    trace.customdata.push({ chromosome, start, end });
  }
  return traces;
}

// Ranks over the regions' peaks, in the test on show.
function regionMarks(data, points) {
  const marks = { x: [], y: [], text: [] };
  for (const { row } of data.regions.slice(0, 30)) {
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
    marks.text.push(row.significant ? `<b>${row.rank}</b>` : `(${row.rank})`);
  }
  return {
    ...marks, mode: "markers+text", textposition: "top center", hoverinfo: "skip", cliponaxis: false,
    marker: { symbol: "diamond-open", size: 10, color: "#000" },
  };
}

function genomeAxis({ bands, length, origin, title }) {
  const shared = { range: [-0.01 * length, 1.01 * length], anchor: "y2", tickangle: 0 };
  if (origin === null) {
    const named = bands.filter((band) => band.label);
    const tickvals = named.map((band) => (band.start + band.end) / 2);
    return axis(literal(title), { ...shared, tickvals, ticktext: named.map((band) => literal(band.label)) });
  }
  const power = 10 ** Math.floor(Math.log10(Math.max(length / 10, 1)));
  const step = power * [1, 2, 5, 10].find((factor) => length / (power * factor) <= 12);
  const positions = Array.from({ length: 13 }, (_, k) => (Math.ceil(-origin / step) + k) * step);
  const ticktext = positions.map((position) => String(position / 1e6));
  return axis(literal(title), { ...shared, tickvals: positions.map((position) => position + origin), ticktext });
}

function thinningNote(tracks, things, threshold) {
  const sum = (count) => tracks.reduce((total, track) => total + count(track), 0);
  const total = sum((track) => track.n);
  const cuts = tracks.map((track) => track.cut).filter((cut) => cut !== null);
  if (!total) return `No ${things} could be tested.`;
  if (!cuts.length) return `All ${whole(total)} ${things} are drawn.`;
  const cut = Math.max(...cuts);
  const crowded = cut >= threshold ? " (too many are significant to keep each, but the highest peaks are kept)" : "";
  return `Of ${whole(total)} ${things}, all with p below ${pValue(cut)} are drawn singly; the rest are thinned to a `
    + `grid and have no hover details${crowded}.`;
}

function drawManhattan(data, test, kind, snpTest) {
  const windows = data.tracks.filter((track) => track.test === test && [ALL_SIZES, track.kind].includes(kind));
  const snps = data.tracks.filter((track) => track.test === snpTest);
  const scale = pScale(Math.max(1, data.threshold, ...[...windows, ...snps].map((track) => track.points.value[0] ?? 0)));
  const points = pointTraces(data, windows, scale, "y");
  const sizes = kind === ALL_SIZES ? "all sizes" : data.kinds[kind];
  byId("manhattan-note").textContent = [
    `Above, ${SETTINGS.meanings[test]}; below, ${SETTINGS.meanings[snpTest]}.`,
    `The dashed line is the threshold of the combined test, p = ${pValue(data.threshold)}.`,
    data.regions.length ? "Numbers are the regions' ranks, in brackets where not significant." : "",
    thinningNote(windows, "windows", data.threshold), thinningNote(snps, "SNPs", data.threshold),
  ].join(" ");
  return draw(byId("manhattan"), [...points, ...pointTraces(data, snps, scale, "y2"), regionMarks(data, points)], {
    height: 540, xaxis: genomeAxis(data.axis),
    yaxis: { ...scale.axis(), domain: [0.54, 1] }, yaxis2: { ...scale.axis(), domain: [0, 0.46] },
    annotations: [heading(`Haplotype windows: ${test}, ${sizes}`), heading(`Single SNPs: ${snpTest}`, 0.46)],
    shapes: [
      ...gridShapes(data, windows, scale, "y"), ...gridShapes(data, snps, scale, "y2"),
      ...["y", "y2"].map((yref) => across(scale.at(data.threshold), THRESHOLD_LINE, yref)),
    ],
  });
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
      name: curve.n ? `${test}, λ = ${curve.inflation.toFixed(2)}` : `${test}: not tested`,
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
  const windows = data.tests.map((test) => [test, data.curves[test][kind]]);
  const snps = ["additive", "genotypic"].map((test) => [test, data.curves[test][ALL_SIZES]]);
  const highest = Math.max(1, ...[...windows, ...snps].flatMap(([, c]) => [c.observed[0] ?? 0, c.upper[0] ?? 0]));
  const sizes = kind === ALL_SIZES ? "all sizes" : data.kinds[kind];
  return Promise.all([
    drawQq(byId("qq-windows"), `QQ plot of windows, ${sizes}`, windows, highest),
    drawQq(byId("qq-snps"), "QQ plot of single SNPs", snps, highest),
  ]);
}
