# Folsom Lake, the plain monthly case: recorded inflow and evaporation, no flood pool, no release limit.
# The record is not part of this project; docs/records.md says where to get it. Put it in a folder
# `folsom` beside a copy of this file.
format: 1
name: Folsom
time: {start: 1904-10-01, end: 2016-09-30, step: month}
units: {volume: TAF, level: ft, area: acre}
nodes:
  folsom:
    type: reservoir
    storage: {initial: 600, min: 90, max: 975}
    inflow: {file: folsom/folsom-daily-w2016.csv, column: inflow, units: TAF}
    evaporation: {file: folsom/folsom-daily-w2016.csv, column: evap, units: TAF}
  users:
    type: demand
    # Derived from median releases, not metered.
    demand: {monthly: [86.5, 70.8, 77.1, 74.2, 112.3, 157.9, 202.7, 152.3, 119.5, 122.3, 101.0, 101.8], units: TAF}
links:
  - {from: folsom, to: users}
objective: squared_deficit
