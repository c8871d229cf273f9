# A bottling line: restart levels on its conveyors, a pasteurizer, two packing steps and one fitter.
name: bottling
repair_crew: 1
stations:
  - name: filler
    unit: bottles
    cycle: {dist: lognormal, mean: 0.95, cv: 0.02}
    time_to_failure: {dist: weibull, shape: 1.2, scale: 20 min}
    time_to_repair: {dist: lognormal, mean: 70, cv: 0.8}
  - name: pasteurizer
    machines: 2
    takes: 120
    gives: 120
    least_load: 60
    longest_wait: 3 min
    cycle: 100
  - name: labeller
    cycle: {dist: lognormal, mean: 0.8, cv: 0.02}
    scrap: 0.004
    time_to_failure: {dist: exponential, mean: 12 min}
    time_to_repair: {dist: lognormal, mean: 50, cv: 0.8}
  - name: packer
    takes: 12
    unit: cases
    cycle: {dist: lognormal, mean: 9.5, cv: 0.02}
    time_to_failure: {dist: exponential, mean: 15 min}
    time_to_repair: {dist: lognormal, mean: 60, cv: 0.8}
  - name: palletizer
    takes: 20
    unit: pallets
    cycle: 60
buffers:
  - {name: infeed, from: filler, to: pasteurizer, capacity: 150, restart_clear: 0.3}
  - {name: outfeed, from: pasteurizer, to: labeller, capacity: 60}
  - {name: table, from: labeller, to: packer, capacity: 48, restart_fill: 0.5, restart_clear: 0.25}
  - {name: rollers, from: packer, to: palletizer, capacity: 8}
