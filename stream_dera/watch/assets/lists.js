// The views that list things: regions, matches of a search, and a region's figures and lists.

import { address, h, named } from "./dom.js";
import { MARKS, icon } from "./marks.js";
import { count, fromNow, span, time } from "./words.js";

const MOST_CARS = 200;
const FIGURES = [
  { key: "stranded", name: "Stranded", list: "attention", mark: "stranded" },
  { key: "at_risk", name: "At risk", list: "attention", mark: "at_risk" },
  { key: "silent_cars", name: "Silent cars", list: "attention", mark: "silent" },
  { key: "refused", name: "Refused, 30 min", list: "refused" },
  { key: "waiting_riders", name: "No answer yet", list: "waiting" },
  { key: "promised_riders", name: "Car promised", list: "waiting" },
  { key: "on_board", name: "On board", list: "cars" },
  { key: "free_drivers", name: "Free cars", list: "cars", of: "drivers" },
];
const TROUBLES = { old: "Old picture", unreadable: "Cannot be read" };

function figure(region, { key, mark, of }) {
  const isAlarm = mark && region[key] > 0;
  return h(isAlarm ? "span.figure.alarm" : "span.figure", isAlarm && icon(mark), count(region[key]), of && h("small", ` of ${count(region[of])}`));
}

export const figures = (region) => FIGURES.map((each) => (
  h("a.tile", { href: address({ region: region.region, list: each.list }) }, h("span.muted", each.name), figure(region, each))
));

export function regionTable({ regions, notices }) {
  if (!regions.length) {
    return notices.length ? null : h("p.card.empty", "No region yet. One appears here with its first event: send a driver's offer, or run `stream-dera feed`.");
  }
  const row = (region) => h("tr",
    h("th", { scope: "row" },
      h("a", { href: address({ region: region.region }) }, named(region.region)),
      region.notices.map((notice) => h("span.badge", { title: notice.text }, TROUBLES[notice.kind]))),
    FIGURES.map((each) => h("td", { "data-name": each.name }, figure(region, each))));
  return h("div.card", h("table",
    h("caption.muted", "The worst first"),
    h("thead", h("tr", h("th", { scope: "col" }, "Region"), FIGURES.map(({ name }) => h("th", { scope: "col" }, name)))),
    h("tbody", regions.map(row))));
}

function row(view, mark, title, text, aside) {
  return h("li", h("a.row", { href: address(view) }, mark ? icon(mark) : h("span"), h("b", title), h("span.when", aside), h("span.muted.note", text)));
}

function rows(shown, total, nothing) {
  if (!total) return h("p.empty", nothing);
  const rest = total > shown.length && h("p.empty", `The first ${count(shown.length)} of ${count(total)}. Search by id for another.`);
  return [h("ul.rows", shown), rest];
}

const title = (kind, id) => [kind === "rider" ? "Rider " : "Car ", named(id)];

export function matchList({ matches, count: total }) {
  const shown = matches.map(({ region, kind, id }) => row({ region, [kind]: id }, null, title(kind, id), ["In ", named(region)]));
  return h("div.card.narrow", rows(shown, total, "Nobody has such an id. Try a part of it. Drivers that have left, and rides that ended long ago, are not kept."));
}

function concernRow({ kind, why_text: why, time: at, late_s: late, rider_id: rider, driver_id: driver }, view, now) {
  if (!rider) {
    const riders = kind === "car_with_riders" ? ", and it has riders" : "";
    return row({ ...view, driver }, "silent", title("driver", driver), why + riders, `for ${span(now - Date.parse(at))}`);
  }
  if (kind === "stranded") return row({ ...view, rider }, kind, title("rider", rider), `Stranded after a promise. ${why}`, fromNow(at, now));
  const aside = kind === "late" ? `${span(1000 * late)} late` : `due ${fromNow(at, now)}`;
  return row({ ...view, rider }, "at_risk", title("rider", rider), [why, driver && [" (", named(driver), ")"]], aside);
}

function rideRow(ride, view, now, aside) {
  const mark = ride.at_risk ? "at_risk" : ride.pickup_eta ? "promised" : "waiting";
  const car = ride.driver_id ? title("driver", ride.driver_id) : "No car named yet; due";
  const text = ride.pickup_eta ? [ride.at_risk && "At risk. ", car, ` ${fromNow(ride.pickup_eta, now)}`] : "No answer yet";
  return row({ ...view, rider: ride.rider_id }, mark, title("rider", ride.rider_id), text, aside);
}

const LISTS = {
  attention: {
    name: "Needs you",
    total: (region) => region.stranded + region.at_risk + region.silent_cars,
    nothing: "Nothing needs you now. Stranded riders, promises at risk and silent cars appear here.",
    row: concernRow,
  },
  waiting: {
    name: "Waiting",
    total: (region) => region.waiting_riders + region.promised_riders,
    nothing: "Nobody is waiting for a car.",
    row: (ride, view, now) => rideRow(ride, view, now, `for ${span(Math.max(now - Date.parse(ride.earliest_pickup), 0))}`),
  },
  bookings: {
    name: "Bookings",
    total: (region) => region.bookings,
    nothing: "No ride is booked ahead.",
    row: (ride, view, now) => rideRow(ride, view, now, time(ride.earliest_pickup, now)),
  },
  refused: {
    name: "Refused",
    total: (region) => region.refused,
    nothing: "Nobody was refused in the last half hour.",
    row: (ride, view, now) => row({ ...view, rider: ride.rider_id }, null, title("rider", ride.rider_id), ride.why_text, fromNow(ride.time, now)),
  },
  cars: {
    name: "Cars",
    total: (region) => region.drivers,
    nothing: "No driver is on duty. A car appears with its driver's offer.",
    row: (car, view) => row({ ...view, driver: car.driver_id }, car.state, title("driver", car.driver_id), "", MARKS[car.state].name),
  },
};

export function listPanel(region, wanted, now) {
  const chosen = Object.hasOwn(LISTS, wanted) ? wanted : "attention";
  const view = { region: region.region, list: chosen };
  const tabs = Object.entries(LISTS).map(([list, { name, total }]) => (
    h("a", { href: address({ ...view, list }), "aria-current": list === chosen ? "page" : null }, name, h("b", count(total(region))))
  ));
  const list = LISTS[chosen];
  const shown = (region.lists[chosen] ?? region.cars.slice(0, MOST_CARS)).map((each) => list.row(each, view, now));
  return [h("nav.tabs", { "aria-label": "Lists" }, tabs), h("div.scroll", rows(shown, list.total(region), list.nothing))];
}
