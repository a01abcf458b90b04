# Lakes Powell and Mead, 2000 to 2019: the most energy from each year's recorded releases.
# The records are not part of this project; docs/records.md says where to get them and what is assumed.
# Put them in a folder `colorado` beside a copy of this file. Storage is live storage.
format: 1
name: Powell and Mead
time: {start: 2000-01-01, end: 2019-12-31, step: month}
units: {volume: TAF, level: ft, area: acre}
nodes:
  powell:
    type: reservoir
    storage:
      initial: 21434.836
      min: 3490 ft  # the minimum power pool
      max: 3700 ft
      final: 11887.496  # where the recorded flows leave it
    release:
      min: 450  # assumed: just under the least recorded month
      max: 33100 cfs
      yearly: {file: colorado/observed_monthly.csv, column: powell_release_af, units: af}
    inflow: {file: colorado/observed_monthly.csv, column: powell_inflow_af, units: af}
    evaporation: {file: colorado/observed_monthly.csv, column: powell_evap_af, units: af}
    curve:
      file: colorado/powell_curve_crss.csv
      storage: live_storage_af
      level: level_ft
      area: area_acres
      units: {storage: af}
    plant: {efficiency: 0.83, tailwater: 3132, capacity: 1320 MW}  # the efficiency is assumed to be Mead's
  mead:
    type: reservoir
    storage:
      initial: 25012.166
      min: 955 ft
      max: 1218 ft
      final: 11446.661
    release:
      min: 215
      max: 49000 cfs
      yearly: {file: colorado/observed_monthly.csv, column: mead_release_af, units: af}
    inflow: {file: colorado/natural_flow_monthly.csv, column: gain_lees_ferry_to_hoover_af, units: af}
    evaporation: {file: colorado/observed_monthly.csv, column: mead_evap_af, units: af}
    curve:
      file: colorado/mead_curve_crss.csv
      storage: live_storage_af
      level: level_ft
      area: area_acres
      units: {storage: af}
    plant: {efficiency: 0.83, tailwater: 640, capacity: 2074 MW}
links:
  - {from: powell, to: mead}
objective: energy
