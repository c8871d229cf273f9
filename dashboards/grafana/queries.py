"""InfluxQL for Grafana, for which its SDK has no builder."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

from grafana_foundation_sdk.cog.builder import Builder
from grafana_foundation_sdk.cog.variants import Dataquery
from grafana_foundation_sdk.models.common import DataSourceRef

SOURCE = DataSourceRef(type_val="influxdb", uid="linetwin")

# Without `:regex`, Grafana does not escape a name that begins with a digit.
OF_LINE = '"line" =~ /^${line:regex}$/'
OF_STATION = f'{OF_LINE} AND "station" =~ /^${{station:regex}}$/'
OVER_TIME = "time($__interval)"

Columns = Mapping[str, str]
"""By label, the field that is shown."""


@dataclass(frozen=True)
class Query(Dataquery, Builder[Dataquery]):
    text: str
    alias: str = ""
    as_table: bool = False

    def build(self) -> Self:
        return self

    def to_json(self) -> dict[str, object]:
        return {
            "refId": "A",
            "datasource": SOURCE,
            "query": self.text,
            "rawQuery": True,
            "alias": self.alias,
            "resultFormat": "table" if self.as_table else "time_series",
        }


def select(function: str, columns: Columns, measurement: str, where: str, by: str = "") -> str:
    """`function` is applied to each field; with none, the points are taken as they are."""
    pattern = function + '("{}") AS "{}"' if function else '"{}" AS "{}"'
    shown = ", ".join(pattern.format(field, label) for label, field in columns.items())
    text = f'SELECT {shown} FROM "{measurement}" WHERE {where} AND $timeFilter'
    return f"{text} GROUP BY {by}" if by else text


def with_range(label: str, field: str) -> dict[str, str]:
    return {label: field, "Low": f"{field}_low", "High": f"{field}_high"}
