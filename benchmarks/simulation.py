"""The engines' exactness, speed against SimPy and Simantha, scaling, memory and start-up time."""

import contextlib
import io
import json
import os
import random
import resource
import subprocess
import sys
import time
from statistics import median

import simpy

from benchmarks.figures import ROOT, publish, table
from tests.lines import random_line
from twin.model.line import Line
from twin.simulation import simulate
from twin.simulation.inputs.streams import Draws
from twin.simulation.recursion.scoring import Scorer

COMMAND = "python -m benchmarks.simulation"
ROUNDS = 5


def ten_stations(stations=10):
    return random_line(1, stations, capacities=(2, 8))


def plain_simpy(line, hours=30):
    """What one would write by hand: a process per machine, a Store per buffer, no logging."""
    env, rng, operations = simpy.Environment(), random.Random(1), 0
    stores = [None, *(simpy.Store(env, buffer.capacity) for buffer in line.buffers), None]

    def machine(station, before, after):
        nonlocal operations
        mu, sigma = station.cycle.mu, station.cycle.sigma
        wear, repair = station.time_to_failure, station.time_to_repair
        life = rng.weibullvariate(wear.scale, wear.shape)
        while True:
            part = (yield before.get()) if before else object()
            work = rng.lognormvariate(mu, sigma)
            while life < work:
                yield env.timeout(life + rng.lognormvariate(repair.mu, repair.sigma))
                work, life = work - life, rng.weibullvariate(wear.scale, wear.shape)
            yield env.timeout(work)
            life -= work
            operations += 1
            if after:
                yield after.put(part)

    for station, before, after in zip(line.stations, stores, stores[1:], strict=False):
        env.process(machine(station, before, after))
    began = time.process_time()
    env.run(hours * 3600)
    return (time.process_time() - began) / operations


def with_simantha(line, hours=8):
    """Simantha has whole time steps and no lognormal, so it gets constant cycles and no failures."""
    from simantha import Buffer, Machine, Sink, Source, System

    machines = [Machine(station.name, cycle_time=round(station.cycle.expected)) for station in line.stations]
    chain = [Source(), machines[0]]
    for buffer, machine in zip(line.buffers, machines[1:], strict=True):
        chain += [Buffer(buffer.name, capacity=buffer.capacity), machine]
    chain.append(Sink())
    for place, item in enumerate(chain):
        item.define_routing(
            upstream=chain[max(place - 1, 0) : place], downstream=chain[place + 1 : place + 2]
        )
    began = time.process_time()
    with contextlib.redirect_stdout(io.StringIO()):
        System(objects=chain).simulate(simulation_time=hours * 3600, collect_data=False)
    return (time.process_time() - began) / sum(machine.parts_made for machine in machines)


def with_engine(line, engine, operations):
    hours = operations / len(line.stations) / 45
    result = simulate(line, hours=hours, replications=1, engine=engine, cpu_clock=time.thread_time)
    return result.cpu_seconds / result.operations


def one_more_candidate(line, candidates=128):
    rng = random.Random(1)
    scorer = Scorer([line], Draws(1), parts=100_000, warm_up_parts=256)
    plans = [({buffer.name: rng.randint(0, 10) for buffer in line.buffers}, None) for _ in range(candidates)]
    scorer.score(plans[:1])
    began = time.process_time()
    scorer.score(plans)
    return (time.process_time() - began) / (candidates * scorer.parts * len(line.stations))


