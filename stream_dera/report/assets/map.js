// Riders' origins and one driver's route, in kilometres from the middle of a region. There are no tiles to fetch.

const KM_PER_DEGREE = 111.195;
const ACTIONS = {
  s: { kind: "start", mark: "•", words: "Gets a new plan", symbol: "circle" },
  p: { kind: "pickup", mark: "▲", words: "Picks up", symbol: "triangle-up" },
  d: { kind: "dropoff", mark: "■", words: "Drops off", symbol: "square" },
  r: { kind: "start", mark: "◆", words: "Waits here, as advised", symbol: "diamond" },
  b: { kind: "start", mark: "‖", words: "Takes a break", symbol: "hourglass" },
  e: { kind: "start", mark: "⌂", words: "Can be back at the depot", symbol: "pentagon" },
};
const view = { region: null, riders: [], routes: [], moves: [], depots: [], route: null, rider: null, stop: null };

const named = (number) => DATA.names[number];
const withLoad = (rider, load) => named(rider) + ((load ?? null) === null ? "" : ` (${named(load)})`);
const quantile = (values, share) => [...values].sort((a, b) => a - b)[Math.round(share * (values.length - 1))];
const coordinates = (spots) => ({ x: spots.map((spot) => spot.x), y: spots.map((spot) => spot.y) });

function projection(region) {
  const places = [...region.riders.map((rider) => rider.slice(4, 6)), ...region.routes.map((route) => route.stops[0].slice(3, 5))];
  const [midLat, midLon] = [0, 1].map((axis) => quantile(places.map((place) => place[axis]), 0.5));
  const eastKm = KM_PER_DEGREE * Math.cos((midLat * Math.PI) / 180);
  // The remainder keeps a region that lies across longitude 180 in one piece.
  return (lat, lon) => ({ lat, lon, x: (((lon - midLon + 540) % 360) - 180) * eastKm, y: (lat - midLat) * KM_PER_DEGREE });
}

function showRegions(run) {
  byId("where").hidden = !run.regions.length;
  if (byId("where").hidden) return null;
  const kept = run.regions.findIndex((region) => region.name === view.region?.name);
  byId("region").replaceChildren(...run.regions.map((region) => new Option(named(region.name))));
  byId("region").selectedIndex = Math.max(kept, 0);
  byId("region-choice").hidden = run.regions.length < 2;
  byId("map-note").textContent =
    `${run.sampled ? "A sample of riders" : "Riders"}, where they asked. Routes are drawn straight from stop to stop.`;
  return showRegion(run.regions[Math.max(kept, 0)]);
}

function showRegion(region) {
  const project = projection(region);
  const driver = view.route?.driver;
  view.region = region;
  view.riders = region.riders.map(([id, driver, reason, time, lat, lon, endLat, endLon, load]) => (
    { id, driver, reason, time, load, ...project(lat, lon), end: project(endLat, endLon) }
  ));
  view.routes = region.routes.map((route) => ({
    ...route,
    stops: route.stops.map(([action, rider, time, lat, lon, more]) => ({ ...ACTIONS[action], rider, time, more, ...project(lat, lon) })),
  }));
  view.moves = region.moves.map(([lat, lon, goalLat, goalLon]) => [project(lat, lon), project(goalLat, goalLon)]);
  view.depots = region.depots.map(([lat, lon]) => project(lat, lon));
  byId("depots-key").hidden = !view.depots.length;
  byId("moves-choice").hidden = !view.moves.length;
  view.routes.sort((a, b) => named(a.driver).localeCompare(named(b.driver), "en", { numeric: true }));
  byId("driver").replaceChildren(new Option("None"), ...view.routes.map((route) => new Option(named(route.driver))));
  return showRoute(view.routes.find((route) => route.driver === driver) ?? view.routes[0] ?? null);
}

function showRoute(route, rider = null) {
  Object.assign(view, { route, rider, stop: null });
  byId("driver").selectedIndex = view.routes.indexOf(route) + 1;
  const stops = route?.stops ?? [];
  byId("stops").replaceChildren(...stops.map(stopRow));
  if (route?.cutShort) byId("stops").append(element("li", "muted", "Later stops are not kept in this page."));
  const pickup = stops.findIndex((stop) => rider && stop.rider === rider.id && stop.time >= rider.time);
  if (pickup >= 0) byId("stops").scrollTop = byId("stops").children[pickup].offsetTop - byId("stops").children[0].offsetTop;
  return showStop(pickup >= 0 ? pickup : null);
}

