format: 1
name: Synthetic pond
time: {start: 2001-01-01, end: 2001-04-30, step: month}
units: {volume: hm3}
nodes:
  pond:
    type: reservoir
    storage: {initial: 5, max: 10}
    release: {max: 6}
    inflow: [4, 4, 1, 1]
    benefit: [1, 2, 4, 3]
  town: {type: demand, demand: 3}
links:
  - {from: pond, to: town}
objective: benefit
