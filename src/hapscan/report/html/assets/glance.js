// A trait's first screen: one plot of all the evidence, and a table of its signals.
"use strict";

const MOST_SIGNALS = 10;

// The regions that reach the threshold and that no other explains.
const signalsOf = (data) => data.regions.filter(({ row }) => (row.significant || row.doubt) && !row.explained_by);

function peakNames(data, scale) {
  const named = [];
  for (const { row, gene, lead } of signalsOf(data).slice(0, MOST_SIGNALS)) {
    const x = data.axis.offsets[data.axis.chromosomes.indexOf(row.chrom)] + lead.position;
    const y = scale.at(Math.max(lead.mlog10p, row.mlog10p_best_snp));
    const room = (120 * data.axis.length) / byId("peaks").clientWidth;
    if (named.some((other) => Math.abs(other.x - x) < room)) continue;
    const name = gene ? `<i>${literal(shorten(gene, 14))}</i>` : `${literal(shorten(place(row.chrom, 0, 0).slice(0, -2), 12))}, ${(lead.position / 1e6).toFixed(1)} Mb`;
    const xanchor = x < room / 2 ? "left" : x > data.axis.length - room / 2 ? "right" : "center";
    named.push({ x, y, xanchor, text: row.doubt ? `${name} (doubted)` : name, showarrow: false, yanchor: "bottom", yshift: 4 });
  }
  return named;
}

function drawPeaks(data) {
  const layers = [
    ["combined", "windows", BAND_COLOURS], ["additive", "single SNPs", ["#8A929C", "#BCC2C9"]],
    [HAPLOTYPE_TEST, "single haplotypes", Array(2).fill(SETTINGS.colours[HAPLOTYPE_TEST])],
  ].map(([test, name, colours]) => ({ name, colours, tracks: data.tracks.filter((track) => track.test === test) }));
  const own = data.haplotypes?.threshold ? [data.haplotypes.threshold] : [];
  const tops = layers.flatMap(({ tracks }) => tracks.map(({ points }) => points.value[0] ?? 0));
  const scale = pScale(Math.max(1, data.threshold, ...own, ...tops));
  const traces = layers.filter(({ tracks }) => tracks.length).flatMap(({ name, colours, tracks }) =>
    pointTraces(data, tracks, scale, "y2", colours).map((trace, k) =>
      // An empty trace would have no place in the legend.
      ({ name, showlegend: k !== 1, ...trace, ...(trace.x.length ? {} : { x: [null], y: [null] }) })));
  const dotted = { color: SETTINGS.colours[HAPLOTYPE_TEST], width: 1.2, dash: "dot" };
  return drawOnGenome(byId("peaks"), data, traces, {
    height: 320, showlegend: true, legend: { orientation: "h", y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    yaxis2: { ...scale.axis(), fixedrange: true }, annotations: peakNames(data, scale).map((name) => ({ ...name, yref: "y2" })),
    shapes: [
      ...layers.flatMap(({ tracks, colours }) => gridShapes(data, tracks, scale, "y2", colours)),
      across(scale.at(data.threshold), THRESHOLD_LINE, "y2"), ...own.map((y) => across(scale.at(y), dotted, "y2")),
    ],
  });
}

function fillSignals(trait, data) {
  const signals = signalsOf(data);
  const cells = ({ row, lead }) => [
    ["text whole", element("a", { href: addressOf("region", trait, row.region) }, place(row.chrom, row.start, row.end))],
    ...(SETTINGS.has_genes ? [["text", lead.genes]] : []), ["", percent(lead.frequency)], ["", lead.effect],
    ["strong", pValue(lead.mlog10p)], ["", pValue(row.mlog10p_best_snp)], [row.doubt ? "text doubted" : "text", lead.verdict],
  ].map(([kind, content]) => element("td", { class: kind }, content));
  byId("signals").hidden = !signals.length;
  byId("effect-name").textContent = data.effect;
  byId("more-signals").hidden = signals.length <= MOST_SIGNALS;
  byId("signals").querySelector("tbody").replaceChildren(...signals.slice(0, MOST_SIGNALS).map((each) => element("tr", {}, ...cells(each))));
}
