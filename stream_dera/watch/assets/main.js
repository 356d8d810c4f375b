// Shows the view that the address names, and asks for it again every second.

import { NeedsToken, ask, hasToken, keepToken } from "./api.js";
import { driverPanel, driverRoute, riderPanel, riderRoute } from "./details.js";
import { address, byId, h, named, show } from "./dom.js";
import { figures, listPanel, matchList, regionTable } from "./lists.js";
import { Atlas } from "./map.js";
import { MARKS, icon } from "./marks.js";
import { clock } from "./words.js";

const EVERY_MS = 1000;
const DETAILS = { rider: [riderPanel, riderRoute], driver: [driverPanel, driverRoute] };
const UNREACHABLE = { kind: "unreachable", text: "The server does not answer, so this picture is old. This page keeps trying; check that stream-dera is running." };

export let atlas = null;
let [turn, timer, shownView, mappedRegion] = [0, null, null, null];
let typed = null; // a search that leads straight to its only match, as one from a link or from Back does not

const currentView = () => Object.fromEntries(new URLSearchParams(location.hash.slice(1)));
const go = (view) => location.assign(address(view));

function reveal(id) {
  for (const each of ["login", "whole", "region"]) byId(each).hidden = each !== id;
}

function showNotices(notices = []) {
  show(byId("notices"), notices.map(({ kind, text }) => h(`p.notice.${kind}`, text)));
  document.body.classList.toggle("stale", notices.some(({ kind }) => ["old", "kafka_away", "unreachable"].includes(kind)));
}

function showHeading(title, now = null) {
  show(byId("title"), named(title));
  show(byId("clock"), now && clock(now));
  document.title = `${title} · stream-dera`;
}

function showWhole(title, answer, content) {
  reveal("whole");
  showHeading(title);
  showNotices(answer.notices);
  show(byId("whole"), answer.error ? h("p.card.empty", answer.error, " ", h("a", { href: "#regions" }, "See all regions")) : content(answer));
}

function showRegion(view, region, kind, person, isNew) {
  const now = Date.parse(region.now) || Date.now();
  const [panel, route] = DETAILS[kind] ?? [];
  reveal("region");
  showHeading(region.region, now);
  showNotices(region.notices);
  show(byId("figures"), figures(region));
  if (kind) {
    const back = h("a.back", { href: address({ region: view.region, list: view.list }) }, "← Back to the lists");
    show(byId("panel"), back, h("div.scroll.detail", person.error ? h("p.empty", person.error) : panel(person, now)));
  } else {
    show(byId("panel"), listPanel(region, view.list, now));
  }
  if (mappedRegion !== region.region) atlas.forget();
  mappedRegion = region.region;
  atlas.update([...region.cars, ...region.riders], kind && !person.error ? route(person) : null);
  if (!isNew) return;
  atlas.revealChosen();
  byId("panel").querySelector(".scroll").scrollTop = 0;
  if (document.activeElement === byId("query")) return;
  if (kind) byId("panel").querySelector("h2")?.focus();
  else if (document.activeElement === document.body && shownView !== null) byId("panel").querySelector("[aria-current]").focus({ preventScroll: true });
}

/** Asks for a view, and returns the function that shows it. */
async function load(view) {
  if (view.q !== undefined) {
    const found = await ask("search", { q: view.q });
    const exact = found.count === 1 ? found.matches : (found.matches ?? []).filter(({ id }) => id === view.q);
    return () => {
      const only = typed === view.q && exact.length === 1 && exact[0];
      typed = null;
      if (only) location.replace(address({ region: only.region, [only.kind]: only.id }));
      else showWhole(`Search for ${view.q}`, found, matchList);
    };
  }
  if (view.region === undefined) {
    const all = await ask("regions");
    if (!location.hash && all.regions?.length === 1) return () => location.replace(address({ region: all.regions[0].region }));
    return () => showWhole("Regions", all, regionTable);
  }
  const kind = Object.keys(DETAILS).find((each) => each in view);
  const [region, person, map] = await Promise.all([
    ask("region", { region: view.region }),
    kind && ask(kind, { region: view.region, id: view[kind] }),
    atlas ? null : ask("map"),
  ]);
  if (region.error) {
    // After a restart of the server, the last picture is of more use than none.
    const isKept = region.status === 503 && mappedRegion === view.region && !byId("region").hidden;
    return () => (isKept ? showNotices([{ kind: "old", text: `This picture is old. ${region.error}` }]) : showWhole(view.region, region));
  }
  return (isNew) => {
    atlas ??= new Atlas(byId("map"), map, (chosen, id) => go({ region: mappedRegion, list: currentView().list, [chosen]: id }));
    showRegion(view, region, kind, person, isNew);
  };
}

async function refresh() {
  const [own, began, hash] = [++turn, performance.now(), location.hash];
  clearTimeout(timer);
  const present = await load(currentView()).catch((error) => error);
  if (own !== turn || hash !== location.hash) return;
  if (present instanceof NeedsToken) return askForToken();
  if (!document.hidden) timer = setTimeout(refresh, began + EVERY_MS - performance.now());
  if (present instanceof Error) return showNotices([UNREACHABLE]);
  present(hash !== shownView);
  shownView = hash;
}

function askForToken() {
  reveal("login");
  showNotices();
  show(byId("login-note"), hasToken() ? "That token is not the right one. " : "", "Ask whoever runs the service for it. This browser will remember it.");
  byId("token").focus();
}

function legendEntry([state, { name }]) {
  const box = h("input", { type: "checkbox", checked: "" });
  box.onchange = () => {
    atlas.hidden[box.checked ? "delete" : "add"](state);
    atlas.draw();
  };
  return h("label", box, icon(state), name);
}

for (const [kind, name] of [["driver", "Cars"], ["rider", "Riders"]]) {
  byId("legend").append(h("div", h("b", name), Object.entries(MARKS).filter(([, mark]) => mark.of === kind).map(legendEntry)));
}
byId("fit").onclick = () => atlas.fitAll();
byId("search").onsubmit = (event) => {
  event.preventDefault();
  typed = byId("query").value.trim();
  if (!typed) return;
  go({ q: typed });
  byId("query").blur();
};
byId("login").onsubmit = (event) => {
  event.preventDefault();
  keepToken(byId("token").value);
  byId("login").reset();
  refresh();
};
addEventListener("keydown", (event) => {
  if (event.target.matches("input:not([type=checkbox])")) return;
  if (event.key === "Escape") document.querySelector("#region:not([hidden]) .back")?.click();
  if (event.key !== "/") return;
  event.preventDefault();
  byId("query").focus();
  byId("query").select();
});
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
