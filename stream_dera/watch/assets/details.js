// One rider or one driver: the panel, and the route for the map.

import { h, linkTo, named } from "./dom.js";
import { MARKS, icon } from "./marks.js";
import { exactTime, fromNow, place, span, time, timeAndSpan } from "./words.js";

const facts = (pairs) => h("dl", pairs.filter(([, value]) => value).map(([name, value]) => [h("dt", name), h("dd", value)]));
const section = (name, content) => [h("h3", name), content];
const heading = (kind, id) => h("h2", { tabindex: -1 }, `${kind} `, named(id));
const warning = (mark, text) => h("p.warning", icon(mark), text);
const isPlaced = (rider) => rider.status === "confirmed" || rider.status === "on_board";

/** What to tell the rider on the phone. */
function answer(rider, now) {
  const car = rider.driver_id && ["Car ", linkTo(rider.region, "driver", rider.driver_id)];
  switch (rider.status) {
    case "confirmed": return [car, ` picks up ${soon(rider.pickup_eta, now)}`];
    case "on_board": return ["On board. ", car, ` arrives ${soon(rider.dropoff_eta, now)}`];
    case "accepted": return `Accepted. Pickup ${soon(rider.pickup_eta, now)}`;
    case "dropped_off": return ["Dropped off", car && [". ", car, " drove"]];
    case "unassigned": return rider.why === "by_rider" ? "Cancelled" : "No ride";
    case "unknown": return "Just changed. One moment…";
    default: return "Waiting for a car";
  }
}

/** An ETA that has passed is not a pickup that has happened. */
function soon(eta, now) {
  return Date.parse(eta) < now - 30_000 ? `late: it was due ${fromNow(eta, now)}` : fromNow(eta, now);
}

function told(entry, before, region, now) {
  const car = entry.driver_id && linkTo(region, "driver", entry.driver_id);
  const times = [["pickup", entry.pickup_eta], ["dropoff", entry.dropoff_eta]]
    .filter(([, eta]) => eta).map(([stop, eta]) => `${stop}\u00a0${time(eta, now)}`).join(", ");
  switch (entry.type) {
    case "accepted": return `Accepted: ${times}`;
    case "assigned": return ["Given car ", car, `: ${times}`];
    case "released": return ["Lost car ", car, `. ${entry.why_text}`];
    case "eta": return `${entry.at_risk ? "At risk" : before?.at_risk ? "Safe again" : "New times"}: ${times}`;
    case "change_refused": return `Change refused. ${entry.why_text}`;
    default: return `Ended without a ride. ${entry.why_text}`;
  }
}

function history(rider, now) {
  const lines = [
    [rider.requested, "Asked for a ride"],
    ...rider.history.map((entry, at) => [entry.time, told(entry, rider.history[at - 1], rider.region, now)]),
    [rider.picked_up, "Picked up"],
  ].filter(([at]) => at).sort(([one], [other]) => Date.parse(one) - Date.parse(other));
  const steps = lines.map(([at, text]) => h("li", h("time", exactTime(at, now)), h("span", text)));
  if (rider.status === "dropped_off") steps.push(h("li", h("time", `≈ ${time(rider.dropoff_eta, now)}`), h("span", "Dropped off; the time is the last planned")));
  return h("ol.steps", steps);
}

