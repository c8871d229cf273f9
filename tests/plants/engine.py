"""The event loop. Its state is in record arrays, so that a run can be paused, changed and continued.

A machine loads parts one by one as they come, works, and unloads one by one as there is room. Every machine,
and every buffer with parts under way, has one timer. After a timer, the stations that it may have affected
are visited until nothing more can move.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

MOST_WAYS, MOST_PRODUCTS, MOST_PARTS_HELD, MOST_SLOTS, QUANTILES = 4, 8, 64, 2048, 2048
LOADING, WAITS_FOR_OPERATOR, CHANGING, WORKING, WAITS_FOR_CREW, IN_REPAIR, UNLOADING = range(7)
RUNNING, STARVED, BLOCKED, DOWN, CHANGEOVER, IDLE = range(6)
STATE_OF_PHASE = (STARVED, IDLE, CHANGEOVER, RUNNING, DOWN, DOWN, BLOCKED)
STATE, START, FINISH, SCRAP = range(4)
ANY_WAY, LEAVES, NOBODY = -1, -2, -1
CHANGEOVER_CV = 0.3
COLD_AFTER_CYCLES, STAYS_COLD = 2.0, 0.85
"""A stop of so many cycles leaves a machine cold, and each part leaves this share of the slowness."""


def _record(floats="", ints="", streams="", **arrays):
    fields = [(name, "f8") for name in floats.split()] + [(name, "i8") for name in ints.split()]
    fields += [(name, "u8", (1,)) for name in streams.split()]
    return np.dtype(fields + [(name, kind, (size,)) for name, (kind, size) in arrays.items()], align=True)


PLANT = _record(
    floats="now",
    ints="crew repairs campaign products product left_in_run good rows to_visit",
    streams="campaign_stream",
)
STATION = _record(
    floats="cycle failure_scale failure_shape mttr repair_cv longest_wait scrap exits changeover hurry "
    "cold_start",
    ints="first_machine machines takes gives least_load assembly operator also_stops is_source launches "
    "inputs outputs pallets_from pallets_to last_id",
    streams="cycle_stream fate_stream changeover_stream",
    input=("i8", MOST_WAYS),
    output=("i8", MOST_WAYS),
    factors=("f8", MOST_PRODUCTS),
    quantiles=("f8", QUANTILES + 1),
)
MACHINE = _record(
    floats="work_left life_left since last_finish cold stopped_until",
    ints="station phase shown held unloaded components has_pallet product way",
    streams="failure_stream",
    parts=("i8", MOST_PARTS_HELD),
)
BUFFER = _record(
    floats="transit forklift share",
    ints="source target capacity fill clear head level arrived filling clearing left_over",
    parts=("i8", MOST_SLOTS),
    arrivals=("f8", MOST_SLOTS),
)
ROW = _record(floats="time", ints="machine kind value")


class World(NamedTuple):
    plant: np.ndarray
    stations: np.ndarray
    machines: np.ndarray
    buffers: np.ndarray
    operator_busy: np.ndarray
    timers: np.ndarray
    """The machines', then the buffers', and last the end of a stop that one station forces on another."""
    rows: np.ndarray
    """Empty unless the run is recorded. A part is its serial number times MOST_PRODUCTS, plus its product."""


compiled = njit(cache=True, _nrt=False)


@compiled
def _uniform(stream):
    """SplitMix64, strictly between 0 and 1."""
    stream[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = stream[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(12)) + 0.5) / 2.0**52


@compiled
def _lognormal(stream, mean, cv):
    variance = np.log1p(cv * cv)
    normal = np.sqrt(-2 * np.log(_uniform(stream))) * np.cos(2 * np.pi * _uniform(stream))
    return mean * np.exp(np.sqrt(variance) * normal - variance / 2)


@compiled
def _life(station, machine):
    if station.failure_scale == 0:
        return np.inf
    return station.failure_scale * (-np.log(_uniform(machine.failure_stream))) ** (1 / station.failure_shape)


@compiled
def _note(plant, rows, index, kind, value):
    if plant.rows < len(rows):
        row = rows[plant.rows]
        row.time, row.machine, row.kind, row.value = plant.now, index, kind, value
        plant.rows += 1


@compiled
def _new_part(station, product):
    station.last_id += 1
    return station.last_id * MOST_PRODUCTS + product


@compiled
def _launch(plant, station):
    if not (plant.campaign and station.launches):
        return _new_part(station, 0)
    if plant.left_in_run == 0:
        step = 1 + int(_uniform(plant.campaign_stream) * (plant.products - 1))
        plant.product = (plant.product + step) % plant.products
        plant.left_in_run = 1 + int(plant.campaign * (0.5 + _uniform(plant.campaign_stream)))
    plant.left_in_run -= 1
    return _new_part(station, plant.product)


@compiled
def _longest_in(machines, phase, first, count):
    """Of the machines in that phase, the one that has been so for longest."""
    found = NOBODY
    for index in range(first, first + count):
        if machines[index].phase == phase and (found < 0 or machines[index].since < machines[found].since):
            found = index
    return found


@compiled
def _offered_since(w, way):
    """Since when the buffer's next part has been there for the taking; infinite if there is none."""
    buffer = w.buffers[way]
    if buffer.arrived:
        return np.inf if buffer.filling else buffer.arrivals[buffer.head]
    if buffer.capacity:
        return np.inf
    giver = _giver(w, way)
    return np.inf if giver == NOBODY else w.machines[giver].since


