# Siemens Industrial Edge Databus: each connection is a station, and the metadata message names its tags.
topic: "ie/d/j/simatic/v1/{line}/dp/r/{station}/#"
names:
  topic: ie/m/j/simatic/v1/+/dp
  each: connections.dataPoints.dataPointDefinitions
  key: "{topic} {id}"
  name: name
# The bulk payload has its values at the top, and the timeseries payload in records.
each: records?.vals
time: ts
valid: {from: qc, values: {0: false, 1: false, 2: true, 3: true}}
rules:
  - when: {name: [State, StateCurrent]}
    state: {from: val, values: packml}
  - when: {name: [Count, PartCount]}
    count: val
  - when: {name: GoodCount}
    good: val
  - when: {name: [RejectCount, ScrapCount, BadCount]}
    rejected: val
  - when: {name: "{bit}"}
    state:
      from: val
      bits: {Fault: down, Faulted: down, Blocked: blocked, Starved: starved, Running: running}
