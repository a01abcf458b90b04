format: 2
name: supply
description: >-
  SYNTHETIC: no real place. A city's supply from a moorland lake, a lake that is pumped full from a river above a
  hands-off flow, and a well under a yearly licence, with two stages of restrictions, over 60 years of weeks. All sizes
  and costs are invented to be plausible. The inflows are log-normal about a seasonal mean, with persistence over weeks
  and over years; benchmarks/supply_flows.py draws them from a fixed seed.
time: {start: 1961-01-01, end: 2020-12-26, step: week}
units: {volume: ML}
nodes:
  moor:
    type: reservoir
    storage:
      initial: 7000
      min: 700
      max: 7000
      zones: [{top: 15%, priority: 1}]  # kept from the city, for the brook
      worth: {by: moor, below: [50%], values: [100, 230]}  # its cheap water is used first while it is half full
    inflow: {file: flows.csv, column: moor}
  brook: {type: junction, min_flow: 8 ML/day, priority: 1}  # the dam's compensation flow
  weir: {type: junction, inflow: {file: flows.csv, column: river}}
  gauge: {type: junction, min_flow: 300 ML/day, priority: 1}  # nothing is pumped while the river is below this
  bankside:
    type: reservoir
    storage:
      initial: 16000
      min: 1600
      max: 16000
      # Pumping costs less than this, so the lake is kept full. Below 85%, so does the well, which then rests it.
      worth: {by: bankside, below: [85%], values: [90, 200]}
  well: {type: source, max_flow: 35 ML/day, cost: 140}
  city:
    type: demand
    demand: {monthly: [88, 88, 88, 92, 98, 105, 108, 105, 98, 92, 88, 88], units: ML/day}
    priority: 2
    serve: {by: bankside, below: [45%, 25%], values: [100%, 92%, 80%]}  # a ban on watering, then rationing
links:
  - {from: moor, to: brook}
  - {from: moor, to: city, intake: true, max_flow: 70 ML/day, cost: 15}
  - {from: weir, to: gauge}
  - {from: weir, to: bankside, controlled: true, max_flow: 260 ML/day, pump: {efficiency: 0.8, head: 45, price: 150}}
  - {from: bankside, to: city, intake: true, max_flow: 220 ML/day, cost: 40}
  - {from: well, to: city}
limits:
  well licence: {of: [well], yearly: 5000, renewed: 04-01}
