format: 2
name: Synthetic network
time: {start: 2001-01-01, end: 2006-12-31, step: month}
units: {volume: hm3, level: m}
nodes:
  weir:
    type: junction
    inflow: {file: flows.csv, units: hm3/month}
  gauge: {type: junction, min_flow: 1, priority: 1}
  lake:
    type: reservoir
    curve: {storage: [0, 20, 60], level: [200, 218, 232]}
    storage: {initial: 40, min: 2, max: 60, zones: [{top: 20%, priority: 2}]}
    release: {max: 20}
  pond:
    type: reservoir
    storage: {initial: 6, max: 10}
    inflow: {monthly: [2, 2, 2, 1, 1, 0, 0, 0, 0, 1, 1, 2]}
  well: {type: source, max_flow: 1, cost: 1}
  town: {type: demand, demand: 3, priority: 2}
  farms:
    type: demand
    demand: {monthly: [1, 1, 2, 4, 7, 10, 12, 9, 5, 2, 1, 1]}
    priority: 3
    serve: {by: lake, below: [30%], values: [1, 0.7]}
links:
  - {from: weir, to: gauge}
  - {from: weir, to: lake, controlled: true, max_flow: 14}
  - {from: lake, to: town, intake: true, max_flow: 4}
  - {from: lake, to: pond}
  - {from: pond, to: farms}
  - {from: well, to: town}
limits:
  licence: {of: [well], yearly: 6}
objective: squared_deficit
