// Connects the controls.

const chosenRun = () => DATA.runs[byId("run").selectedIndex];

async function showRun() {
  const index = String(byId("run").selectedIndex);
  document.body.setAttribute("aria-busy", true);
  for (const part of document.querySelectorAll("[data-run]")) part.hidden = part.dataset.run !== index;
  for (const row of document.querySelectorAll("[data-choose]")) row.setAttribute("aria-current", row.dataset.choose === index);
  await Promise.all([drawCurve(), showRegions(chosenRun()), ...drawCharts(chosenRun())]);
  document.body.setAttribute("aria-busy", false);
}

for (const row of document.querySelectorAll("[data-choose]")) {
  row.onclick = () => {
    byId("run").selectedIndex = Number(row.dataset.choose);
    showRun();
  };
}
byId("run").onchange = showRun;
byId("region").onchange = ({ target }) => showRegion(chosenRun().regions[target.selectedIndex]);
byId("driver").onchange = ({ target }) => showRoute(view.routes[target.selectedIndex - 1] ?? null);
byId("show-served").onchange = byId("show-unserved").onchange = byId("show-moves").onchange = drawMap;
matchMedia("(prefers-color-scheme: dark)").onchange = showRun;
showRun();
