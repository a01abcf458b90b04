# Folsom Lake day by day, with its flood pool, release limit, levels and power plant, from the first
# day of recorded storage. The record is not part of this project; docs/records.md says where to get it.
# Put it in a folder `folsom` beside a copy of this file.
format: 1
name: Folsom, daily
time: {start: 1955-10-02, end: 2016-09-30, step: day, year_start: 10}
units: {volume: TAF, level: ft, area: acre}
nodes:
  folsom:
    type: reservoir
    storage:
      initial: 178.2
      min: 90
      max: {seasonal: {10-01: 975, 11-20: 400, 03-01: 400, 04-19: 750, 06-01: 975}, units: TAF}
    release:
      max: {storage: [90, 100, 400, 600, 975], flow: [0, 35000, 40000, 115000, 130000], units: {flow: cfs}}
    inflow: {file: folsom/folsom-daily-w2016.csv, column: inflow, units: TAF}
    evaporation: {file: folsom/folsom-daily-w2016.csv, column: evap, units: TAF}
    curve:
      storage: [0, 48, 93, 142, 192, 240, 288, 386, 678, 977]
      level: [210, 305, 332, 351, 365, 376, 385, 401, 437, 466]
    plant: {efficiency: 0.85, tailwater: 134, max_flow: 8600 cfs, capacity: 215 MW}
  users:
    type: demand
    # Derived from median releases, not metered.
    demand: {daily: {file: folsom/demand.txt}, start: 10-01, units: TAF}
links:
  - {from: folsom, to: users}
objective: squared_deficit
