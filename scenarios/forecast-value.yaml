format: 1
name: What a forecast is worth
description: >-
  Water values for the synthetic cascade, run through eight of its years with no forecast, and with synthetic forecasts
  of rising skill and lead. The skill is the share that they explain of what persistence does not.
system: cascade
start: 2000-01-01
end: 2007-12-31
objective: squared_deficit

runs:
  # The members are drawn from the whole record, so this run cancels the study's dates.
  fit: {type: optimize, policy: water-value, start: null, end: null, members: 10}
  no forecast: {type: simulate, policy: fit}
  no skill, 3 months: {type: simulate, policy: fit, forecast: history, lead: 3}
  skill 30%, 3 months: {type: simulate, policy: fit, forecast: 30%, lead: 3}
  skill 60%, 3 months: {type: simulate, policy: fit, forecast: 60%, lead: 3}
  skill 60%, 6 months: {type: simulate, policy: fit, forecast: 60%, lead: 6}
  perfect, 3 months: {type: simulate, policy: fit, forecast: perfect, lead: 3}
  perfect, 12 months: {type: simulate, policy: fit, forecast: perfect, lead: 12}
