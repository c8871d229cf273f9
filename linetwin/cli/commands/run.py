"""`linetwin run`"""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from linetwin.cli import serving
from linetwin.cli.serving import Broker, DataDir, InfluxUrl, Port
from linetwin.cli.terminal import Cluster, MappingName


def command(
    settings: Annotated[
        Path | None, typer.Argument(metavar="[SETTINGS]", help="A YAML or JSON file.")
    ] = None,
    broker: Broker = None,
    data_dir: DataDir = None,
    port: Port = None,
    mapping: MappingName = None,
    influxdb: InfluxUrl = None,
    cluster: Cluster = None,
) -> None:
    """Run the service beside a plant's broker, or with a broker of its own for trials."""
    asked_to_stop = serving.stop_on_signal()
    from linetwin.service.service import running
    from linetwin.settings import load_settings

    serving.start_log()
    read_settings = partial(
        load_settings,
        settings,
        broker__url=broker,
        data_dir=data_dir,
        http__port=port,
        mapping=mapping,
        influxdb__url=influxdb,
        cluster=cluster,
    )
    with running(read_settings()) as service:
        serving.announce(service)
        serving.wait(service, asked_to_stop, read_settings)