export function riderPanel(rider, now) {
  const at = (text) => text && time(text, now);
  const isOpen = !["dropped_off", "unassigned", "unknown"].includes(rider.status);
  const toPickUp = isOpen && !rider.picked_up;
  const load = Object.entries(rider.load ?? {}).map(([name, number]) => [`, ${number} `, named(name)]);
  const promise = facts([
    ["Pickup", toPickUp && timeAndSpan(rider.pickup_eta, now)],
    ["Pickup by", toPickUp && at(rider.pickup_by)],
    ["First told", toPickUp && at(rider.first_pickup_eta) !== at(rider.pickup_eta) && at(rider.first_pickup_eta)],
    ["Dropoff", isOpen && timeAndSpan(rider.dropoff_eta, now)],
    ["Dropoff by", at(rider.dropoff_by)],
    ["Stops before", isPlaced(rider) && String(rider.car.stops.findIndex((stop) => stop.rider_id === rider.rider_id))],
    ["Car last heard", rider.car?.reports_position && fromNow(rider.car.last_heard, now)],
  ]);
  const request = facts([
    ["From", place(rider.origin)],
    ["To", place(rider.destination)],
    ["Party", [`${rider.seats} seat${rider.seats === 1 ? "" : "s"}`, load, !rider.shared && ", not shared"]],
    ["Ready at", at(rider.earliest_pickup)],
    ["Latest pickup", at(rider.latest_pickup)],
    ["Earliest arrival", at(rider.earliest_arrival)],
    ["Latest arrival", at(rider.latest_arrival)],
    ["Declined by", rider.kept_from?.length > 0 && rider.kept_from.map((id) => [linkTo(rider.region, "driver", id), " "])],
  ]);
  return [
    heading("Rider", rider.rider_id),
    h("p.answer", answer(rider, now)),
    rider.why_text && (rider.at_risk ? warning("at_risk", `At risk${rider.late_s ? ` by ${span(1000 * rider.late_s)}` : ""}. ${rider.why_text}`) : h("p.why", rider.why_text)),
    promise.childElementCount > 0 && section(rider.first_pickup_eta ? "Promise" : "Not promised yet", promise),
    section("What has happened", history(rider, now)),
    rider.origin && section("Request", request),
  ];
}

function shiftFacts(shift, now) {
  const breaks = shift.breaks.map(({ start, end }) => ["Break", `${time(start, now)}, for ${span(Date.parse(end) - Date.parse(start))}`]);
  return section(["Shift ", shift.shift_id && named(shift.shift_id)], facts([
    ["From", time(shift.earliest_departure, now)],
    ["Until", timeAndSpan(shift.latest_arrival, now)],
    ...breaks,
    ["Depot", place(shift.depot)],
  ]));
}

export function driverPanel(driver, now) {
  const stops = driver.stops.map((stop, at) => h("li",
    h("time", time(stop.eta, now)),
    h("span", h("span.pin", at + 1), stop.action === "pickup" ? " Pick up " : " Drop off ", linkTo(driver.region, "rider", stop.rider_id))));
  const loads = Object.entries(driver.capacity).map(([name, places]) => [named(name), `${driver.load[name]} of ${places} taken`]);
  const duty = { finishing: "Takes no more riders", offline: "Offline", benched: "Gets no riders until it shows signs of life" };
  return [
    heading("Car", driver.driver_id),
    h("p.answer", icon(driver.state), MARKS[driver.state].name),
    driver.why_text && warning("silent", `${driver.why_text}. Call the driver.`),
    duty[driver.status] && h("p.why", duty[driver.status]),
    facts([
      ["Seats", `${driver.seats_taken} of ${driver.seats} taken`],
      ...loads,
      ["Features", driver.features.length > 0 && named(driver.features.join(", "))],
      ["Position", `${place(driver)}${driver.reports_position ? "" : ", by its plan"}`],
      ["Last heard", `${exactTime(driver.last_heard, now)} (${fromNow(driver.last_heard, now)})`],
      ["Sent to wait at", place(driver.moving_to)],
      ["Bound for", place(driver.destination)],
    ]),
    section("Stops", stops.length ? h("ol.steps", stops) : h("p.muted", "None planned.")),
    driver.shifts.map((shift) => shiftFacts(shift, now)),
  ];
}

const spot = ({ lat, lon }, label, isAside = false) => ({ lat, lon, label, isAside });
const carOf = ({ driver_id, lat, lon }) => ({ driver_id, lat, lon });

export function riderRoute(rider) {
  if (!rider.origin) return null;
  if (!isPlaced(rider)) return { stops: [spot(rider.origin, "Pickup"), spot(rider.destination, "Dropoff")] };
  const isOwn = (stop) => stop.rider_id === rider.rider_id;
  const stops = rider.car.stops.slice(0, rider.car.stops.findLastIndex(isOwn) + 1);
  const label = (stop) => (stop.action === "pickup" ? "Pickup" : "Dropoff");
  return { car: carOf(rider.car), stops: stops.map((stop, at) => (isOwn(stop) ? spot(stop, label(stop)) : spot(stop, at + 1, true))) };
}

export function driverRoute(driver) {
  const stops = driver.stops.map((stop, at) => spot(stop, at + 1));
  if (driver.moving_to) stops.unshift(spot(driver.moving_to, "Wait", true));
  if (driver.destination) stops.push(spot(driver.destination, "End", true));
  return { car: carOf(driver), stops };
}
