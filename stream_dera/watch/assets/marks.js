// Each state has a shape of its own, so that colour is never the only sign.

import { h } from "./dom.js";

const CIRCLE = "M-4.5 0a4.5 4.5 0 1 0 9 0a4.5 4.5 0 1 0-9 0Z";
const DIAMOND = "M0-6L6 0L0 6L-6 0Z";

/** In the order of drawing: what matters most lies on top. */
export const MARKS = {
  off_duty: { of: "driver", name: "Not taking riders", path: "M-5-1.5H5V1.5H-5Z", colour: "grey" },
  on_break: { of: "driver", name: "On a break", path: "M-4-5H-1V5H-4ZM1-5H4V5H1Z", colour: "grey" },
  free: { of: "driver", name: "Free", path: CIRCLE, colour: "green", hollow: true },
  carrying: { of: "driver", name: "Carrying", path: "M-4.5-4.5H4.5V4.5H-4.5Z", colour: "blue" },
  to_pickup: { of: "driver", name: "To a pickup", path: "M0-6.5L6 4.5H-6Z", colour: "teal" },
  promised: { of: "rider", name: "Car promised", path: DIAMOND, colour: "purple" },
  waiting: { of: "rider", name: "No answer yet", path: DIAMOND, colour: "purple", hollow: true },
  silent: {
    of: "driver", name: "Silent or stuck", colour: "red", urgent: true,
    path: "M-6-4L-4-6L0-2L4-6L6-4L2 0L6 4L4 6L0 2L-4 6L-6 4L-2 0Z",
  },
  at_risk: {
    of: "rider", name: "At risk", colour: "orange", urgent: true,
    path: "M0-8L2.3-2.9L7.8-2.4L3.7 1.4L4.8 6.8L0 4L-4.8 6.8L-3.7 1.4L-7.8-2.4L-2.3-2.9Z",
  },
  stranded: {
    of: "rider", name: "Stranded", colour: "red", urgent: true,
    path: "M-3-8H3L1.8 2H-1.8ZM-2.3 3.5H2.3V8H-2.3Z",
  },
};
const SIDE = 20;

export const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Drawn once, and then stamped thousands of times. */
export function stamp(state, scale) {
  const { path, hollow, colour: name } = MARKS[state];
  const side = 2 * Math.ceil((SIDE * scale) / 2);
  const canvas = h("canvas", { width: side, height: side });
  const pen = canvas.getContext("2d");
  const shape = new Path2D(path);
  pen.setTransform(scale, 0, 0, scale, side / 2, side / 2);
  Object.assign(pen, { lineJoin: "round", lineWidth: 2, strokeStyle: colour(hollow ? name : "card"), fillStyle: colour(hollow ? "card" : name) });
  if (!hollow) pen.stroke(shape);
  pen.fill(shape);
  if (hollow) pen.stroke(shape);
  return canvas;
}

export function icon(state) {
  const { path, hollow, colour: name } = MARKS[state];
  const [svg, shape] = ["svg", "path"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  svg.setAttribute("viewBox", "-9 -9 18 18");
  svg.setAttribute("class", `mark ${name}${hollow ? " hollow" : ""}`);
  svg.setAttribute("aria-hidden", "true");
  shape.setAttribute("d", path);
  svg.append(shape);
  return svg;
}
