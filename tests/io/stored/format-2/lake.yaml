format: 2
name: Synthetic lake
time: {start: 2001-01-01, end: 2006-12-31, step: month}
units: {volume: hm3}
nodes:
  lake:
    type: reservoir
    storage: {initial: 20, max: 30}
    inflow: {file: flows.csv, units: hm3/month}
  town: {type: demand, demand: 7}
links:
  - {from: lake, to: town}
objective: squared_deficit
