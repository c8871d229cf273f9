"""`linetwin demo`"""

from pathlib import Path
from typing import Annotated

import typer

from linetwin.cli import serving
from linetwin.cli.serving import Broker, InfluxUrl, Port, SettingsFile
from linetwin.cli.terminal import Seed
from twin.errors import InputError


def command(
    port: Port = None,
    data_dir: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the data there; by default it is thrown away.")
    ] = None,
    speed: Annotated[float, typer.Option(min=1, help="The plant's seconds for each real one.")] = 120.0,
    seed: Seed = 0,
    broker: Broker = None,
    influxdb: InfluxUrl = None,
    settings: SettingsFile = None,
    plant_only: Annotated[
        bool, typer.Option("--plant-only", help="For a service that runs elsewhere.")
    ] = False,
) -> None:
    """Watch a simulated plant, a broker and the service work together."""
    asked_to_stop = serving.stop_on_signal()
    from tempfile import TemporaryDirectory

    from linetwin.demo import SETTINGS
    from linetwin.demo.factory import Factory
    from linetwin.service.service import running
    from linetwin.settings import load_settings

    serving.start_log()
    flags = {"broker__url": broker, "http__port": port, "influxdb__url": influxdb}
    chosen = load_settings(settings or SETTINGS, **flags)
    if plant_only:
        if chosen.broker.url is None:
            raise InputError("--plant-only needs a broker: give --broker mqtt://HOST:PORT")
        Factory(speed, seed).run(chosen.broker, asked_to_stop)
        return
    with (
        TemporaryDirectory(prefix="linetwin-demo-") as scratch,
        running(chosen.replace(data_dir=data_dir or Path(scratch))) as service,
    ):
        serving.announce(service)
        factory = Factory(
            speed, seed, resume=max((line.live.newest or 0 for line in service.lines), default=0)
        )
        for line in service.lines:
            for kind, applied in line.memory.applied.items():
                factory.carry_out(line.name, kind, applied.plan)

        def plant() -> None:
            while not service.health().ready and not service.supervisor.stop.wait(0.1):
                pass
            factory.run(service.settings.broker, service.supervisor.stop)

        service.supervisor.start("demo plant", plant)
        folder = service.settings.data_dir
        serving.wait(
            service, asked_to_stop, lambda: load_settings(settings or SETTINGS, data_dir=folder, **flags)
        )
