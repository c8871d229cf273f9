"""Sound inputs for the fuzzer to damage, and what it damages them with."""

import json
from functools import cache

from connectors.mapping import Mapping
from connectors.sparkplug.payload import Wire
from twin.events import Event

FRAGMENTS = [
    *(bytes([byte]) for byte in b"\x00\t\n\r \"'#,-./09:;=[\\]{|}~!&*+<>?@TZe\x85\xa0\xc3\xff"),
    *b"NaN -Infinity 1e999 1e-999 99999999999999999999 \\ud800 \\u0000 null true &a *a <<: !!binary".split(),
    *b'--- ``` sep=; {line} {bit} {"a": 0000-00-00 9999-12-31T23:59:59-23:59 31/02/26 24:00 1.234,5'.split(),
    *map(str.encode, "\ufeff\u2028\u00b2\u0663\uff11\u0301\u0130\u6a5f\U0001f527"),
    b'r="XFD1048576"',
    b"\n  - ",
]
VALUES = [
    *(None, True, False, 0, -1, 6, 1.5, 46083.25, 1772431243500, 1e18, 1e308, 10**400, "", " ", "x" * 600),
    *([], {}, [[]], [None, 1], {"a": {"b": 1}}, [{"id": 1}], "\u00b2", "\u0663", "a\x00b", "1,5", "1e400"),
    *("down", "state", "finish", "level", "ignore", "value", "time", "t", "Code", "Start", "received", "bit"),
    *(
        "2026-10-25 02:30",
        "03/04/2026 1:00 PM",
        "0001-01-01",
        "{Start} {End}",
        "{",
        "#",
        "a/+/{x}",
        "~/a",
        "*",
    ),
    *({"value": "x"}, {"from": "Code", "bits": {"0": "down", "x": "idle"}}, {"bits": {"Code": "down"}}),
    *({"from": "Made", "unit": "excel"}, {"from": "Code", "values": {"1..5": None}, "otherwise": "ignore"}),
    *(
        {"from": "Code", "otherwise": "idle"},
        {"from": "Made", "unit": "ns"},
        "utf-16",
        "idna",
        "hex",
        "packml",
    ),
]
KEYS = [*Event._fields, "line", "value", "topic", "q", "Time", "quantity", "due"]
MAPPING_KEYS = [
    *Mapping.model_fields,
    "from",
    "value",
    "values",
    "otherwise",
    "bits",
    "unit",
    "scale",
    "above",
]

PLANT_LOG = b"""Shift report;;;;;;
Day;Start;End;Asset;Code;Made;Order
25.10.2026;02:10;02:20:05,5;"S\xc3\xa4ge; 1";1;1.200,5;007
25.10.2026;23:50;00:10;lathe;2,0;3;008
26.10.2026;06:00;06:30;lathe;5;;009
"""
_SPAN = {"time": "{Day} {Start}", "station": "Asset", "timezone": "Europe/Rome"}
MAPPINGS = [
    _SPAN | {"end": "{Day} {End}", "state": {"from": "Code", "values": {"1": "down", "2..9": "running"}}},
    _SPAN | {"duration": {"from": "Code", "unit": "min"}, "part": "Order", "made": "Made"},
    _SPAN | {"when": {"Order": "00{bit}"}, "state": {"from": "Code", "bits": {"7": "down", "8": "running"}}},
    _SPAN
    | {"rules": [{"state": {"from": "Code", "bits": {"0": "down"}}}, {"count": "Made", "valid": "Code"}]},
]
EVENTS = [
    {
        "time": "2026-03-02T06:00:41.341+00:00",
        "station": "saw",
        "event": "state",
        "state": "down",
        "reason": "a",
    },
    {"time": 1772431243.5, "station": "saw", "event": "finish", "part": "P1", "product": "shaft", "id": "e2"},
    {"time": 1772431244000, "station": "saw", "machine": "a", "event": "count", "count": 12},
    {"time": "2026-10-25 02:30:00", "station": "saw", "event": "quality", "part": "P1", "result": "scrap"},
    {"time": "25 Oct 2026 2:31 PM", "station": "saw", "event": "level", "buffer": "rack", "level": 3},
]
LOGS = [
    b"time,station,event,state,part,count\n2026-03-02T06:00:41Z,saw,state,down,,\n"
    b'1772431243.5,"saw",finish,,P1,\n2026-10-25 02:30,saw,count,,,"1,200.5"\n',
    b"               time  station   event  part\n2026-03-02 06:00:41    saw 1   start\n"
    b"2026-03-02 06:00:45    saw 1  finish    P1\n",
    b"time\tstation\tevent\n46083.25\tsaw\tstart\n46083.26\tsaw\tfinish\n",
    "\n".join(map(json.dumps, EVENTS)).encode(),
    json.dumps(EVENTS, indent=1).encode(),
]
ORDERS = [
    b"Order;Product;Qty;Due date\nA1;shaft;1.200;14.03.2026\nA2;gear;5;2026-03-15 14:00\nTotal;;1205;\n",
    b'[{"id": "A1", "product": "shaft", "quantity": 5, "release": 1772431243, "due": "2026-03-14"}]',
]
LINE = b"""name: gearbox
stations:
  - name: saw
    cycle: &quick {dist: lognormal, mean: 50, cv: 0.1}
    time_to_failure: {dist: weibull, shape: 1.5, scale: 1 h}
    time_to_repair: {<<: *quick, mean: 300}
  - {name: lathe, machines: [{name: a}, {name: b, cycle: 90}], cycle: 95}
buffers:
  - {name: rack, from: saw, to: lathe, capacity: 5, min: 0, max: 30}
calendar: {timezone: Europe/Rome, shifts: [{start: 06:00, end: 14:00, days: [mon]}]}
"""
CAPTURE = "\n".join(
    json.dumps(
        {"received": "2026-03-02T06:00:00Z", "topic": f"a/b/c/{tag}", "retain": True, "payload": value}
    )
    for tag, value in [("Status/StateCurrentStr", "Idle"), ("Status/Blocked", "true"), ("Fault", "0")]
).encode()


