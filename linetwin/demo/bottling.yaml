# The truth about the demo's bottling line, which the service never reads. It fills five-litre bottles. Most of
# its conveyor lies before the packer, though the filler and the labeller stop more often.
name: bottling
stations:
  - name: filler
    unit: bottles
    cycle: {dist: lognormal, mean: 4.6, cv: 0.01}
    failures:
      - name: Held
        time_to_failure: {dist: weibull, shape: 1.2, scale: 20 min}
        time_to_repair: {dist: lognormal, mean: 90, cv: 0.6}
  - name: labeller
    cycle: {dist: lognormal, mean: 4.8, cv: 0.01}
    failures:
      - name: Held
        time_to_failure: {dist: weibull, shape: 1.2, scale: 15 min}
        time_to_repair: {dist: lognormal, mean: 80, cv: 0.6}
  - name: packer
    takes: 6
    unit: cases
    cycle: {dist: lognormal, mean: 23, cv: 0.01}
    failures:
      - name: Held
        time_to_failure: {dist: weibull, shape: 1.2, scale: 30 min}
        time_to_repair: {dist: lognormal, mean: 70, cv: 0.6}
  - name: palletizer
    takes: 12
    unit: pallets
    cycle: {dist: lognormal, mean: 200, cv: 0.01}
    failures:
      - name: Aborted
        time_to_failure: {dist: weibull, shape: 1.2, scale: 35 min}
        time_to_repair: {dist: lognormal, mean: 2 min, cv: 0.6}
buffers:
  - {name: filler-labeller, from: filler, to: labeller, capacity: 6}
  - {name: labeller-packer, from: labeller, to: packer, capacity: 36}
  - {name: packer-palletizer, from: packer, to: palletizer, capacity: 7}
