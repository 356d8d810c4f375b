// Lays a dashboard's panels out on Grafana's grid, and hands their data to Grafana's own components.
import "@fontsource/inter/latin-400.css";
import "@fontsource/inter/latin-500.css";
import { createRoot } from "react-dom/client";
import { lastValueFrom } from "rxjs";

// Their ES modules take default exports from CommonJS in a way that only webpack resolves.
const core = require("@grafana/data");
const ui = require("@grafana/ui");

const CELL = 30, GAP = 8, COLUMNS = 24, MARGIN = 16;
const HEADER = 128; // for Grafana's own bars and the variables
const theme = core.createTheme({ colors: { mode: "dark" } });
const common = { theme, timeZone: "utc", replaceVariables: (text) => text };

core.standardTransformersRegistry.setInit(() =>
  [...new Set(Object.values(core.standardTransformers))].map((each) => ({ id: each.id, name: each.id, transformation: each })),
);

// Grafana's server registers the field options that each kind of panel has. Here they are whatever the panel names.
function optionsOf({ defaults, overrides }) {
  const { custom = {}, ...standard } = defaults;
  const ids = new Set([
    ...Object.keys(standard),
    ...Object.keys(custom).map((name) => `custom.${name}`),
    ...overrides.flatMap((override) => override.properties.map((property) => property.id)),
  ]);
  return new core.FieldConfigOptionsRegistry(() =>
    [...ids].map((id) => ({
      id,
      name: id,
      path: id.replace("custom.", ""),
      isCustom: id.startsWith("custom."),
      process: (value) => structuredClone(value),
      shouldApply: (field) => field.type !== "time",
    })),
  );
}

function tableFrame(refId, series) {
  const labels = [...new Set(series.flatMap((each) => Object.keys(each.labels)))];
  const fields = [
    { name: "Time", type: "time", values: series.map((each) => each.points[0][0] * 1000) },
    ...labels.map((name) => ({ name, type: "string", values: series.map((each) => each.labels[name]) })),
    { name: `Value #${refId}`, type: "number", values: series.map((each) => each.points[0][1]) },
  ];
  return core.toDataFrame({ refId, fields });
}

// A step without a sample is a gap in the line.
function seriesFrame({ ref_id, name, labels, points }, interval) {
  const fields = [
    { name: "Time", type: "time", values: points.map(([time]) => time * 1000), config: { interval } },
    { name: "Value", type: "number", labels, values: points.map(([, value]) => value), config: { displayNameFromDS: name } },
  ];
  return core.toDataFrame({ refId: ref_id, fields });
}

async function framesOf(panel, series) {
  const step = panel.interval && core.rangeUtil.intervalToMs(panel.interval);
  const frames = panel.targets.flatMap(({ refId, format }) => {
    const own = series.filter((each) => each.ref_id === refId);
    return format === "table" ? [tableFrame(refId, own)] : own.map((each) => seriesFrame(each, step));
  });
  const data = await lastValueFrom(core.transformDataFrame(panel.transformations ?? [], frames));
  const fieldConfig = { overrides: [], ...panel.fieldConfig };
  return core.applyFieldOverrides({ ...common, data, fieldConfig, fieldConfigRegistry: optionsOf(fieldConfig) });
}

const BODIES = {
  stat: ({ options, fieldConfig }, data, size) => (
    <ui.VizRepeater
      {...size}
      source={data}
      itemSpacing={3}
      autoGrid
      orientation={options.orientation}
      getValues={() => core.getFieldDisplayValues({ ...common, data, fieldConfig, reduceOptions: options.reduceOptions })}
      getAlignmentFactors={core.getDisplayValueAlignmentFactors}
      renderValue={({ value, ...place }) => (
        <ui.BigValue {...options} {...place} theme={theme} value={value.display} disableWideLayout={!options.wideLayout} />
      )}
    />
  ),
  table: ({ options }, data, size) => <ui.Table {...size} data={data[0]} initialSortBy={options.sortBy} cellHeight="sm" />,
  timeseries: ({ options }, data, size, timeRange) => (
    <ui.TimeSeries {...size} frames={data} timeRange={timeRange} timeZone="utc" legend={options.legend} options={options} />
  ),
};

function Panel({ panel, frames, timeRange }) {
  const { x, y, w, h } = panel.gridPos;
  const column = (window.innerWidth - 2 * MARGIN + GAP) / COLUMNS;
  const size = { width: w * column - GAP, height: h * (CELL + GAP) - GAP };
  const body = (width, height) =>
    frames.length ? BODIES[panel.type](panel, frames, { width, height }, timeRange) : <ui.Text color="secondary">{panel.fieldConfig.defaults.noValue ?? "No data"}</ui.Text>;
  return (
    <div style={{ position: "absolute", left: MARGIN + x * column, top: HEADER + y * (CELL + GAP), ...size }}>
      {panel.type === "row" ? (
        <ui.Text variant="h5">{panel.title}</ui.Text>
      ) : (
        <ui.PanelChrome {...size} title={panel.title} description={panel.description} padding={panel.type === "timeseries" ? "md" : "none"}>
          {body}
        </ui.PanelChrome>
      )}
    </div>
  );
}

// Folded rows close up under the last open panel.
function arrange(panels, unfolded) {
  if (unfolded) return panels.flatMap((panel) => [panel, ...(panel.panels ?? [])]);
  let bottom = 0;
  return panels.map((panel) => {
    const gridPos = panel.collapsed ? { ...panel.gridPos, y: bottom } : panel.gridPos;
    bottom = Math.max(bottom, gridPos.y + gridPos.h);
    return { ...panel, gridPos };
  });
}

window.draw = async ({ dashboard, data, job, from, to, unfolded }) => {
  await Promise.all(["400", "500"].map((weight) => document.fonts.load(`${weight} 14px Inter`)));
  const range = { from: core.dateTime(from), to: core.dateTime(to) };
  const panels = arrange(dashboard.panels, unfolded);
  const frames = await Promise.all(panels.map((panel) => (panel.type === "row" ? [] : framesOf(panel, data[panel.id]))));
  const bottom = Math.max(...panels.map(({ gridPos }) => gridPos.y + gridPos.h));
  createRoot(document.querySelector("main")).render(
    <ui.ThemeContext.Provider value={theme}>
      <ui.GlobalStyles />
      <div style={{ height: HEADER + bottom * (CELL + GAP), padding: MARGIN }}>
        <ui.Text element="h1" variant="h3">{dashboard.title}</ui.Text>
        <ui.Text color="secondary">Job: {job}</ui.Text>
        {panels.map((panel, at) => (
          <Panel key={panel.id} panel={panel} frames={frames[at]} timeRange={{ ...range, raw: range }} />
        ))}
      </div>
    </ui.ThemeContext.Provider>,
  );
  await new Promise((drawn) => setTimeout(drawn, 1000));
};