function stopWords(stop) {
  if (stop.rider !== null) return `${stop.words} ${withLoad(stop.rider, stop.more)}`;
  return stop.more ? `${stop.words} of ${counted(Math.ceil(stop.more / 60), "minute")}` : stop.words;
}

function stopRow(stop, at) {
  const time = element("time", "", local(stop.time).slice(11));
  const button = element("button", stop.rider === null ? "aside" : "", time, element("i", stop.kind, stop.mark), element("span", "", stopWords(stop)));
  button.title = `${local(stop.time)} ${DATA.zone} at ${stop.lat}, ${stop.lon}`;
  button.onclick = () => {
    view.rider = null;
    showStop(view.stop === at ? null : at);
  };
  return element("li", "", button);
}

/** The stops from a rider's pickup to its dropoff, given either of them. */
function rideAround(at) {
  if (at === null) return [];
  const { stops } = view.route;
  const { kind, rider } = stops[at];
  const first = kind === "dropoff" ? stops.findLastIndex((stop, other) => other < at && stop.rider === rider) : at;
  const last = kind === "pickup" ? stops.findIndex((stop, other) => other > at && stop.rider === rider) : at;
  return stops.slice(first < 0 ? at : first, last < 0 ? undefined : last + 1);
}

function outcome(rider) {
  return rider.reason ? (DATA.reasons[rider.reason] ?? rider.reason) : `Served by ${named(rider.driver)}`;
}

function description(ride) {
  const { rider, route } = view;
  if (rider) {
    const absent = !rider.reason && !ride.length ? " That part of the route is not in this page's sample." : "";
    return `Rider ${withLoad(rider.id, rider.load)} asked at ${local(rider.time)}. ${outcome(rider)}.${absent}`;
  }
  if (ride.length > 1 && ride.at(-1).rider === ride[0].rider) {
    const minutes = ((ride.at(-1).time - ride[0].time) / 60).toFixed(1);
    const between = ride.filter((stop) => stop.rider !== null).length - 2;
    return `Rider ${named(ride[0].rider)} rode for ${minutes} min, with ${between ? counted(between, "stop") : "no stop"} on the way.`;
  }
  if (!route) return "Choose a driver, or a rider on the map.";
  const pickups = route.stops.filter((stop) => stop.kind === "pickup").length;
  const places = route.capacity === null ? "" : ` Beside its seats: ${named(route.capacity)}.`;
  return `${route.cutShort ? "The first " : ""}${counted(pickups, "pickup")}.${places} Choose a stop to follow one ride, or a rider on the map.`;
}

function showStop(at) {
  view.stop = at;
  const ride = rideAround(at);
  const ends = [ride[0], ride.at(-1)];
  byId("stops").querySelectorAll("button").forEach((button, row) => {
    button.setAttribute("aria-pressed", ends.includes(view.route.stops[row]));
  });
  byId("picked").textContent = description(ride);
  return drawMap();
}

function ridersTrace(name, riders, marker) {
  const text = riders.map((rider) => `Rider ${plain(withLoad(rider.id, rider.load))}<br>${plain(outcome(rider))}<br>${rider.lat}, ${rider.lon}`);
  const visible = byId(`show-${name}`).checked;
  return { name, ...coordinates(riders), riders, text, visible, mode: "markers", marker, hoverinfo: "text" };
}

function routeTrace(name, stops, { width, size, opacity }) {
  const symbol = stops.map((stop) => stop.symbol);
  const sizes = stops.map((stop) => (stop.symbol === "circle" && stops.length > 1 ? size / 2 : size));
  return {
    name,
    ...coordinates(stops),
    text: stops.map((stop) => `${plain(stopWords(stop))}<br>${local(stop.time)}`),
    hoverinfo: "text",
    mode: "lines+markers",
    opacity,
    line: { color: colour("route"), width },
    marker: { symbol, size: sizes, opacity: 1, color: colour("route"), line: { color: colour("card"), width: 1 } },
  };
}

