// The figures over time. A chart's first line is its main one; a comparison repeats that for the other runs, faintly.

const column = (name, scale = 1) => (periods) => periods[name].map((value) => (value === null ? null : value * scale));

const CHARTS = [
  { title: "Riders", lines: [["Served", column("served")], ["Asked", column("riders")]] },
  { title: "Promises", needsTesting: true, lines: [["Kept", column("promises_kept")], ["Broken", column("promises_broken")]] },
  { title: "Learned speed against the setting", needsTesting: true, unit: "%", lines: [["Speed", column("speed_ratio", 100)]] },
  { title: "QoS against its bound", lines: [["QoS", column("qos")], ["Bound", column("qos_bound")]] },
  { title: "Supply and demand in a region", lines: [["Free drivers", column("free_drivers")], ["Waiting riders", column("waiting_riders")]] },
  { title: "Mean wait and detour", unit: " min", lines: [["Wait", column("mean_wait_s", 1 / 60)], ["Detour", column("mean_detour_s", 1 / 60)]] },
  { title: "Mean time to answer", unit: " s", lines: [["Yes or no", column("mean_yes_or_no_s")]] },
  { title: "Occupancy", lines: [["Riders on board", column("occupancy")]] },
  { title: "Distance", unit: " km", lines: [["Vehicle-km", column("vehicle_km")], ["Saved", column("saved_km")]] },
  { title: "Empty running", unit: " km", lines: [["Empty", column("empty_km")], ["Repositioning", column("reposition_km")]] },
  { title: "Cost", unit: " km", lines: [["Cost", column("cost_km")]] },
  { title: "Solve time of a window", unit: " ms", lines: [["Mean", column("mean_solve_seconds", 1000)], ["Longest", column("max_solve_seconds", 1000)]] },
];
const DAY_MS = 86_400_000;
const TICK_FORMATS = [{ dtickrange: [null, DAY_MS - 1], value: "%H:%M" }, { dtickrange: [DAY_MS, null], value: "%-d %b" }];
const LINE_COLOURS = ["main", "miss", "route"];

/** Periods in which nothing happened are absent, and the line breaks there. */
function line(run, values) {
  const { start } = run.periods;
  const [x, y] = [[], []];
  values(run.periods).forEach((value, at) => {
    if (at && start[at] - start[at - 1] > run.periodSeconds) {
      x.push(local(start[at - 1] + run.periodSeconds));
      y.push(null);
    }
    x.push(local(start[at]));
    y.push(value);
  });
  const alone = (at) => (y[at - 1] ?? y[at + 1] ?? null) === null;
  return { x, y, mode: "lines+markers", marker: { size: y.map((_, at) => (alone(at) ? 6 : 0)), opacity: 1, line: { width: 0 } } };
}

/** From the first request to the last ride; drivers can stay on duty for hours after. */
function busySpan(run) {
  const { start, riders, occupancy } = run.periods;
  const busy = start.filter((_, at) => riders[at] || occupancy[at]);
  const [first, last] = [busy[0] ?? start[0], busy.at(-1) ?? start.at(-1)];
  return [local(first - run.periodSeconds / 2), local(last + run.periodSeconds / 2)];
}

function chartCard(chart) {
  const keys = chart.lines.map(([name], at) => {
    const stroke = element("i", "stroke");
    stroke.style.background = `var(--${LINE_COLOURS[at]})`;
    return element("span", "", stroke, name);
  });
  chart.plot = element("div", "plot");
  chart.plot.setAttribute("role", "img");
  chart.plot.setAttribute("aria-label", `${chart.title} over time`);
  return element("div", "card chart", element("h3", "", chart.title), element("div", "legend", ...keys), chart.plot);
}

function drawChart(chart, run, others) {
  const faint = others.map((other) => ({
    ...line(other, chart.lines[0][1]),
    line: { color: colour("faint"), width: 1 },
    hoverinfo: "skip",
  }));
  const own = chart.lines.map(([name, values], at) => ({
    ...line(run, values),
    name,
    line: { color: colour(LINE_COLOURS[at]), width: at ? 1.4 : 2.2 },
  }));
  const axis = { fixedrange: true, automargin: true, gridcolor: colour("line"), zerolinecolor: colour("faint") };
  const frame = layout({
    margin: { l: 8, r: 8, t: 8, b: 24 },
    hovermode: "x unified",
    xaxis: {
      ...axis, type: "date", range: busySpan(run), showgrid: false, nticks: 5, tickangle: 0, ticklabelstandoff: 5,
      tickformatstops: TICK_FORMATS, hoverformat: "%-d %b %Y, %H:%M", spikethickness: 1,
    },
    yaxis: { ...axis, rangemode: "tozero", nticks: 5, ticksuffix: chart.unit, hoverformat: ",.2~f", ticklabelstandoff: 4 },
  });
  return Plotly.react(chart.plot, [...faint, ...own.reverse()], frame, { displayModeBar: false, responsive: true });
}

function drawCharts(run) {
  byId("when").hidden = !run.periods.start.length;
  if (byId("when").hidden) return [];
  const charts = CHARTS.filter((chart) => run.tested || !chart.needsTesting);
  if (!byId("charts").children.length) byId("charts").append(...charts.map(chartCard));

  // Sums over periods of another length would not be comparable.
  const others = DATA.runs.filter((other) => other !== run && other.periodSeconds === run.periodSeconds);
  const minutes = run.periodSeconds / 60;
  const period = minutes < 60 ? counted(minutes, "minute") : counted(minutes / 60, "hour");
  byId("charts-note").textContent =
    `Each point is ${period}, in ${DATA.zone}. Riders count when they asked.` + (others.length ? " Grey lines are the other runs." : "");
  return charts.map((chart) => drawChart(chart, run, others));
}