def speed():
    small, large = ten_stations(), ten_stations(100)
    pair = small.stations[4]
    doubled = small.with_station(pair.replace(machines=2, cycle=pair.cycle.scaled(2), scrap=0.02))
    busy = small.replace(stations=tuple(s.replace(handover=s.cycle.scaled(0.05)) for s in small.stations))
    contenders = {
        "Simantha, without failures": (lambda: with_simantha(small), ""),
        "Plain SimPy": (lambda: plain_simpy(small), ""),
        "`--engine simpy`": (lambda: with_engine(small, "simpy", 5_000), ""),
        "Event kernel": (lambda: with_engine(small, "kernel", 3e6), "200x"),
        "Event kernel, with scrap and a doubled machine": (lambda: with_engine(doubled, "kernel", 3e6), ""),
        "Event kernel, with a handover at each station": (lambda: with_engine(busy, "kernel", 3e6), ""),
        "Recursion, drawing its times and counting all results": (
            lambda: with_engine(small, "fast", 6e6),
            "",
        ),
        "Recursion, one more buffer candidate": (lambda: one_more_candidate(small), "3,000x"),
        "Event kernel, 100 stations": (
            lambda: with_engine(large, "kernel", 3e6),
            "at most twice the cost at 10",
        ),
        "Recursion, 100 stations": (lambda: with_engine(large, "fast", 6e6), "at most twice the cost at 10"),
    }
    rounds = [{name: measure() for name, (measure, _) in contenders.items()} for _ in range(ROUNDS)]
    cost = {name: median(costs[name] for costs in rounds) for name in contenders}
    ratios = {name: median(costs["Plain SimPy"] / costs[name] for costs in rounds) for name in contenders}
    rows = [
        [
            name,
            f"{cost[name] * 1e9:,.{1 if cost[name] < 1e-6 else 0}f}",
            f"{ratios[name]:,.{1 if ratios[name] < 10 else 0}f}x",
            target,
        ]
        for name, (_, target) in contenders.items()
    ]
    return (
        "Ten stations in series with lognormal cycles, Weibull failures and buffers of 2 to 8. CPU time on "
        f"one core for an operation (one part at one machine); median of {ROUNDS} interleaved rounds.\n\n"
        + table(["Engine", "ns an operation", "Against plain SimPy", "Target"], rows)
    )


def exactness():
    rows = []
    for case in json.loads((ROOT / "tests/twin/simulation/markov-lines.json").read_text()):
        line, cells = Line(**case["line"]), []
        for engine in ("fast", "kernel"):
            result = simulate(line, hours=10_000, replications=10, engine=engine)
            shares = [
                abs(getattr(result.stations[name], state) - share)
                for name, exact in case["stations"].items()
                for state, share in exact.items()
            ]
            cells += [
                f"{result.throughput_per_hour.mean / case['throughput_per_hour'] - 1:+.3%}",
                f"{max(shares):.4f}",
            ]
        rows.append([line.name, *cells])
    return (
        "Seven lines solved as Markov chains, against 10 replications of 10,000 h: the error in throughput "
        "(target 0.2%) and the worst error in a time share (target 0.003). The SimPy engine gives the "
        "kernel's very run, part for part, which the tests check.\n\n"
        + table(["Line", "`fast`: throughput", "share", "`kernel`: throughput", "share"], rows)
    )


def command_costs(*arguments):
    """The least wall time and CPU time of a few runs."""
    costs = []
    for _ in range(3):
        began, before = time.perf_counter(), resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run(
            [sys.executable, "-m", "linetwin", *arguments], check=True, capture_output=True, cwd=ROOT
        )
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        costs.append((time.perf_counter() - began, sum(after[:2]) - sum(before[:2])))
    return [f"{min(cost):.2f} s" for cost in zip(*costs, strict=True)]


def peak_memory(engine, hours):
    code = (
        "from benchmarks.simulation import simulate, ten_stations; "
        f"simulate(ten_stations(), hours={hours}, replications=1, engine={engine!r}); "
        "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    )
    return f"{int(subprocess.check_output([sys.executable, '-c', code], cwd=ROOT)) / 1024:.0f} MB"


def start_up_and_memory():
    commands = [(("simulate", "examples/lines/gearbox.yaml"), "2 s"), (("--help",), "0.5 s")]
    times = [[f"`linetwin {' '.join(words)}`", *command_costs(*words), target] for words, target in commands]
    memory = [
        [f"`{engine}`", peak_memory(engine, 500), peak_memory(engine, 50_000)]
        for engine in ("fast", "kernel")
    ]
    return (
        "With compiled code in the cache, the best of three runs, at a load average of "
        f"{os.getloadavg()[0]:.1f} on {os.cpu_count()} cores.\n\n"
        + table(["Command", "Wall time", "CPU time", "Target"], times)
        + "\n\nPeak memory on the ten-station line, which should not grow with the horizon.\n\n"
        + table(["Engine", "500 h", "50,000 h"], memory)
    )


if __name__ == "__main__":
    publish("Simulation: exactness", COMMAND, exactness())
    publish("Simulation: speed", COMMAND, speed())
    publish("Simulation: start-up and memory", COMMAND, start_up_and_memory())
