"""The kinds of panel that the dashboards use, and how they are laid out."""

from collections.abc import Mapping, Sequence

from grafana_foundation_sdk.builders import bargauge, dashboard, stat, statetimeline, table, timeseries
from grafana_foundation_sdk.builders.common import ReduceDataOptions, VizLegendOptions
from grafana_foundation_sdk.models import common
from grafana_foundation_sdk.models.dashboard import (
    Dashboard,
    DashboardLinkType,
    DataTransformerConfig,
    DynamicConfigValue,
    FieldColorModeId,
    GridPos,
    ValueMap,
    ValueMappingResult,
    VariableRefresh,
    VariableSort,
)

from dashboards.grafana.queries import SOURCE, Query
from dashboards.page.wording import STATES as STATE_NAMES
from twin.events import STATES

Panel = bargauge.Panel | stat.Panel | statetimeline.Panel | table.Panel | timeseries.Panel
Row = tuple[int, Sequence[Panel]]
"""A height, and the panels that share the width equally."""

TAG = "linetwin"
_WIDTH = 24
_STATE_COLOURS = ("#3c9d74", "#56a7dd", "#e69f00", "#b3261e", "#7a68b5", "#6f7d8b", "#aab5c0", "transparent")


def board(
    uid: str, title: str, since: str, variables: Sequence[dashboard.QueryVariable], rows: Sequence[Row]
) -> Dashboard:
    others = dashboard.DashboardLink("Linetwin").type(DashboardLinkType.DASHBOARDS).tags([TAG])
    others.placement("")  # On the page; the SDK would put the links in a menu.
    builder = dashboard.Dashboard(title).uid(f"{TAG}-{uid}").tags([TAG]).link(others)
    builder.time(f"now-{since}", "now").refresh("30s").variables(list(variables))
    top = number = 0
    for height, panels in rows:
        edges = [column * _WIDTH // len(panels) for column in range(len(panels) + 1)]
        for column, panel in enumerate(panels):
            number += 1
            place = GridPos(h=height, w=edges[column + 1] - edges[column], x=edges[column], y=top)
            builder.with_panel(panel.id(number).datasource(SOURCE).grid_pos(place))
        top += height
    return builder.build()


def variable(name: str, query: str, *, several: bool) -> dashboard.QueryVariable:
    choice = dashboard.QueryVariable(name).label(name.capitalize()).datasource(SOURCE).query(query)
    choice.refresh(VariableRefresh.ON_DASHBOARD_LOAD).sort(VariableSort.ALPHABETICAL_ASC)
    return choice.multi(several).include_all(several)


def figure(title: str, query: str, unit: str = "locale") -> stat.Panel:
    """The newest value, which may be text."""
    newest = _newest().fields("/^(?!Time$)/")
    panel = stat.Panel().title(title).with_target(Query(query, as_table=True)).reduce_options(newest)
    panel.color_mode(common.BigValueColorMode.NONE).text_mode(common.BigValueTextMode.VALUE)
    return panel.unit(unit).decimals(1 if unit == "percentunit" else 0)


def curves(title: str, query: str, alias: str, unit: str = "none") -> timeseries.Panel:
    panel = timeseries.Panel().title(title).with_target(Query(query, alias)).unit(unit)
    edge = [
        DynamicConfigValue("custom.lineStyle", {"fill": "dash", "dash": [6, 6]}),
        DynamicConfigValue("color", {"mode": "fixed", "fixedColor": "#8794a1"}),
    ]
    return panel.line_width(2).legend(_legend()).override_by_regexp("^(Low|High)$", edge)


def bars(title: str, query: str, alias: str, unit: str = "none") -> bargauge.Panel:
    blue = dashboard.FieldColor().mode(FieldColorModeId.FIXED).fixed_color("#1763a6")
    panel = bargauge.Panel().title(title).with_target(Query(query, alias)).unit(unit).min(0).decimals(1)
    panel.orientation(common.VizOrientation.HORIZONTAL).display_mode(common.BarGaugeDisplayMode.BASIC)
    return panel.reduce_options(_newest()).color_scheme(blue)


def summary(title: str, query: str, units: Mapping[str, str] | None = None) -> table.Panel:
    """A table with a row for each group, whose time means nothing."""
    hidden = DataTransformerConfig("organize", options={"excludeByName": {"Time": True}})
    panel = listing(title, query).with_transformation(hidden)
    for column, unit in (units or {}).items():
        panel.override_by_name(column, [DynamicConfigValue("unit", unit)])
    return panel


def listing(title: str, query: str) -> table.Panel:
    return table.Panel().title(title).with_target(Query(query, as_table=True))


def states(title: str, query: str) -> statetimeline.Panel:
    names = {
        str(code): ValueMappingResult(text=STATE_NAMES[state], color=colour, index=code)
        for code, (state, colour) in enumerate(zip(STATES, _STATE_COLOURS, strict=True))
    }
    panel = statetimeline.Panel().title(title).with_target(Query(query, "$tag_station $tag_machine"))
    # With the default colouring by thresholds, Grafana would merge all states into one.
    panel.color_scheme(dashboard.FieldColor().mode(FieldColorModeId.PALETTE_CLASSIC))
    return panel.mappings([ValueMap(options=names)]).merge_values(True).legend(_legend())


def _newest() -> ReduceDataOptions:
    return ReduceDataOptions().calcs(["lastNotNull"])


def _legend() -> VizLegendOptions:
    legend = VizLegendOptions().display_mode(common.LegendDisplayMode.LIST)
    return legend.placement(common.LegendPlacement.BOTTOM).show_legend(True)
