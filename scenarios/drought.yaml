format: 1
name: Hedging through a drought
description: >-
  Five dry years on the synthetic cascade. A hedging rule and a rule curve, both fitted on synthetic members, against
  the standard policy and against perfect foresight. Hedging only rations; the rule curve also draws on the upper lakes.
system: cascade
start: 2002-01-01
end: 2006-12-31
objective: squared_deficit

runs:
  # The members are drawn from the whole record, so these two runs cancel the study's dates.
  fit hedging: {type: optimize, policy: hedging, start: null, end: null, members: 10, evaluations: 16000}
  fit rule curve: {type: optimize, policy: rule-curve, start: null, end: null, members: 10, evaluations: 16000}
  standard: {type: simulate}
  hedging: {type: simulate, policy: fit hedging}
  rule curve: {type: simulate, policy: fit rule curve}
  perfect foresight: {type: optimize}
