format: 1
name: Energy against supply
description: >-
  What the synthetic cascade's energy costs in shortages: the trade-off with perfect foresight, the one that a rule curve
  can reach, and how the rule curve's compromise does in the ten years that follow.
system: cascade
start: 1991-01-01
end: 2000-12-31
objective: squared_deficit

runs:
  foresight: {type: optimize, objective: [squared_deficit, energy]}
  rule curves: {type: optimize, objective: [squared_deficit, energy], policy: rule-curve, evaluations: 20000}
  standard, later: {type: simulate, start: 2001-01-01, end: 2010-12-31}
  compromise, later: {type: simulate, policy: rule curves, start: 2001-01-01, end: 2010-12-31}
