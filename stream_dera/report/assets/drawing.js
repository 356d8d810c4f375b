"use strict";
// What the charts and the map share. Users' text enters the page only through `element` and `plain`.

const DATA = JSON.parse(document.getElementById("data").textContent);

const byId = (id) => document.getElementById(id);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
const offsetAt = (seconds) => (DATA.offsets.findLast(([from]) => from <= seconds) ?? DATA.offsets[0])[1];
const local = (seconds) => new Date((seconds + offsetAt(seconds)) * 1000).toISOString().slice(0, 19).replace("T", " ");
const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** Plotly reads some HTML in its labels. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function layout(own) {
  const family = getComputedStyle(document.body).fontFamily;
  return {
    font: { family, size: 11, color: colour("muted") },
    hoverlabel: { bgcolor: colour("card"), bordercolor: colour("faint"), font: { family, color: colour("ink") } },
    paper_bgcolor: colour("card"),
    plot_bgcolor: colour("card"),
    showlegend: false,
    ...own,
  };
}
