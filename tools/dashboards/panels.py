"""The few kinds of panel that both dashboards are made of."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, table, timeseries
from grafana_foundation_sdk.models import common as style
from grafana_foundation_sdk.models import dashboard as model
from grafana_foundation_sdk.models.prometheus import PromQueryFormat

from tools.dashboards.queries import JOB

TAG = "stream-dera"
SOURCE = model.DataSourceRef(type_val="prometheus", uid="${datasource}")

Panel = TypeVar("Panel", stat.Panel, table.Panel, timeseries.Panel)
Colours = tuple[tuple[float | None, str | None], ...]
"""From which value each colour holds; the first has no lower end. No colour is no verdict."""

GOOD, POOR, BAD, GREY = "dark-green", "dark-orange", "dark-red", "#4a4f57"
NEUTRAL: Colours = ((None, None),)
NONE_IS_GOOD: Colours = ((None, GOOD), (0.5, BAD))


def high_is_good(red_below: float, green_from: float) -> Colours:
    return ((None, BAD), (red_below, POOR), (green_from, GOOD))


def low_is_good(orange_from: float, red_from: float) -> Colours:
    return ((None, GOOD), (orange_from, POOR), (red_from, BAD))


class Figure(NamedTuple):
    """One number, for a tile or a table's column."""

    title: str
    query: str
    unit: str
    colours: Colours = NEUTRAL