@compiled
def _giver(w, way):
    """The machine that can hand a part directly through a buffer without slots."""
    source = w.stations[w.buffers[way].source]
    giver = _longest_in(w.machines, UNLOADING, source.first_machine, source.machines)
    if giver == NOBODY or w.machines[giver].unloaded == w.machines[giver].held:
        return NOBODY
    for output in range(source.outputs):
        if source.output[output] == way and w.machines[giver].way in (ANY_WAY, way):
            return giver
    return NOBODY


@compiled
def _take(w, way):
    buffer = w.buffers[way]
    w.plant[0].to_visit |= 1 << buffer.source
    if not buffer.arrived:
        giver = w.machines[_giver(w, way)]
        giver.unloaded += 1
        return giver.parts[giver.unloaded - 1]
    part = buffer.parts[buffer.head]
    buffer.head = (buffer.head + 1) % MOST_SLOTS
    buffer.level -= 1
    buffer.arrived -= 1
    if buffer.capacity - buffer.level >= buffer.clear:
        buffer.clearing = 0
    return part


@compiled
def _put(w, way, part):
    buffer, now = w.buffers[way], w.plant[0].now
    slot = (buffer.head + buffer.level) % MOST_SLOTS
    buffer.parts[slot] = part
    buffer.arrivals[slot] = now + buffer.transit
    if buffer.forklift:
        buffer.arrivals[slot] = np.ceil(buffer.arrivals[slot] / buffer.forklift) * buffer.forklift
    buffer.level += 1
    _arrive(w, way)


@compiled
def _arrive(w, way):
    buffer, plant = w.buffers[way], w.plant[0]
    next_arrival = np.inf
    while buffer.arrived < buffer.level:
        arrival = buffer.arrivals[(buffer.head + buffer.arrived) % MOST_SLOTS]
        if arrival > plant.now:
            next_arrival = arrival
            break
        buffer.arrived += 1
    w.timers[len(w.machines) + way] = next_arrival
    if buffer.arrived >= buffer.fill:
        buffer.filling = 0
    plant.to_visit |= 1 << buffer.target


@compiled
def _way_with_room(buffers, station, machine):
    best, most_room = NOBODY, 0
    for output in range(station.outputs):
        way = station.output[output]
        buffer = buffers[way]
        room = 0 if buffer.clearing else buffer.capacity - buffer.level
        if machine.way in (ANY_WAY, way):
            if room > most_room:
                best, most_room = way, room
            elif room <= 0 and buffer.clear > 1:
                buffer.clearing = 1
    return best


@compiled
def _offer_directly(w, station):
    for output in range(station.outputs):
        if w.buffers[station.output[output]].capacity == 0:
            w.plant[0].to_visit |= 1 << w.buffers[station.output[output]].target


@compiled
def _unload(w, station, machine):
    while machine.unloaded < machine.held:
        if machine.way == LEAVES or station.outputs == 0:
            w.plant[0].good += 1
        else:
            way = _way_with_room(w.buffers, station, machine)
            if way == NOBODY:
                return
            _put(w, way, machine.parts[machine.unloaded])
        machine.unloaded += 1
    if station.pallets_to != NOBODY:
        _put(w, station.pallets_to, 0)
    machine.held = machine.unloaded = machine.components = machine.has_pallet = 0
    machine.phase, machine.since = LOADING, w.plant[0].now
    if station.machines > 1:
        _offer_directly(w, station)


