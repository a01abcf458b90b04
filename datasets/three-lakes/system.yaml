format: 2
name: three-lakes
description: >-
  SYNTHETIC: no real place. Three lakes supply a city and keep a river flowing, under an agreement with drought stages
  on their joint storage, a tier for the farms that is declared each spring, a water bank for the fishery, and a flood
  rule. All sizes are invented to be plausible. The 30 years of daily inflows are log-normal about a seasonal mean, with
  persistence over days and over years; benchmarks/three_lakes_flows.py draws them from a fixed seed.
time: {start: 1991-01-01, end: 2020-12-31, step: day}
rules:
  hills: {file: flows.csv, column: hills}
  plain: {file: flows.csv, column: plain}

  # Drought stages. One that has begun lasts until the lakes are 20 hm3 above its curve.
  pool: = north.storage + east.storage + south.storage
  watch_curve: {seasonal: {06-01: 260, 12-01: 150}, units: hm3}
  drought_curve: = 0.6 * watch_curve
  stage:
    cases:
      drought: = pool < drought_curve or (last(stage) == "drought" and pool < drought_curve + 20 hm3)
      watch: = pool < watch_curve or (last(stage) != "normal" and pool < watch_curve + 20 hm3)
      normal: otherwise
    initial: normal

  # The farms learn on 1 April what they get that summer.
  tier:
    cases:
      cut: = south.level < 218 m
      full: otherwise
    read_on: [04-01]
    initial: full

  # A tenth of the flow above 12 m3/s at the bridge is banked, and the fishery draws on that in summer.
  fishery_flow: = min(last(bank) / step, 1.5 m3/s) if between("07-01", "09-30") else 0
  bank:
    value: = min(last(bank) + (0.1 * max(bridge.flow - 12 m3/s, 0) - fishery_flow) * step, 12 hm3)
    initial: 5 hm3

  # From January to April the southern lake makes room for floods, and more after a wet month.
  flood_room: = clip(2 * (total(south.inflow, 30 days) - 6 hm3), 5 hm3, 25 hm3) if month <= 4 else 0
nodes:
  north: {type: reservoir, storage: {initial: 150, min: 10, max: 180}, inflow: = 0.6 * hills}
  east: {type: reservoir, storage: {initial: 90, min: 5, max: 110}, inflow: = 0.4 * hills}
  south:
    type: reservoir
    curve: {storage: [0, 20, 60, 120], level: [195, 208, 218, 226]}
    storage: {initial: 90, min: 5, max: 120, guide: = 120 hm3 - flood_room}
    release: {max: 60 m3/s}
    inflow: = 0.7 * plain
  city:
    type: demand
    demand: 5 m3/s
    priority: 2
    serve: {by: stage, values: {normal: 100%, watch: 85%, drought: 65%}}
  farms:
    type: demand
    demand: {monthly: [0, 0, 0, 1, 2, 3, 4, 3, 1, 0, 0, 0], units: m3/s}
    priority: 3
    serve: {by: tier, values: {full: 100%, cut: 50%}}
  bridge:
    type: junction
    inflow: = 0.3 * plain
    min_flow: = (2 m3/s if stage == "drought" else 3 m3/s) + fishery_flow
    priority: 1
    flood_point: true
links:
  - {from: north, to: south}
  - {from: east, to: south}
  - {from: north, to: city, intake: true, max_flow: 4 m3/s}
  - {from: east, to: city, intake: true, max_flow: 3 m3/s}
  - {from: south, to: farms, intake: true}
  - {from: south, to: bridge}
