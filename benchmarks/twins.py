"""How many twins come true, on plants from a simulator that shares no code with Linetwin.

A twin comes true if its routing is right, its rate is within 3% of the plant's, and three gains are each
within 1.5 points of the true ones: from doubled buffers, from its first-ranked station 10% faster, and from
its own buffer plan. A wrong twin says so by a disagreement, or by giving no line.
"""

import argparse
import traceback
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import NamedTuple

import numpy as np

from benchmarks.figures import shared_data, table
from connectors.files.logs import read_log
from optimizers.buffers.warm import warm
from tests import plants
from tests.twins import Verdict, events_of, judge, learn_asking

ERRORS = ("rate", "doubled", "faster", "plan")
HELD_OUT = "2000:2010"


class Case(NamedTuple):
    kind: str
    seed: int | None
    """None for the shared log of that kind."""


class Outcome(NamedTuple):
    case: Case
    verdict: Verdict
    asked: bool = False
    disagreement: str | None = None
    seconds: float = 0.0


def measure(case, mechanisms=True, plan=True):
    if case.seed is None:
        plant = plants.shared_plants(shared_data())[case.kind].plant
        log = read_log([shared_data() / "plants" / f"{case.kind}.csv.gz"]).log
    else:
        plant = plants.draw(case.kind, case.seed)
        log = events_of(plant)
    try:
        learned, asked, seconds = learn_asking(log, plant, **({} if mechanisms else {"mechanisms": False}))
        verdict = judge(learned.line, plant, plan)
    except Exception as error:
        place = traceback.extract_tb(error.__traceback__)[-1]
        return Outcome(case, Verdict(trouble=f"CRASH {error!r} at {place.filename}:{place.lineno}"))
    if learned.line is None:
        verdict.trouble += f": {' '.join(learned.missing)}"
    return Outcome(case, verdict, asked, learned.disagreement, seconds)


def row(outcome):
    case, verdict = outcome.case, outcome.verdict
    errors = [f"{name} {100 * verdict.errors[name]:+5.1f}" for name in ERRORS if name in verdict.errors]
    remarks = [
        verdict.trouble or ("" if verdict.routing else "WRONG ROUTING"),
        "+".join(plants.kinds.features_of(*case)) if case.kind == "mixed" else "",
        "asked for the order" if outcome.asked else "",
        f"invented {', '.join(verdict.invented)}" if verdict.invented else "",
        f"overlooked {', '.join(verdict.overlooked)}" if verdict.overlooked else "",
        f"DISAGREES: {outcome.disagreement}" if outcome.disagreement else "",
    ]
    return (
        f"{case.kind:16} {'log' if case.seed is None else case.seed:>4} "
        f"{'true ' if verdict.comes_true else 'FALSE'} {'  '.join(errors)}  learn {outcome.seconds:.1f} s  "
        + "; ".join(remark[:240] for remark in remarks if remark)
    )


def summary(outcomes):
    kinds = dict.fromkeys(outcome.case.kind for outcome in outcomes)
    groups = {kind: [outcome for outcome in outcomes if outcome.case.kind == kind] for kind in kinds}
    columns = (
        "Kind",
        "Come true",
        "Wrong ones that say so",
        "True ones that disagree",
        "With an invented mechanism",
        "Mean error of the rate",
        "Of the gains, in points",
        "CPU s to learn",
    )
    return table(columns, [_summary_row(kind, group) for kind, group in (groups | {"All": outcomes}).items()])


def _summary_row(kind, outcomes):
    true = [outcome for outcome in outcomes if outcome.verdict.comes_true]
    wrong = [outcome for outcome in outcomes if not outcome.verdict.comes_true]
    warned = [o for o in wrong if o.disagreement or o.verdict.trouble.startswith("no twin")]

    def mean_error(*names):
        errors = [abs(o.verdict.errors[name]) for o in outcomes for name in names if name in o.verdict.errors]
        return f"{100 * np.mean(errors):.2f}" if errors else "-"

    return (
        kind,
        f"{len(true)} of {len(outcomes)}",
        f"{len(warned)} of {len(wrong)}",
        sum(bool(outcome.disagreement) for outcome in true),
        sum(bool(outcome.verdict.invented) for outcome in outcomes),
        mean_error("rate") + "%",
        mean_error(*ERRORS[1:]),
        f"{np.median([outcome.seconds for outcome in outcomes]):.1f}",
    )


def options():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kinds", help=f"By commas; join features with +. Kinds: {', '.join(plants.KINDS)}")
    parser.add_argument("--seeds", default=HELD_OUT, help="FIRST:END, or a list by commas")
    parser.add_argument("--shared", action="store_true", help="The logs of the shared data instead")
    parser.add_argument("--no-mechanisms", action="store_true", help="Learn plain lines only")
    parser.add_argument("--quick", action="store_true", help="Leave out the buffer plan")
    parser.add_argument("--workers", type=int, default=1)
    return parser.parse_args()


def cases_of(asked):
    kinds = asked.kinds.split(",") if asked.kinds else list(plants.SHARED_KINDS)
    if asked.shared:
        return [Case(kind, None) for kind in kinds]
    seeds = range(*map(int, asked.seeds.split(":"))) if ":" in asked.seeds else asked.seeds.split(",")
    return [Case(kind, int(seed)) for kind in kinds for seed in seeds]


def main():
    asked = options()
    if not asked.quick:
        warm()
    task, outcomes = partial(measure, mechanisms=not asked.no_mechanisms, plan=not asked.quick), []
    with ProcessPoolExecutor(asked.workers) as pool:
        for outcome in (pool.map if asked.workers > 1 else map)(task, cases_of(asked)):
            print(row(outcome), flush=True)
            outcomes.append(outcome)
    print(f"\n{summary(outcomes)}")


if __name__ == "__main__":
    main()