@compiled
def _load_components(w, station, machine):
    for place in range(station.inputs):
        way = station.input[place]
        if machine.components >> place & 1:
            continue
        if _offered_since(w, way) < np.inf:
            part = _take(w, way)
            machine.components |= 1 << place
            if place == 0:
                machine.parts[0], machine.held = part, 1
        elif w.buffers[way].fill > 1:
            w.buffers[way].filling = 1
    return machine.components == (1 << station.inputs) - 1


@compiled
def _load(w, station, index):
    """Takes what there is, and says whether work can begin."""
    machine, plant = w.machines[index], w.plant[0]
    if station.pallets_from != NOBODY and not machine.has_pallet:
        if _offered_since(w, station.pallets_from) == np.inf:
            return False
        _take(w, station.pallets_from)
        machine.has_pallet = 1
    if station.assembly:
        return _load_components(w, station, machine)
    while machine.held < station.takes:
        oldest, since = NOBODY, np.inf
        for place in range(station.inputs):
            offered = _offered_since(w, station.input[place])
            if offered < np.inf and w.buffers[station.input[place]].left_over:
                offered = -np.inf
            if offered < since:
                oldest, since = station.input[place], offered
        if oldest == NOBODY and not station.is_source:
            break
        if machine.held == 0:
            machine.since = plant.now
        machine.parts[machine.held] = _launch(plant, station) if oldest == NOBODY else _take(w, oldest)
        machine.held += 1
    if machine.held >= station.least_load:
        return True
    if machine.held and station.longest_wait:
        w.timers[index] = machine.since + station.longest_wait
        if plant.now >= w.timers[index]:
            return True
    for place in range(station.inputs):
        if w.buffers[station.input[place]].fill > 1:
            w.buffers[station.input[place]].filling = 1
    return False


@compiled
def _work(w, index):
    machine = w.machines[index]
    machine.phase = WORKING
    begins = max(w.plant[0].now, machine.stopped_until)
    w.timers[index] = begins + min(machine.work_left, machine.life_left)


@compiled
def _start(w, station, index):
    machine, plant = w.machines[index], w.plant[0]
    product = machine.parts[0] % MOST_PRODUCTS
    changes = station.changeover > 0 and machine.product not in (NOBODY, product)
    machine.product = product
    if changes:
        machine.phase = CHANGING
        w.timers[index] = plant.now + _lognormal(station.changeover_stream, station.changeover, CHANGEOVER_CV)
        return
    place = _uniform(station.cycle_stream) * QUANTILES
    low, high = station.quantiles[int(place)], station.quantiles[int(place) + 1]
    work = station.cycle * station.factors[product] * (low + (high - low) * (place - int(place)))
    if station.hurry:
        before = w.buffers[station.input[0]]
        work *= 1 + station.hurry * (1 - 2 * before.level / max(before.capacity - 1, 1))
    if plant.now - machine.last_finish > COLD_AFTER_CYCLES * station.cycle:
        machine.cold = station.cold_start
    machine.work_left = work * (1 + machine.cold)
    machine.cold = machine.cold * STAYS_COLD if machine.cold > 1e-3 else 0.0
    if machine.life_left < 0:
        machine.life_left = _life(station, machine)
    if station.takes == 1 or station.takes == station.gives:
        for held in range(machine.held):
            _note(plant, w.rows, index, START, machine.parts[held])
    _work(w, index)


@compiled
def _visit(w, station):
    for index in range(station.first_machine, station.first_machine + station.machines):
        if w.machines[index].phase == UNLOADING:
            first = _longest_in(w.machines, UNLOADING, station.first_machine, station.machines)
            _unload(w, station, w.machines[first])
            if first != index and w.machines[first].phase == LOADING:
                w.plant[0].to_visit |= 1 << w.machines[index].station
            elif first != index:
                _unload(w, station, w.machines[index])
    # A machine that has begun to load goes on; otherwise the one that has waited longest is next.
    while True:
        index = _longest_in(w.machines, LOADING, station.first_machine, station.machines)
        for other in range(station.first_machine, station.first_machine + station.machines):
            if w.machines[other].phase == LOADING and (
                w.machines[other].held or w.machines[other].components
            ):
                index = other
        if index == NOBODY or not _load(w, station, index):
            return
        if station.operator != NOBODY and w.operator_busy[station.operator]:
            w.machines[index].phase, w.machines[index].since = WAITS_FOR_OPERATOR, w.plant[0].now
            w.timers[index] = np.inf
            continue
        if station.operator != NOBODY:
            w.operator_busy[station.operator] = True
        _start(w, station, index)


