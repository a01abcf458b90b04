format: 1
name: The yield of a city's supply
description: >-
  The largest demand that the synthetic supply system meets with restrictions in at most one year in ten, rationing in
  at most one in fifty, and never less than the ration: today, in a drier climate, and there with a larger lake.
system: supply
objective: cost
what_ifs:
  today: {}
  drier: {inflow: -15%}
  larger lake: {inflow: -15%, capacity: {bankside: +4000 ML}}

runs:
  demand today: {type: simulate}
  city:
    type: yield
    demand: city
    reliability: 90%
    also:
      - {reliability: 98%, supply: 92%}
      - {reliability: 100%, supply: 80%}
