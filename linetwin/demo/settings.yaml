# All that the demo's service is told: what things cost and are called, and where machines stand.
# No event can show these.
optimize:
  buffers: {time_limit: 4}
  schedule: {time_limit: 3}
  sequence: {time_limit: 8}
  inspection: {time_limit: 3}
  cells: {time_limit: 3}
  layout: {time_limit: 3}
lines:
  gearbox:
    target_per_shift: 380
    optimize:
      inspection:
        options:
          revenue: 90
          penalty: 250
          inspection_cost: 0.4
          inspection_time: 4
          fixed_cost_per_hour: 8
          stations:
            saw: {process_cost: 12}
            lathe: {process_cost: 7}
            mill: {process_cost: 11}
            drill: {process_cost: 6}
            grinder: {process_cost: 13}
            washer: {process_cost: 2, required: true}
  bottling:
    declared:
      stations:
        - {name: filler, unit: bottles}
        - {name: packer, unit: cases}
        - {name: palletizer, unit: pallets}
  toolroom:
    optimize:
      cells:
        options:
          shared: [stores]
          current:
            - machines: [laser, wire edm]
            - machines: [bar lathe, jig borer]
            - machines: [centerless, surface grinder, polisher]
            - machines: [press brake, welder]
      layout:
        options:
          places:
            - {name: A1, x: 0, y: 0}
            - {name: A2, x: 9, y: 0}
            - {name: A3, x: 18, y: 0}
            - {name: A4, x: 27, y: 0}
            - {name: B1, x: 0, y: 10}
            - {name: B2, x: 9, y: 10}
            - {name: B3, x: 18, y: 10}
            - {name: B4, x: 27, y: 10}
            - {name: C1, x: 0, y: 20}
            - {name: C2, x: 9, y: 20}
            - {name: C3, x: 18, y: 20}
            - {name: C4, x: 27, y: 20}
          current:
            stores: B1
            laser: A1
            wire edm: A2
            bar lathe: A3
            jig borer: A4
            centerless: C1
            surface grinder: C2
            polisher: C3
            press brake: B4
            welder: C4
          pinned: [stores]
          travel_cost: 0.02
          move_cost: 2500
