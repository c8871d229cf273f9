"""`linetwin check`"""

from pathlib import Path
from typing import Annotated

import typer

from linetwin.cli.serving import Broker, DataDir, InfluxUrl
from linetwin.cli.terminal import AsJson, MappingName, print_json, print_table, warn


def command(
    settings: Annotated[
        Path | None, typer.Argument(metavar="[SETTINGS]", help="A YAML or JSON file.")
    ] = None,
    broker: Broker = None,
    mapping: MappingName = None,
    data_dir: DataDir = None,
    influxdb: InfluxUrl = None,
    seconds: Annotated[float, typer.Option(min=0, help="How long to listen for sample messages.")] = 5.0,
    as_json: AsJson = False,
) -> None:
    """Check the settings and each connection, and show how sample messages are read."""
    from linetwin.checkup import check_all
    from linetwin.settings import load_settings

    chosen = load_settings(
        settings, broker__url=broker, mapping=mapping, data_dir=data_dir, influxdb__url=influxdb
    )
    findings, samples = check_all(chosen, seconds)
    if as_json:
        documents = {"checks": [f._asdict() for f in findings], "samples": [s._asdict() for s in samples]}
        print_json({"ok": all(finding.ok for finding in findings), **documents})
    else:
        rows = ([f.subject, "ok" if f.ok else "FAILED", f.detail] for f in findings)
        print_table("Checks", ["What", "Result", "Detail"], rows)
        if samples:
            print_table("Sample messages", ["Topic", "Payload", "Read as"], samples)
    if failed := [finding for finding in findings if not finding.ok]:
        warn("\n".join(f"Error: {finding.subject}: {finding.detail}" for finding in failed))
        raise typer.Exit(2)
