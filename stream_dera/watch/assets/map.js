// Leaflet moves the map and draws the chosen route. Everybody else is stamped on one canvas, which stays quick.

import { h, named } from "./dom.js";
import { MARKS, colour, stamp } from "./marks.js";

const MARGIN = 0.25; // of the map's size, drawn beyond each edge for a drag to uncover
const REACH_PX = 12;
const CROWDS = [[4000, 0.45], [1200, 0.65], [300, 0.85], [0, 1.1]]; // marks in view, and their size
const CLOSEST_FIT = 16;

export class Atlas {
  hidden = new Set();
  #people = [];
  #drawn = [];
  #middle = null;
  #chosen = null;
  #routeShown = "";
  #isMoving = false;

  /** `onChoose` is given "driver" or "rider", and the id. */
  constructor(element, { tiles, credit }, onChoose) {
    this.map = L.map(element, { zoomAnimation: false, attributionControl: false, zoomSnap: 0.25, minZoom: 1, maxZoom: 19 });
    this.map.setView([0, 0], 2);
    L.control.scale().addTo(this.map);
    if (tiles) L.tileLayer(tiles, { maxZoom: 19, className: "tiles" }).addTo(this.map);
    if (credit) element.append(h("p.credit", credit));
    this.hasTiles = Boolean(tiles);
    this.canvas = this.map.createPane("people").appendChild(h("canvas"));
    this.route = L.layerGroup().addTo(this.map);
    this.tip = L.tooltip({ direction: "top", offset: [0, -8] });
    this.map.on("movestart moveend", ({ type }) => {
      this.#isMoving = type === "movestart";
      this.draw();
    });
    this.map.on("mousemove", ({ layerPoint }) => this.#point(this.#nearest(layerPoint)));
    this.map.on("mouseout movestart", () => this.#point(null));
    this.map.on("click", ({ layerPoint }) => {
      const person = this.#nearest(layerPoint);
      if (person) onChoose(MARKS[person.state].of, person.driver_id ?? person.rider_id);
    });
    new ResizeObserver(() => element.offsetWidth && this.map.invalidateSize()).observe(element);
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => this.draw());
  }

  forget() {
    this.#people = [];
    this.#middle = null;
  }

  /** `chosen` is null, or has the `stops` of a route and perhaps the `car` that drives it. */
  update(people, chosen) {
    const isFirst = this.#middle === null && people.length > 0;
    if (isFirst) this.#middle = people[0].lon;
    this.#people = people;
    this.#chosen = chosen;
    if (isFirst) this.fitAll();
    this.#drawRoute();
    this.draw();
  }

  /** A few strays must not shrink the city to a dot. */
  fitAll() {
    const stray = Math.floor(this.#people.length / 200);
    const places = this.#people.map((person) => this.#place(person));
    const [lats, lons] = [0, 1].map((axis) => Float64Array.from(places, (place) => place[axis]).sort());
    if (places.length) this.#fit([[lats[stray], lons[stray]], [lats.at(-1 - stray), lons.at(-1 - stray)]]);
  }

  /** The view changes only if the chosen route is out of it, or too small to read. */
  revealChosen() {
    const points = [this.#chosen?.car, ...(this.#chosen?.stops ?? [])].filter(Boolean);
    if (!points.length) return;
    const bounds = L.latLngBounds(points.map((point) => this.#place(point)));
    const isSmall = Math.min(this.map.getBoundsZoom(bounds), CLOSEST_FIT) > this.map.getZoom() + 2.5;
    if (isSmall || !this.map.getBounds().contains(bounds)) this.#fit(bounds.pad(0.2));
  }

  draw() {
    if (this.#isMoving) return;
    const { map, canvas } = this;
    const size = map.getSize().multiplyBy(1 + 2 * MARGIN).round();
    const corner = map.containerPointToLayerPoint(map.getSize().multiplyBy(-MARGIN)).round();
    const density = window.devicePixelRatio;
    L.DomUtil.setPosition(canvas, corner);
    Object.assign(canvas, { width: size.x * density, height: size.y * density });
    Object.assign(canvas.style, { width: `${size.x}px`, height: `${size.y}px` });
    const pen = canvas.getContext("2d");
    if (!this.hasTiles) this.#drawGrid(pen, corner, density);

    const byState = Object.fromEntries(Object.keys(MARKS).map((state) => [state, []]));
    const within = L.bounds(corner, corner.add(size));
    for (const person of this.#people) {
      const point = map.latLngToLayerPoint(this.#place(person));
      if (!this.hidden.has(person.state) && within.contains(point)) byState[person.state].push({ person, point });
    }
    this.#drawn = Object.values(byState).flat();
    const [, usual] = CROWDS.find(([least]) => this.#drawn.length >= least);
    pen.globalAlpha = this.#chosen ? 0.4 : 1;
    for (const [state, marks] of Object.entries(byState)) {
      const image = stamp(state, density * (MARKS[state].urgent ? Math.max(usual, 0.85) : usual));
      const [left, top] = [corner.x * density + image.width / 2, corner.y * density + image.height / 2];
      for (const { point } of marks) pen.drawImage(image, Math.round(point.x * density - left), Math.round(point.y * density - top));
    }
  }

  /** Without tiles, it is what shows that the map has moved. */
  #drawGrid(pen, corner, density) {
    const origin = this.map.getPixelOrigin().add(corner);
    const step = 64 * 2 ** (this.map.getZoom() % 1) * density;
    const { width, height } = this.canvas;
    pen.fillStyle = colour("grid");
    for (let x = -((origin.x * density) % step); x < width; x += step) pen.fillRect(Math.round(x), 0, 1, height);
    for (let y = -((origin.y * density) % step); y < height; y += step) pen.fillRect(0, Math.round(y), width, 1);
  }

  #drawRoute() {
    const wanted = JSON.stringify(this.#chosen);
    if (wanted === this.#routeShown) return;
    this.#routeShown = wanted;
    this.route.clearLayers();
    if (!this.#chosen) return;
    const { car, stops } = this.#chosen;
    const line = [car, ...stops].filter(Boolean).map((point) => this.#place(point));
    L.polyline(line, { className: car ? "route" : "route wish", interactive: false }).addTo(this.route);
    for (const stop of stops) this.#pin(stop, h(stop.isAside ? "span.pin.aside" : "span.pin", stop.label), stop.isAside ? 0 : 500);
    if (car) this.#pin(car, h("span.pin.car", named(car.driver_id)), 1000);
  }

  #pin(point, label, zIndexOffset) {
    const icon = L.divIcon({ html: label, className: "", iconSize: [0, 0] });
    L.marker(this.#place(point), { icon, zIndexOffset, interactive: false, keyboard: false }).addTo(this.route);
  }

  #fit(bounds) {
    this.map.invalidateSize();
    this.map.fitBounds(bounds, { padding: [30, 30], maxZoom: CLOSEST_FIT, animate: false });
  }

  /** A region that lies across longitude 180 stays in one piece. */
  #place({ lat, lon }) {
    return [lat, lon - 360 * Math.round((lon - (this.#middle ?? lon)) / 360)];
  }

  #nearest(target) {
    let [best, least] = [null, REACH_PX];
    for (const { person, point } of this.#drawn) {
      const distance = point.distanceTo(target);
      if (distance <= least) [best, least] = [person, distance];
    }
    return best;
  }

  #point(person) {
    this.map.getContainer().classList.toggle("pointing", Boolean(person));
    if (!person) return void this.tip.remove();
    const { of, name } = MARKS[person.state];
    const label = h("span", of === "driver" ? "Car " : "Rider ", named(person.driver_id ?? person.rider_id), `: ${name.toLowerCase()}`);
    this.tip.setLatLng(this.#place(person)).setContent(label).addTo(this.map);
  }
}
