"""Small logs on which the learner once went wrong."""

from pathlib import Path

from connectors.files.logs import read_log
from connectors.mapping import Mapping
from twin.simulation import throughputs

FOLDER = Path(__file__).parents[2] / "fixtures" / "cases"


def case(name, **mapping):
    return read_log([FOLDER / f"{name}.csv.gz"], Mapping.model_validate(mapping) if mapping else None).log


def rate(line, hours=300):
    return throughputs([line.while_working()], hours=hours, seed=0)[0]


def ways(line):
    return {(buffer.source, buffer.target) for buffer in line.buffers}
