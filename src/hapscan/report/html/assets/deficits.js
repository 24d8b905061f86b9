// The Manhattan plot of missing homozygotes.
"use strict";

function deficitTraces({ x, y, shade, marks }, scale, yaxis) {
  const points = {
    x, y: y.map(scale.at), yaxis, mode: "markers", hoverinfo: "skip",
    marker: { size: 4, color: shade.map((k) => BAND_COLOURS[k]) },
  };
  const signals = {
    x: marks.map((mark) => mark.x), y: marks.map((mark) => scale.at(mark.y)), yaxis, mode: "markers", hoverinfo: "text",
    hovertext: marks.map((mark) => `${literal(mark.label)}<br>p = ${pValue(mark.y)}`), cliponaxis: false,
    marker: {
      symbol: marks.map((mark) => (mark.is_finding ? "diamond-open" : "x-thin-open")), size: 10, line: { width: 1.5 },
      color: marks.map((mark) => (mark.is_finding ? "#000" : LEAD_COLOUR)),
    },
  };
  return [points, signals];
}

function drawDeficits(target, { axis: genome, panels }) {
  const scale = pScale(Math.max(1, ...panels.flatMap((panel) => [panel.threshold ?? 0, ...panel.y])));
  const names = ["y", "y2"].slice(0, panels.length);
  const xaxis = { ...genomeAxis(genome, target.clientWidth), anchor: names.at(-1) };
  const layout = { height: 100 + 220 * panels.length, xaxis, annotations: [], shapes: [] };
  const domains = panels.length === 1 ? [[0, 1]] : [[0.55, 1], [0, 0.45]];
  panels.forEach(({ title, threshold }, row) => {
    layout[names[row].replace("y", "yaxis")] = { ...scale.axis(), domain: domains[row] };
    layout.annotations.push(heading(title, domains[row][1]));
    if (threshold !== null) layout.shapes.push(across(scale.at(threshold), THRESHOLD_LINE, names[row]));
  });
  draw(target, panels.flatMap((panel, row) => deficitTraces(panel, scale, names[row])), layout);
}
