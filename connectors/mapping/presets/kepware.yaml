# Kepware's IoT Gateway, for tags called channel.device.tag: each channel is a line, each device a station.
# Groups may stand before the tag. One that only sorts tags is left out; any other names a station of its own.
topic: iotgateway/#
each: values
time: t
valid: q
rules:
  - when: {id: ["{line}.{station}.State", "{line}.{station}.StateCurrent"]}
    station: &station
      from: station
      without_groups: [
        Status, State, States, Bits, Flags, Signals, Inputs, Outputs, IO, Counter, Counters, Counts, Production,
        Admin, Data, Tags, Info, OEE, KPI, PackML, PackTags, Machine, Main, General, Global, Process, PLC, HMI,
        "*Group*", "Grp*", "DB*"]
    state: {from: v, values: packml}
  - when: {id: ["{line}.{station}.Count", "{line}.{station}.PartCount"]}
    station: *station
    count: v
  - when: {id: "{line}.{station}.GoodCount"}
    station: *station
    good: v
  - when: {id: ["{line}.{station}.RejectCount", "{line}.{station}.ScrapCount", "{line}.{station}.BadCount"]}
    station: *station
    rejected: v
  - when: {id: "{line}.{station*}.{bit}"}
    station: *station
    state:
      from: v
      bits: {Fault: down, Faulted: down, Blocked: blocked, Starved: starved, Running: running}
