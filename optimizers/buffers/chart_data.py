"""The data of the chart of buffer sizes."""

from typing import Any

from optimizers.buffers.result import (
    Allocation,
    BufferResult,
)


def picture(result: BufferResult) -> dict[str, Any]:
    """The data for the chart."""

    def point(allocation: Allocation) -> dict[str, Any]:
        return {"total": allocation.total, **allocation.throughput_per_hour.document()}

    finite = [name for name, size in result.capacities.items() if size is not None]
    return {
        "buffers": finite,
        "before": [result.current.capacities[name] for name in finite],
        "after": [result.capacities[name] for name in finite],
        "pallets": [result.current.pallets, result.pallets] if result.pallets else None,
        "unit": result.unit,
        "today": point(result.current),
        "proposed": point(result),
        "curve": [point(allocation) for allocation in result.curve],
    }
