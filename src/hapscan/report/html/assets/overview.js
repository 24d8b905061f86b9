// Many traits' findings by position, below the number of traits at each locus that they share.
"use strict";

const MOST_NAMED_ROWS = 45;

function hitTraces(hits, data, middle, rowOf) {
  const traces = [];
  for (const shared of [false, true]) {
    for (const holds of [false, true]) {
      const own = hits.filter((hit) => hit.shared === shared && hit.holds === holds);
      const label = (hit) => [
        SETTINGS.traits[hit.trait].name, place(data.axis.chromosomes[hit.chromosome], hit.start, hit.end),
        `p = ${pValue(hit.mlog10p)}`,
      ].map(literal).join("<br>");
      const marker = {
        color: shared ? LEAD_COLOUR : OTHER_COLOUR, symbol: holds ? "circle" : "circle-open",
        size: rowOf.size > 4 * MOST_NAMED_ROWS ? 4 : 8,
      };
      traces.push({
        x: own.map(middle), y: own.map((hit) => rowOf.get(hit.trait)), yaxis: "y2", mode: "markers", marker,
        hoverinfo: "text", hovertext: own.map(label), customdata: own.map(({ trait, rank }) => ({ trait, rank })),
      });
    }
  }
  return traces;
}

function locusTraces(data, middle) {
  const label = (locus) => `${literal(place(data.axis.chromosomes[locus.chromosome], locus.start, locus.end))}`
    + `<br>${whole(locus.count)} traits`;
  const stems = {
    x: data.loci.flatMap((locus) => [middle(locus), middle(locus), null]),
    y: data.loci.flatMap((locus) => [0, locus.count, null]),
    mode: "lines", line: { color: LEAD_COLOUR, width: 1.5 }, hoverinfo: "skip",
  };
  const tops = {
    x: data.loci.map(middle), y: data.loci.map((locus) => locus.count), mode: "markers", cliponaxis: false,
    marker: { color: LEAD_COLOUR, size: 5 }, hoverinfo: "text", hovertext: data.loci.map(label),
  };
  return [stems, tops];
}

function drawOverview(plot) {
  const data = JSON.parse(byId("overview-data").textContent);
  const middle = (each) => data.axis.offsets[each.chromosome] + (each.start + each.end) / 2;
  // The hits come strongest first.
  const strongest = new Map([...data.hits].reverse().map((hit) => [hit.trait, middle(hit)]));
  const traits = [...strongest.keys()].sort((first, second) => strongest.get(first) - strongest.get(second) || first - second);
  const rowOf = new Map(traits.map((trait, row) => [trait, row]));

  const names = traits.length <= MOST_NAMED_ROWS
    ? { tickvals: traits.map((_, row) => row), ticktext: traits.map((trait) => literal(shorten(SETTINGS.traits[trait].name, 24))) }
    : { showticklabels: false, ticks: "" };
  const [rowsHeight, countsHeight] = [Math.min(Math.max(18 * traits.length, 60), 640), data.loci.length ? 110 : 0];
  const split = rowsHeight / (rowsHeight + countsHeight);
  const most = Math.max(2, ...data.loci.map((locus) => locus.count));
  const margin = 0.6 + traits.length / 100;
  const shade = ({ start, end }) => ({
    type: "rect", x0: start, x1: end, yref: "paper", y0: 0, y1: 1, fillcolor: "#f3f6f9", line: { width: 0 }, layer: "below",
  });
  const layout = {
    height: rowsHeight + countsHeight + 80, xaxis: { ...genomeAxis(data.axis, plot.clientWidth), anchor: "y2" },
    yaxis: axis("Traits", {
      domain: [Math.min(split + (1 - split) / 6, 0.999), 1], range: [0, 1.1 * most], tickvals: [0, most], visible: countsHeight > 0,
    }),
    yaxis2: axis(names.tickvals ? "" : `${whole(traits.length)} traits`, {
      domain: [0, split], range: [traits.length - 1 + margin, -margin], ...names,
    }),
    shapes: data.axis.bands.filter((_, k) => k % 2).map(shade),
  };
  draw(plot, [...locusTraces(data, middle), ...hitTraces(data.hits, data, middle, rowOf)], layout);
  plot.on("plotly_click", ({ points: [{ customdata: hit }] }) => hit && goTo("region", hit.trait, hit.rank));
}