@compiled
def _free_operator(w, operator):
    found = NOBODY
    for index in range(len(w.machines)):
        machine = w.machines[index]
        waits = machine.phase == WAITS_FOR_OPERATOR and w.stations[machine.station].operator == operator
        if waits and (found == NOBODY or machine.since < w.machines[found].since):
            found = index
    w.operator_busy[operator] = found != NOBODY
    if found != NOBODY:
        _start(w, w.stations[w.machines[found].station], found)


@compiled
def _choose_way(buffers, station):
    if station.exits and _uniform(station.fate_stream) < station.exits:
        return LEAVES
    if station.outputs < 2 or buffers[station.output[0]].share == 0:
        return ANY_WAY
    drawn = _uniform(station.fate_stream)
    for output in range(station.outputs - 1):
        drawn -= buffers[station.output[output]].share
        if drawn < 0:
            return station.output[output]
    return station.output[station.outputs - 1]


@compiled
def _finish(w, station, index):
    machine, plant = w.machines[index], w.plant[0]
    if station.takes != station.gives:
        machine.held = station.gives
        for held in range(station.gives):
            machine.parts[held] = _new_part(station, machine.product)
    good = 0
    for held in range(machine.held):
        if station.scrap and _uniform(station.fate_stream) < station.scrap:
            _note(plant, w.rows, index, SCRAP, machine.parts[held])
        else:
            _note(plant, w.rows, index, FINISH, machine.parts[held])
            machine.parts[good] = machine.parts[held]
            good += 1
    machine.held, machine.way = good, _choose_way(w.buffers, station)
    machine.phase, machine.since, machine.last_finish = UNLOADING, plant.now, plant.now
    plant.to_visit |= 1 << machine.station
    _offer_directly(w, station)
    if station.operator != NOBODY:
        _free_operator(w, station.operator)


@compiled
def _repair(w, index):
    machine, plant = w.machines[index], w.plant[0]
    station = w.stations[machine.station]
    machine.phase = IN_REPAIR
    plant.repairs += 1
    length = _lognormal(machine.failure_stream, station.mttr, station.repair_cv)
    w.timers[index] = plant.now + length
    if station.also_stops != NOBODY:
        other = w.stations[station.also_stops].first_machine
        w.machines[other].stopped_until = w.timers[-1] = plant.now + length
        if w.machines[other].phase == WORKING:
            w.timers[other] += length


@compiled
def _ring(w, index):
    """A machine's timer has run out."""
    machine, plant = w.machines[index], w.plant[0]
    station = w.stations[machine.station]
    if machine.phase == LOADING:
        plant.to_visit |= 1 << machine.station
    elif machine.phase == CHANGING:
        _start(w, station, index)
    elif machine.phase == IN_REPAIR:
        machine.life_left, machine.cold = _life(station, machine), station.cold_start
        plant.repairs -= 1
        _work(w, index)
        waiting = _longest_in(w.machines, WAITS_FOR_CREW, 0, len(w.machines))
        if waiting != NOBODY:
            _repair(w, waiting)
    elif machine.work_left <= machine.life_left:
        machine.life_left -= machine.work_left
        _finish(w, station, index)
    else:
        machine.work_left -= machine.life_left
        machine.phase, machine.since = WAITS_FOR_CREW, plant.now
        if plant.crew == 0 or plant.repairs < plant.crew:
            _repair(w, index)


@compiled
def _note_states(w):
    plant = w.plant[0]
    for index in range(len(w.machines)):
        machine = w.machines[index]
        state = DOWN if machine.stopped_until > plant.now else STATE_OF_PHASE[machine.phase]
        if state != machine.shown:
            machine.shown = state
            _note(plant, w.rows, index, STATE, state)


@compiled
def advance(w, until):
    """Runs the plant up to that time."""
    plant = w.plant[0]
    plant.to_visit = (1 << len(w.stations)) - 1
    while True:
        while plant.to_visit:
            for place in range(len(w.stations) - 1, -1, -1):
                if plant.to_visit >> place & 1:
                    plant.to_visit ^= 1 << place
                    _visit(w, w.stations[place])
        if len(w.rows):
            _note_states(w)
        timer, soonest = 0, np.inf
        for index in range(len(w.timers)):
            if w.timers[index] < soonest:
                timer, soonest = index, w.timers[index]
        if soonest > until:
            plant.now = until
            return
        plant.now, w.timers[timer] = soonest, np.inf
        if timer < len(w.machines):
            _ring(w, timer)
        elif timer < len(w.timers) - 1:
            _arrive(w, timer - len(w.machines))
