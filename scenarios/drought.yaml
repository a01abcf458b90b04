format: 1
name: Hedging through a drought
description: >-
  Five dry years on the synthetic cascade. A hedging rule, fitted on synthetic members and not on these years' flows,
  against the standard policy and against perfect foresight.
system: cascade
start: 2002-01-01
end: 2006-12-31
objective: squared_deficit

runs:
  fit:
    type: optimize
    policy: hedging
    start: null  # the members are drawn from the whole record
    end: null
    members: 12
    evaluations: 21211
  standard: {type: simulate}
  hedging: {type: simulate, policy: fit}
  perfect foresight: {type: optimize}