function movesTrace() {
  const spots = view.moves.flatMap((move) => [...move, { x: null, y: null }]);
  return {
    name: "moves",
    ...coordinates(spots),
    visible: byId("show-moves").checked,
    hoverinfo: "skip",
    mode: "lines+markers",
    opacity: 0.45,
    line: { color: colour("ink"), width: 0.7 },
    marker: { symbol: "arrow", angleref: "previous", size: spots.map((_, at) => (at % 3 === 1 ? 7 : 0)), color: colour("ink"), line: { width: 0 } },
  };
}

/** A few strays must not shrink the city to a dot, but what was chosen is always in view. */
function extent(values, chosen) {
  const stray = values.length < 100 ? 0 : 0.01;
  const [low, high] = [Math.min(quantile(values, stray), ...chosen), Math.max(quantile(values, 1 - stray), ...chosen)];
  const margin = 0.08 * (high - low) + 0.2;
  return [low - margin, high + margin];
}

function drawMap() {
  const stops = view.route?.stops ?? [];
  const ride = rideAround(view.stop);
  const size = view.riders.length > 500 ? 4.5 : 7;
  const traces = [
    ridersTrace("served", view.riders.filter((rider) => !rider.reason), { size, color: colour("main"), opacity: 0.45 }),
    ridersTrace("unserved", view.riders.filter((rider) => rider.reason), {
      size, symbol: "x-thin", opacity: 0.7, line: { color: colour("miss"), width: 1.3 },
    }),
    routeTrace("route", stops, { width: 1.4, size: stops.length > 60 ? 7 : 10, opacity: ride.length ? 0.3 : 0.9 }),
    routeTrace("ride", ride, { width: 3.5, size: 14, opacity: 1 }),
    {
      name: "wish",
      ...coordinates(view.rider ? [view.rider, view.rider.end] : []),
      mode: "lines+markers",
      hoverinfo: "skip",
      line: { color: colour("ink"), width: 1.5, dash: "dot" },
      marker: { symbol: ["circle-open", "square-open"], size: 16 },
    },
    movesTrace(),
    {
      name: "depots",
      ...coordinates(view.depots),
      text: view.depots.map((depot) => `Depot<br>${depot.lat}, ${depot.lon}`),
      hoverinfo: "text",
      mode: "markers",
      marker: { symbol: "pentagon-open", size: 18, color: colour("ink"), line: { width: 2 } },
    },
  ];
  const { x, y } = coordinates([...view.riders, ...view.routes.flatMap((route) => route.stops)]);
  const chosen = coordinates([...ride, ...view.depots]);
  const axis = { gridcolor: colour("line"), zeroline: false, ticksuffix: " km", nticks: 8, automargin: true };
  const frame = layout({
    margin: { l: 52, r: 12, t: 8, b: 28 },
    hovermode: "closest",
    // On a touch screen a finger scrolls the page until the pan tool is chosen.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "pan",
    uirevision: `region ${view.region.name}`,
    modebar: { bgcolor: colour("card"), color: colour("muted"), activecolor: colour("main") },
    xaxis: { ...axis, range: extent(x, chosen.x) },
    yaxis: { ...axis, range: extent(y, chosen.y), scaleanchor: "x" },
  });
  const modeBarButtons = [["pan2d", "zoom2d", "zoomIn2d", "zoomOut2d", "resetScale2d"]];
  const config = {
    responsive: true, displaylogo: false, displayModeBar: true, showTips: false, modeBarButtons,
    // Quick clicks on two riders would count as one double click, and the second would be lost.
    doubleClick: false, doubleClickDelay: 1,
  };
  return Plotly.react("map", traces, frame, config).then((plot) => {
    plot.removeAllListeners("plotly_click");
    plot.on("plotly_click", ({ points }) => clicked(points[0]));
  });
}

function clicked({ data, pointIndex }) {
  const rider = data.riders?.[pointIndex];
  if (rider) return showRoute(view.routes.find((route) => route.driver === rider.driver) ?? null, rider);
  view.rider = null;
  return showStop(data.name === "route" ? pointIndex : null);
}
