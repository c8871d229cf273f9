"""`python -m linetwin.warm` compiles every kernel ahead of its first use."""

from connectors.executor import open_executor
from optimizers.advice import KINDS
from optimizers.buffers import warm as buffers
from optimizers.cells import warm as cells
from optimizers.inspection import warm as inspection
from optimizers.layout import warm as layout
from optimizers.schedule import warm as schedule
from optimizers.sequence import warm as sequence
from twin.learning import warm as learning
from twin.losses import warm as losses

WARM_UPS = {
    "buffers": buffers.warm,
    "schedule": schedule.warm,
    "sequence": sequence.warm,
    "inspection": inspection.warm,
    "cells": cells.warm,
    "layout": layout.warm,
}


def _warm(kind: str) -> None:
    (WARM_UPS | {"losses": losses.warm, "learning": learning.warm})[kind]()


def main() -> None:
    from linetwin import warm

    with open_executor() as executor:
        list(executor.map(warm._warm, (*KINDS, "losses", "learning")))


if __name__ == "__main__":
    main()
