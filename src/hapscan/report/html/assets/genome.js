// The Manhattan and QQ plots.
"use strict";

const SETTINGS = JSON.parse(byId("settings").textContent);
const ALL_SIZES = -1;
const HAPLOTYPE_TEST = "haplotype";
const SNP_TESTS = ["additive", "genotypic"];
const BAND_COLOURS = ["#0072B2", "#56B4E9"];
const testLabel = (test) => SETTINGS.labels[test] ?? test;

// The series' is the lowest, and would make other points look significant, so it is drawn only where it decided a region.
const thresholdsOf = (data) => [
  { name: "windows' threshold", y: data.threshold, line: THRESHOLD_LINE },
  { name: "haplotypes' threshold", y: data.haplotypes?.threshold, line: { color: SETTINGS.colours.haplotype, width: 1.2, dash: "dot" } },
  { name: "series' threshold", y: data.regions.some(({ row }) => row.found_by === "series") && data.series_threshold,
    line: { color: SETTINGS.colours.series, width: 1, dash: "dashdot" } },
].filter(({ y }) => y);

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
function gridShapes(data, tracks, scale, colours) {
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
    type: "path", path, xref: "x", yref: "y", layer: "below", opacity: 1, line: { color: colours[k], width: 4.5 },
  });
  return paths.map(shape).filter((each) => each.path);
}