def board(title: str, uid: str, description: str) -> dashboard.Dashboard:
    other_board = dashboard.DashboardLink("stream-dera").type(model.DashboardLinkType.DASHBOARDS).tags([TAG])
    return (
        dashboard.Dashboard(title)
        .uid(uid)
        .description(description)
        .tags([TAG])
        .time("now-1h", "now")
        .refresh("15s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(other_board.include_vars(True).keep_time(True))
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(_choice("job", "Job", "stream_dera_build_info"))
        .with_variable(any_of("region", "Region", JOB.series("events_total")))
    )


def any_of(label: str, title: str, series: str) -> dashboard.QueryVariable:
    everything = model.VariableOption(selected=True, text="All", value="$__all")
    return _choice(label, title, series).multi(True).include_all(True).all_value(".*").current(everything)


def tiles(
    title: str, description: str, *figures: Figure, when_empty: str = "n/a", width: int = 6, height: int = 4
) -> stat.Panel:
    """A tile for each figure, side by side under one title."""
    # Unmapped, a missing value takes the lowest step's colour and reads as a verdict.
    empty = model.DashboardSpecialValueMapOptions(
        match=model.SpecialValueMatch.NULL_AND_NAN, result=model.ValueMappingResult(text=when_empty, color=GREY)
    )
    panel = (
        _described(stat.Panel(), title, description, "none", width, height)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .color_mode(style.BigValueColorMode.BACKGROUND_SOLID)
        .graph_mode(style.BigValueGraphMode.NONE)
        .text_mode(style.BigValueTextMode.VALUE_AND_NAME if len(figures) > 1 else style.BigValueTextMode.VALUE)
        .text(common.VizTextDisplayOptions().title_size(13).value_size(26))
        .justify_mode(style.BigValueJustifyMode.CENTER)
        .orientation(style.VizOrientation.VERTICAL)
        .wide_layout(False)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .mappings([model.SpecialValueMap(options=empty)])
    )
    for number, figure in enumerate(figures):
        # A query without a value would lose its tile, and the others would move.
        query = f"({figure.query}) or vector(NaN)"
        panel.with_target(_target(number, query).instant().legend_format(figure.title))
        panel.override_by_name(figure.title, _look(figure))
    return panel


def graph(
    title: str,
    description: str,
    unit: str,
    lines: Mapping[str, str],
    *,
    stacked: bool = False,
    colours: Mapping[str, str] | None = None,
    width: int = 8,
) -> timeseries.Panel:
    """`lines` gives a query for each legend, and `colours` a colour for those that mean good or bad."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    # Grafana adds a scrape to the step to get $__rate_interval, so its samples too are whole minutes apart.
    least_step = "2m" if any("$__rate_interval" in query for query in lines.values()) else "30s"
    panel = (
        _described(timeseries.Panel(), title, description, unit, width, height=7)
        .interval(least_step)
        .axis_soft_min(0)
        .axis_soft_max(1)  # or the axis of a graph of zeros runs to 100
        .no_value("None in this time")
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .line_width(1)
        .show_points(style.VisibilityMode.NEVER)
        .fill_opacity(60 if stacked else 5)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI).sort(style.SortOrder.DESCENDING))
    )
    if stacked:
        # A line at zero would be drawn over the top of the stack, in the colour of what did not happen.
        panel.stacking(common.StackingConfig().mode(style.StackingMode.NORMAL)).line_width(0)
    for number, (name, query) in enumerate(lines.items()):
        panel.with_target(_target(number, query).range().legend_format(name))
    for name, colour in (colours or {}).items():
        panel.override_by_name(name, [model.DynamicConfigValue("color", {"mode": "fixed", "fixedColor": colour})])
    return panel


def ranking(title: str, description: str, columns: Sequence[Figure], *, width: int) -> table.Panel:
    """A row for each region, highest in the first column first.

    That column needs a value in every row, since Grafana does not sort empty cells last.
    """
    panel = _described(table.Panel(), title, description, "none", width, height=7)
    names = {f"Value #{_reference(number)}": column.title for number, column in enumerate(columns)}
    names["region"] = "Region"
    panel.override_by_name("Region", [model.DynamicConfigValue("custom.minWidth", 160)])
    for number, column in enumerate(columns):
        panel.with_target(_target(number, column.query).instant().format(PromQueryFormat.TABLE))
        coloured = model.DynamicConfigValue("custom.cellOptions", {"type": "color-background", "mode": "basic"})
        panel.override_by_name(column.title, [*_look(column), coloured])
    return (
        panel.with_transformation(model.DataTransformerConfig("merge", options={}))
        .with_transformation(
            model.DataTransformerConfig("organize", options={"excludeByName": {"Time": True}, "renameByName": names})
        )
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .min_width(70)
        .sort_by([common.TableSortByFieldState().display_name(columns[0].title).desc(True)])
    )


def add_row(to: dashboard.Dashboard, title: str, *panels: Panel) -> None:
    to.with_row(dashboard.Row(title))
    for panel in panels:
        to.with_panel(panel)


def add_folded_row(to: dashboard.Dashboard, title: str, *panels: Panel) -> None:
    row = dashboard.Row(title)
    for panel in panels:
        row.with_panel(panel)
    to.with_row(row)


def _look(figure: Figure) -> list[model.DynamicConfigValue]:
    steps = [model.Threshold(value=start, color=colour or GREY) for start, colour in figure.colours]
    look = {
        "unit": figure.unit,
        "decimals": 1 if figure.unit in ("s", "lengthm") else 0,
        "thresholds": model.ThresholdsConfig(mode=model.ThresholdsMode.ABSOLUTE, steps=steps),
    }
    return [model.DynamicConfigValue(key, value) for key, value in look.items()]


def _choice(label: str, title: str, series: str) -> dashboard.QueryVariable:
    return (
        dashboard.QueryVariable(label)
        .label(title)
        .datasource(SOURCE)
        .query(f"label_values({series}, {label})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def _described(panel: Panel, title: str, description: str, unit: str, width: int, height: int) -> Panel:
    return panel.title(title).description(description).unit(unit).datasource(SOURCE).span(width).height(height)


def _target(number: int, query: str) -> prometheus.Dataquery:
    return prometheus.Dataquery().ref_id(_reference(number)).datasource(SOURCE).expr(query)


def _reference(number: int) -> str:
    return chr(ord("A") + number)
