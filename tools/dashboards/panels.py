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
Colours = tuple[tuple[float | None, str], ...]
"""From which value each colour holds; the first has no lower end."""

NEUTRAL: Colours = ((None, "text"),)
NONE_IS_GOOD: Colours = ((None, "green"), (0.5, "red"))


def high_is_good(red_below: float, green_from: float) -> Colours:
    return ((None, "red"), (red_below, "orange"), (green_from, "green"))


def low_is_good(orange_from: float, red_from: float) -> Colours:
    return ((None, "green"), (orange_from, "orange"), (red_from, "red"))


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


def tile(figure: Figure, description: str, *, when_empty: str = "No traffic", width: int = 6) -> stat.Panel:
    # Unmapped, a missing value takes the lowest step's colour and reads as a verdict.
    empty = model.DashboardSpecialValueMapOptions(
        match=model.SpecialValueMatch.NULL_AND_NAN, result=model.ValueMappingResult(text=when_empty, color="gray")
    )
    return (
        _described(stat.Panel(), figure.title, description, figure.unit, width, height=4)
        .with_target(_target(0, figure.query).instant())
        .thresholds(_thresholds(figure.colours))
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .color_mode(style.BigValueColorMode.NONE if figure.colours is NEUTRAL else style.BigValueColorMode.BACKGROUND)
        .graph_mode(style.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .decimals(1 if figure.unit == "s" else 0)
        .mappings([model.SpecialValueMap(options=empty)])
        .no_value(when_empty)
    )


def graph(
    title: str, description: str, unit: str, lines: Mapping[str, str], *, stacked: bool = False, width: int = 8
) -> timeseries.Panel:
    """`lines` gives a query for each legend."""
    legend = common.VizLegendOptions().show_legend(True).display_mode(style.LegendDisplayMode.LIST)
    panel = (
        _described(timeseries.Panel(), title, description, unit, width, height=8)
        .interval("30s")  # counters move once a window; this keeps a few windows in every rate
        .axis_soft_min(0)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.PALETTE_CLASSIC))
        .fill_opacity(40 if stacked else 5)
        .legend(legend.placement(style.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(style.TooltipDisplayMode.MULTI).sort(style.SortOrder.DESCENDING))
    )
    if stacked:
        panel.stacking(common.StackingConfig().mode(style.StackingMode.NORMAL))
    if unit == "percentunit":
        panel.axis_soft_max(1)
    for number, (name, query) in enumerate(lines.items()):
        panel.with_target(_target(number, query).range().legend_format(name))
    return panel


def ranking(title: str, description: str, columns: Sequence[Figure]) -> table.Panel:
    """A row for each value of the queries' one label, lowest in the first column first."""
    panel = _described(table.Panel(), title, description, "none", width=24, height=7)
    names = {f"Value #{_reference(number)}": column.title for number, column in enumerate(columns)}
    for number, column in enumerate(columns):
        panel.with_target(_target(number, column.query).instant().format(PromQueryFormat.TABLE))
        look = {
            "unit": column.unit,
            "decimals": 0,
            "thresholds": _thresholds(column.colours).build(),
            "custom.cellOptions": {"type": "color-text"},
        }
        panel.override_by_name(column.title, [model.DynamicConfigValue(key, value) for key, value in look.items()])
    return (
        panel.with_transformation(model.DataTransformerConfig("merge", options={}))
        .with_transformation(
            model.DataTransformerConfig("organize", options={"excludeByName": {"Time": True}, "renameByName": names})
        )
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.THRESHOLDS))
        .sort_by([common.TableSortByFieldState().display_name(columns[0].title).desc(False)])
    )


def add_row(to: dashboard.Dashboard, title: str, *panels: Panel) -> None:
    to.with_row(dashboard.Row(title))
    for panel in panels:
        to.with_panel(panel)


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


def _thresholds(colours: Colours) -> dashboard.ThresholdsConfig:
    steps = [model.Threshold(value=start, color=colour) for start, colour in colours]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(steps)
