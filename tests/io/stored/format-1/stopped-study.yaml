format: 1
name: Synthetic pond, stopped in its last run
system: system.yaml
runs:
  drier: {type: simulate, what_ifs: {dry: {inflow: -20%}, raised: {capacity: +2 hm3}}}
  map: {type: simulate, stress_test: {inflow: [-10%, 0], demand: [0, +10%]}}
  race: {type: compare, runs: 2, evaluations: 300, searches: {bees: {method: ehbmo, options: {population: 11}}}}
  search: {type: optimize, method: ehbmo, evaluations: 3000, options: {population: 11}}
