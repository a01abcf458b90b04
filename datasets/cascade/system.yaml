format: 1
name: cascade
description: >-
  SYNTHETIC: no real river. Three hydropower dams on a snow-fed river and its tributary, with a minimum flow,
  an irrigation district and a town, over 30 years of months. All sizes are invented to be plausible. The inflows are
  log-normal about a seasonal mean, with month-to-month persistence (0.65), year-to-year persistence (0.35) and
  correlation between sites (0.8), drawn once with a fixed seed.
time: {start: 1991-01-01, end: 2020-12-31, step: month}
units: {volume: hm3, level: m, area: km2}
nodes:
  summit:
    type: reservoir
    storage: {initial: 600, min: 90, max: 900}
    release: {max: 120 m3/s}
    inflow: {file: flows.csv, column: summit, units: m3/s}
    curve: {storage: [0, 90, 300, 600, 900], level: [1100, 1140, 1172, 1196, 1212], area: [0, 4.6, 9.4, 15.6, 21]}
    evaporation: {monthly: [10, 15, 35, 65, 100, 135, 160, 140, 95, 55, 25, 10], units: mm/month}
    plant:
      efficiency: 0.9
      tailwater: 1060
      max_flow: 70 m3/s
      capacity: 90 MW
      price: &price {monthly: [78, 74, 62, 50, 42, 46, 60, 64, 56, 58, 68, 80]}
  fork:
    type: reservoir
    storage: {initial: 170, min: 25, max: 260}
    release: {max: 60 m3/s}
    inflow: {file: flows.csv, column: fork, units: m3/s}
    curve: {storage: [0, 25, 120, 260], level: [820, 842, 868, 886], area: [0, 2.1, 5.6, 10]}
    evaporation: {monthly: [15, 25, 50, 85, 125, 165, 190, 170, 120, 70, 35, 15], units: mm/month}
    plant: {efficiency: 0.88, tailwater: 805, max_flow: 32 m3/s, capacity: 21 MW, price: *price}
  gorge:
    type: junction
    inflow: {file: flows.csv, column: gorge, units: m3/s}
    min_flow: 2 m3/s
  valley:
    type: reservoir
    storage:
      initial: 340
      min: 50
      max: {monthly: [440, 440, 440, 480, 520, 520, 520, 520, 520, 480, 440, 440]}  # room for winter floods
    release: {max: 260 m3/s}
    curve: {storage: [0, 50, 220, 520], level: [480, 496, 514, 530], area: [0, 6, 13.5, 25]}
    evaporation: {monthly: [25, 40, 75, 115, 165, 210, 240, 215, 155, 95, 50, 25], units: mm/month}
    plant:
      efficiency: 0.9
      tailwater: {flow: [0, 100, 600], level: [468, 470, 474], units: {flow: m3/s}}
      max_flow: 110 m3/s
      capacity: 55 MW
      price: *price
  town:
    type: demand
    demand: {monthly: [4, 4, 4.2, 4.6, 5.2, 6, 6.6, 6.4, 5.6, 4.8, 4.2, 4], units: m3/s}
    priority: 1
  irrigation:
    type: demand
    demand: {monthly: [9, 12, 42, 95, 165, 220, 255, 225, 135, 54, 17, 9], units: hm3/month}
    return_share: 0.15
    priority: 2
links:
  - {from: summit, to: gorge}
  - {from: fork, to: gorge}
  - {from: gorge, to: valley, loss: 0.01}
  - {from: valley, to: town, intake: true}
  - {from: valley, to: irrigation}
objective: {energy: 1, squared_deficit: 2000}