def _sparkplug(seq, *metrics):
    return Wire(timestamp=1772431243000, seq=seq, metrics=metrics).SerializeToString()


@cache
def messages():
    state = {"name": b"Status/StateCurrentStr", "alias": 1, "datatype": 12, "string_value": b"Execute"}
    count = {"name": b"0/AccCount", "datatype": 3, "int_value": 5}
    template = {"name": b"Admin/ProdProcessedCount", "alias": 2, "template_value": {"metrics": [count]}}
    session = {"name": b"bdSeq", "datatype": 8, "long_value": 1}
    tags = [("State", "6"), ("Count", 4), ("Fault", True)]
    data_topic = "ie/d/j/simatic/v1/s7/dp/r/saw/default"
    points = {"topic": data_topic, "dataPointDefinitions": [{"id": "1", "name": "State"}]}
    documents = [
        *(("factory/gearbox/saw", event) for event in (*EVENTS, EVENTS)),
        (
            "iotgateway",
            {"values": [{"id": f"a.saw.{k}", "v": v, "q": True, "t": 1772431243000} for k, v in tags]},
        ),
        ("umh/v1/e/s/a/l/saw/_analytics/state/add", {"state": 60000, "start_time_unix_ms": 1772431243000}),
        ("ie/m/j/simatic/v1/s7/dp", {"connections": [{"dataPoints": [points]}]}),
        (data_topic, {"vals": [{"id": "1", "val": 6, "ts": "2026-03-02T06:00:00Z", "qc": 3}]}),
    ]
    return [
        *((topic, json.dumps(document).encode()) for topic, document in documents),
        *(("factory/gearbox/orders", orders) for orders in ORDERS),
        ("Site/a/saw/Status/StateCurrentStr", b"Suspended"),
        ("Site/a/saw/Status/Starved", b"true"),
        ("Site/a/saw/Admin/ProdProcessedCount/0/AccCount", b"12.5"),
        ("spBv1.0/Site/NBIRTH/a", _sparkplug(0, session)),
        ("spBv1.0/Site/DBIRTH/a/saw", _sparkplug(1, state, template)),
        (
            "spBv1.0/Site/DDATA/a/saw",
            _sparkplug(2, {"alias": 1, "string_value": b"Held", "timestamp": 1772431244000}),
        ),
        ("spBv1.0/Site/DDEATH/a/saw", _sparkplug(3)),
        ("spBv1.0/Site/NDEATH/a", _sparkplug(None, session)),
    ]