function pointTraces(data, tracks, scale, colours, marker) {
  const traces = colours.map((color) => ({
    x: [], y: [], hovertext: [], customdata: [], mode: "markers", hoverinfo: "text", marker: { color, size: 5, ...marker },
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
    const name = points.last ? `${points.first[k]} to ${points.last[k]} (${what})` : points.first?.[k] ?? "rare haplotypes together";
    const trace = isRecessive ? recessive : traces[shadeAt(data.axis.bands, x)];
    trace.x.push(x);
    trace.y.push(scale.at(value));
    trace.hovertext.push([place(chromosome, start, end), name, `p = ${pValue(value)}`].map(literal).join("<br>"));
    trace.customdata.push({ chromosome, start, end });
  }
  return recessive.x.length ? [...traces, recessive] : traces;
}

// Of the regions that reach the threshold and that no other explains, as far as there is room.
function peakNames(data, scale, [low, high], width) {
  const named = [];
  const room = (105 * (high - low)) / width;
  for (const { row, gene, lead } of data.regions.filter(({ row }) => (row.significant || row.doubt) && !row.explained_by)) {
    const middle = (lead.span[0] + lead.span[1]) / 2;
    const x = data.axis.offsets[data.axis.chromosomes.indexOf(row.chrom)] + middle;
    const y = scale.at(Math.max(row.mlog10p_combined, row.mlog10p_haplotype, row.mlog10p_best_snp, lead.mlog10p));
    const isInTheWay = (other) => Math.abs(other.x - x) < room && (width < 700 || Math.abs(other.y - y) < scale.top / 10);
    if (x < low || x > high || named.some(isInTheWay)) continue;
    const distance = middle < 1e6 ? `${whole(middle / 1e3)} kb` : `${(middle / 1e6).toFixed(1)} Mb`;
    const name = gene ? `<i>${literal(shorten(gene, 14))}</i>` : `${literal(shorten(chromosomeName(row.chrom), 12))}, ${distance}`;
    const xanchor = x < low + room / 2 ? "left" : x > high - room / 2 ? "right" : "center";
    const text = row.doubt ? `${name} (doubted)` : name;
    named.push({ x, y, xanchor, text, showarrow: false, yanchor: "bottom", yshift: 4, bgcolor: "rgba(255,255,255,0.7)" });
  }
  return named;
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
  return axis(title, { range: [...range], tickangle: 0, ...ticks });
}

function manhattanLayers(data) {
  const kind = Number(byId("size").value);
  const of = (test) => data.tracks.filter((track) => track.test === test);
  return [
    { name: "windows", colours: BAND_COLOURS, tracks: of(byId("test").value).filter((track) => [ALL_SIZES, track.kind].includes(kind)) },
    { name: "single haplotypes", colours: Array(2).fill(SETTINGS.colours[HAPLOTYPE_TEST]), tracks: of(HAPLOTYPE_TEST) },
    { name: "single SNPs", colours: ["#6B737D", "#A9B0B8"], tracks: of(byId("snp-test").value) },
    { name: "series", colours: Array(2).fill(SETTINGS.colours.series), tracks: of("series"), marker: { symbol: "diamond", size: 9 } },
  ].filter(({ tracks }) => tracks.length);
}

// The zoom outlasts a change of test, and the ticks and the names follow it.
function drawManhattan(target, data) {
  const layers = manhattanLayers(data);
  const thresholds = thresholdsOf(data);
  const tops = layers.flatMap(({ tracks }) => tracks.map(({ points }) => points.value[0] ?? 0));
  const scale = pScale(Math.max(1, ...thresholds.map(({ y }) => y), ...tops));
  const traces = layers.flatMap(({ name, colours, tracks, marker }) => pointTraces(data, tracks, scale, colours, marker).map((trace, k) =>
    // An empty trace would have no place in the legend.
    ({ name, showlegend: k !== 1, ...trace, ...(trace.x.length ? {} : { x: [null], y: [null] }) })));
  const view = (range) => {
    const xaxis = genomeAxis(data.axis, target.clientWidth, range);
    return { xaxis, annotations: peakNames(data, scale, xaxis.range, target.clientWidth) };
  };
  draw(target, traces, {
    ...view(target.drawn === data ? target.layout.xaxis.range : undefined), yaxis: { ...scale.axis(), fixedrange: true },
    height: target.clientWidth < 600 ? 400 : 330, showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    shapes: [
      ...layers.flatMap(({ tracks, colours }) => gridShapes(data, tracks, scale, colours)),
      ...thresholds.map(({ name, y, line }) => ({ ...across(scale.at(y), line), name, showlegend: true })),
    ],
  });
  target.drawn = data;
  target.on("plotly_click", openPeak);
  target.on("plotly_relayout", (change) => {
    // Plotly's own reset would go back to the zoom that the plot was last drawn with.
    const isReset = "xaxis.range" in change || "xaxis.autorange" in change;
    if (!change.xaxis) Plotly.relayout(target, view(isReset ? undefined : target.layout.xaxis.range));
  });
  const cut = Math.max(LEAST_MARKED, ...layers.flatMap(({ tracks }) => tracks.map((track) => track.cut)));
  byId("manhattan-note").textContent = `Points with p over ${pValue(cut)} are thinned, but for the significant peaks.`
    + ("genotypic" in data.curves ? "" : " To keep this file small, the other tests are only in the trait's tables.");
}

function qqLabel(test, { n, inflation }) {
  if (!n) return `${test}: not tested`;
  if (test !== HAPLOTYPE_TEST) return `${test}, λ = ${inflation.toFixed(2)}`;
  return `${whole(n)} at random${inflation === null ? "" : `,<br>mean χ² = ${inflation.toFixed(2)}`}`;
}

function drawQq(target, title, curves, highest) {
  const scale = pScale(highest, `Observed ${P_TITLE}`);
  const band = curves.map(([, curve]) => curve).reduce((most, curve) => (curve.n > most.n ? curve : most));
  // On a squeezed axis, the curves climb early and leave the right side free.
  const corner = scale.top < highest ? { x: 1, y: 0.25, xanchor: "right", yanchor: "bottom" } : { x: 0.02, y: 1 };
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
  draw(target, traces, {
    height: 340, xaxis: axis(`Expected ${P_TITLE}`, { rangemode: "tozero" }), yaxis: scale.axis(),
    annotations: [heading(title)], showlegend: true,
    legend: { ...corner, bgcolor: "rgba(0,0,0,0)", itemsizing: "constant", traceorder: "normal" },
  });
}

function setQqs(data) {
  const of = (tests) => tests.filter((test) => test in data.curves).map((test) => [test, data.curves[test]]);
  const haplotypes = data.haplotypes ? [[HAPLOTYPE_TEST, data.haplotypes.curve]] : [];
  const panels = { windows: of(data.tests), haplotypes, SNPs: of(SNP_TESTS) };
  const highest = Math.max(1, ...Object.values(panels).flat().flatMap(([, curve]) => [curve.observed[0] ?? 0, curve.upper[0] ?? 0]));
  for (const [things, curves] of Object.entries(panels)) {
    const title = things === "windows" ? "Windows" : `Single ${things}`;
    setPlot(byId(`qq-${things.toLowerCase()}`), (target) => drawQq(target, title, curves, highest)).hidden = !curves.length;
  }
}
