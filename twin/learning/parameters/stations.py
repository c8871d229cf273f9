"""Puts together what is known of one station."""

from dataclasses import replace
from typing import Any

import numpy as np

from twin.events import BLOCKED, CHANGEOVER, IDLE
from twin.learning.flow.structure import Rate, Structure
from twin.learning.observed import Observed
from twin.learning.parameters.cycles import cycle_keys, cycles_of, pooled, unlike
from twin.learning.parameters.failures import failure_modes, subject_of
from twin.learning.parameters.sample_fitter import SampleFitter, Subject, rounded
from twin.learning.parameters.supply_and_demand import supply_keys, waiting_modes
from twin.learning.products.changeovers import around_changes, changeovers_of
from twin.learning.products.mix import ProductMix
from twin.learning.products.pools import Pools
from twin.model.distributions import Distribution
from twin.model.elements import FailureMode
from twin.model.evidence import Evidence
from twin.schema import Floats

Keys = dict[str, Any]
"""A station's or buffer's keys in a line file. Some that a line needs may be absent."""


def station_keys(
    observed: Observed, structure: Structure, name: str, study: SampleFitter, mix: ProductMix
) -> Keys:
    observed = mix.observed
    keys: Keys = {"name": name, "evidence": {}}
    machines = [{"name": observed.history.machines[m].machine or name} for m in observed.machines[name]]
    _add_cycles(keys, machines, observed, structure, study, mix.pools)
    cycle = keys["cycle"].expected if "cycle" in keys else 0.0
    keys["handover"] = delay(structure.handovers.get(name, np.empty(0)), cycle, study)
    keys["changeovers"] = changeovers_of(mix.changes.get(name), mix.pools.names, cycle, study)
    _add_failures(keys, machines, observed, structure, study)
    keys["machines"] = tuple(machines) if any(len(machine) > 1 for machine in machines) else len(machines)
    keys["split"] = structure.splits.get(name, "first_free")
    if name in structure.scrap:
        _add_share(keys, "scrap", structure.scrap[name])
    if name in structure.early_exits:
        _add_share(keys, "exits", structure.early_exits[name])
    if name in structure.rework:
        target, rate = structure.rework[name]
        _add_share(keys, "rework", rate)
        keys["rework_to"] = None if target == name else target
    return keys


def delay(seconds: Floats, cycle: float, study: SampleFitter) -> Distribution | None:
    """A handover or transit time, unless it is no more than the noise in the timestamps."""
    if not len(seconds) or seconds.mean() <= max(0.004 * cycle, 0.1 * study.resolution, 0.001):
        return None
    return study.fit(np.maximum(seconds[-5000:], 0))


def _add_cycles(
    keys: Keys,
    machines: list[Keys],
    observed: Observed,
    structure: Structure,
    study: SampleFitter,
    pools: Pools,
) -> None:
    name, products = keys["name"], pools.names
    subjects = {machine: subject_of(observed, name, machine) for machine in observed.machines[name]}
    cycles = [cycles_of(observed, m, subject, structure.passes, study) for m, subject in subjects.items()]
    cycles = [replace(own, product=pools.code[own.product]) for own in cycles]
    together = pooled(cycles)
    if not len(together.time):
        return
    keys |= cycle_keys(together, products, Subject(name), study)
    if unlike(cycles) and "cycle_by_visit" not in keys:
        keys.pop("cycle_by_product", None)
        for machine, own, subject in zip(machines, cycles, subjects.values(), strict=True):
            machine |= cycle_keys(own, products, subject, study)
            machine.pop("cycle_by_visit", None)


def _add_failures(
    keys: Keys, machines: list[Keys], observed: Observed, structure: Structure, study: SampleFitter
) -> None:
    name = keys["name"]
    waits: tuple[FailureMode, ...] = ()
    if structure.joined and name in structure.entries:
        keys |= supply_keys(observed, name, study)
        waits += keys.pop("failures", ())
    if structure.joined and name in structure.exits:
        waits += waiting_modes(observed, name, BLOCKED, study)
    explained = {m: around_changes(observed, m) for m in observed.machines[name] if keys["changeovers"]}
    waits += waiting_modes(observed, name, CHANGEOVER, study, explained)
    balanced = all(
        m in observed.worked and m not in observed.idle_is_waiting for m in observed.machines[name]
    )
    if balanced and not keys["handover"] and "operator" not in structure.station_keys[name]:
        waits += waiting_modes(observed, name, IDLE, study)
    modes = failure_modes(observed, name, study)
    if len(modes) > 1:
        for machine, own in zip(machines, modes, strict=True):
            machine["failures"] = own + waits
        return
    shared = modes[0]
    if shared and shared[0].counts == "running" and shared[0].name == "breakdown":
        keys |= {"time_to_failure": shared[0].time_to_failure, "time_to_repair": shared[0].time_to_repair}
        shared = shared[1:]
    keys["failures"] = shared + waits


def _add_share(keys: Keys, key: str, rate: Rate) -> None:
    """With Wilson's interval."""
    share, weight = min(rate.parts / rate.among, 0.95), 1.96**2 / rate.among
    centre = (share + weight / 2) / (1 + weight)
    half = np.sqrt(weight * share * (1 - share) + weight**2 / 4) / (1 + weight)
    keys[key] = float(f"{share:.4g}")
    evidence = Evidence(source="measured", samples=round(rate.among), low=centre - half, high=centre + half)
    keys["evidence"][key] = rounded(evidence)
