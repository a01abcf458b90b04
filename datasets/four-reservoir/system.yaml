format: 1
name: four-reservoir
description: >-
  The continuous four-reservoir benchmark of Chow and Cortez-Rivera (1974); optimum 308.2915.
  The network, release limits and start and end storage are those in Solgi et al. (2017), doi:10.1007/s11269-016-1553-x.
  That paper refers to Murray and Yakowitz (1979) for the rest, which was not at hand: the inflows, storage limits and
  benefits are restated from memory of the literature, and are not a transcription. The inflows and benefits also agree
  with a third party's public script. The check is that linear programming gives the published optimum, 308.29;
  a matching optimum does not confirm a limit that never binds.
time: {periods: 12}
units: {volume: 1}
nodes:
  1:
    type: reservoir
    storage: {initial: 6, min: 1, max: [12, 12, 10, 9, 8, 8, 9, 10, 10, 12, 12, 12], final: 6}
    release: {min: 0.005, max: 4}
    inflow: [0.5, 1, 2, 3, 3.5, 2.5, 2, 1.25, 1.25, 0.75, 1.75, 1]
    benefit: [1.1, 1, 1, 1.2, 1.8, 2.5, 2.2, 2, 1.8, 2.2, 1.8, 1.4]
    spill: false
  2:
    type: reservoir
    storage: {initial: 6, min: 1, max: [15, 15, 15, 12, 12, 12, 15, 17, 18, 18, 18, 15], final: 6}
    release: {min: 0.005, max: 4.5}
    inflow: [0.4, 0.7, 2, 2, 4, 3.5, 3, 2.5, 1.3, 1.2, 1, 0.7]
    benefit: [1.4, 1.1, 1, 1, 1.2, 1.8, 2.5, 2.2, 2, 1.8, 2.2, 1.8]
    spill: false
  3:
    type: reservoir
    storage: {initial: 6, min: 1, max: 8, final: 6}
    release: {min: 0.005, max: 4.5}
    benefit: [1, 1, 1.2, 1.8, 2.5, 2.2, 2, 1.8, 2.2, 1.8, 1.4, 1.1]
    spill: false
  4:
    type: reservoir
    storage: {initial: 8, min: 1, max: 15, final: 8}
    release: {min: 0.005, max: 8}
    benefit: [2.6, 2.9, 3.6, 4.4, 4.2, 4, 3.8, 4.1, 3.6, 3.1, 2.7, 2.5]  # power and irrigation
    spill: false
links:
  - {from: 1, to: 4}
  - {from: 2, to: 3}
  - {from: 3, to: 4}
objective: benefit
