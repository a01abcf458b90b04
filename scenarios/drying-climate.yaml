format: 1
name: A drying climate
description: >-
  The synthetic cascade with less inflow and more demand, over 20 synthetic members: what a rule curve and a raised
  dam each win back, and a stress test of the rule curve.
system: cascade
objective: squared_deficit
members: 20
member_seed: 2
what_ifs:
  today: {}
  drier: {inflow: -20%}
  drier, more irrigation: {inflow: -20%, demand: {irrigation: +10%}}
  drier, raised dam: {inflow: -20%, capacity: {valley: +200 hm3}}

runs:
  fit:  # on today's climate, and on other members than it is tried on
    type: optimize
    policy: rule-curve
    members: 10
    member_seed: 1
    what_ifs: null
    evaluations: 16000
  standard: {type: simulate}
  rule curve: {type: simulate, policy: fit}
  stress test:
    type: simulate
    policy: fit
    members: 10
    stress_test:
      inflow: [-40%, -30%, -20%, -10%, 0, +10%]
      demand: [-10%, 0, +10%, +20%, +30%]
