format: 1
name: four-reservoir-larson
description: >-
  Larson's four-reservoir benchmark, with constant inflows; optimum 401.3.
  It has the network and benefits of the four-reservoir dataset. Both its data and the published optimum are restated
  from memory of the literature, and are not a transcription. The check is that linear programming on these data gives
  that optimum; a matching optimum does not confirm a limit that never binds.
time: {periods: 12}
units: {volume: 1}
nodes:
  1:
    type: reservoir
    storage: {initial: 5, max: 10, final: 5}
    release: {max: 3}
    inflow: 2
    benefit: [1.1, 1, 1, 1.2, 1.8, 2.5, 2.2, 2, 1.8, 2.2, 1.8, 1.4]
    spill: false
  2:
    type: reservoir
    storage: {initial: 5, max: 10, final: 5}
    release: {max: 4}
    inflow: 3
    benefit: [1.4, 1.1, 1, 1, 1.2, 1.8, 2.5, 2.2, 2, 1.8, 2.2, 1.8]
    spill: false
  3:
    type: reservoir
    storage: {initial: 5, max: 10, final: 5}
    release: {max: 4}
    benefit: [1, 1, 1.2, 1.8, 2.5, 2.2, 2, 1.8, 2.2, 1.8, 1.4, 1.1]
    spill: false
  4:
    type: reservoir
    storage: {initial: 5, max: 15, final: 7}
    release: {max: 7}
    benefit: [2.6, 2.9, 3.6, 4.4, 4.2, 4, 3.8, 4.1, 3.6, 3.1, 2.7, 2.5]  # power and irrigation
    spill: false
links:
  - {from: 1, to: 4}
  - {from: 2, to: 3}
  - {from: 3, to: 4}
objective: benefit
