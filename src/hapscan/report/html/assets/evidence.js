// How far the lead haplotype's carriers match one another, and near non-carriers.
"use strict";

function drawEvidence(target, { row, evidence }) {
  const { first, n_snps: size, suspect } = evidence;
  const x = evidence.positions.map((position) => position / 1e6);
  const curve = (name, y, line) => ({
    name, x, y, line, mode: "lines", hovertemplate: `%{y:.0%} match ${name} as far as %{x:.3f} Mb<extra></extra>`,
  });
  const traces = [
    curve("another carrier", evidence.with_carriers, { color: LEAD_COLOUR }),
    curve("a near non-carrier", evidence.with_others, { color: OTHER_COLOUR, dash: "dash" }),
  ];
  const blamed = suspect === null ? [] : [{ x: x[suspect], y: 1, text: literal(shorten(row.doubt_snp, 30)), ax: 0, ay: -22 }];
  byId("evidence-note").textContent = `${whole(evidence.n_samples)} samples of each kind were compared.`;
  draw(target, traces, {
    height: 300, margin: { l: 60, r: 15, t: 50, b: 45 }, annotations: blamed,
    showlegend: true, legend: { orientation: "h", y: 1.1, yanchor: "bottom" },
    xaxis: axis(`Position on chromosome ${literal(row.chrom)} (Mb)`),
    yaxis: axis("Carriers still matching", { range: [0, 1.03], tickformat: ".0%" }),
    shapes: [{
      type: "rect", yref: "paper", y0: 0, y1: 1, x0: x[first], x1: x[first + size - 1], layer: "below",
      fillcolor: "#E3E7EC", line: { color: "#E3E7EC", width: 2 },
    }],
  });
}
