// What `size` tried: the share of riders served, by the size of the fleet.

function drawCurve() {
  if (!DATA.sizing) return null;
  const { goal, fleet, curve } = DATA.sizing;
  const trace = (name, key, tone) => ({
    name,
    x: curve.map((point) => point.fleet),
    y: curve.map((point) => point[key]),
    mode: "lines+markers",
    line: { color: colour(tone), width: key === "served" ? 2.2 : 1.2 },
    marker: { size: curve.map((point) => (key === "served" && point.fleet === fleet ? 13 : 6)), opacity: 1 },
  });
  const traces = [trace("Idle cars", "idle", "faint"), trace("On time", "onTime", "route"), trace("Served", "served", "main")];
  const axis = { fixedrange: true, automargin: true, gridcolor: colour("line"), zeroline: false };
  const frame = layout({
    margin: { l: 8, r: 8, t: 8, b: 36 },
    hovermode: "x unified",
    xaxis: { ...axis, title: { text: "Vehicles" }, tickformat: ",d", nticks: Math.min(8, curve.at(-1).fleet - curve[0].fleet + 1) },
    yaxis: { ...axis, range: [0, 1.04], tickformat: ".0%", hoverformat: ".1%", ticklabelstandoff: 4 },
    shapes: [{ type: "line", xref: "paper", x0: 0, x1: 1, y0: goal, y1: goal, line: { color: colour("miss"), width: 1, dash: "dash" } }],
  });
  return Plotly.react("curve", traces, frame, { displayModeBar: false, responsive: true });
}
