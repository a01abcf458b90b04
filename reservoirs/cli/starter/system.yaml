# A starter system: two lakes in a row, a power plant, a farm district and a town.
#   reservoirs check system.yaml        say what was understood
#   reservoirs simulate system.yaml     share out the water by priority, step by step
#   reservoirs optimize system.yaml --out releases.nc --plot releases.png
format: 2
name: Two lakes

# The end is inclusive. Steps: day, week, ten-day, month, year, or such as 4 hours. With no dates: {periods: 12}.
time: {start: 2001-01-01, end: 2005-12-31, step: month}

# Of bare numbers and of results. A bare flow is a volume per step; any number may carry its own unit.
units: {volume: hm3, level: m, area: km2}

nodes:
  upper:
    type: reservoir
    storage: {initial: 60, min: 10, max: 100, final: {min: 60}}  # final: 60 would mean exactly 60
    release: {min: 3 m3/s, max: 8 m3/s}  # so water for the summer must go down to the lower lake in time
    inflow: {file: flows.csv, column: upper, units: m3/s}  # synthetic; `reservoirs read` shows how a file is read
    curve: {storage: [0, 30, 100], level: [300, 322, 340], area: [0, 2.5, 5]}
    evaporation: 3 mm/day  # a depth over the lake's area, or a volume
    plant: {efficiency: 0.9, tailwater: 290, max_flow: 8 m3/s, capacity: 4 MW}

  bridge:
    type: junction
    inflow: {file: flows.csv, column: tributary, units: m3/s}
    min_flow: 1 m3/s

  lower:
    type: reservoir
    storage: {initial: 20, max: 50}  # a full lake spills, unless you add spill: false

  farms:
    type: demand
    demand: {monthly: [2, 2, 5, 12, 22, 30, 34, 30, 18, 8, 3, 2], units: hm3/month}  # January first
    return_share: 0.2
    priority: 2

  town:
    type: demand
    demand: 1.5 m3/s
    priority: 1  # served first

links:  # a node with no outgoing link drains out of the system
  - {from: upper, to: bridge}  # also: lag, loss, share (of a split), routing; controlled, for a canal or a pump
  - {from: bridge, to: lower}
  - {from: lower, to: farms}
  - {from: lower, to: town, intake: true}  # straight from the lake

# A name such as shortage, energy, revenue, cost or peak_flow; {ranked: [shortage, energy]}; or a weighted sum, as here:
# the total energy in MWh, less 5000 times the shortage. That serves the town before the farms, and prefers many small
# deficits to a few deep ones. A smaller weight buys energy with supply. For the whole trade-off, run optimize with
# --objective energy --objective squared_deficit.
objective: {energy: 1, shortage: 5000}
