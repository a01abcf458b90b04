format: 1
name: Synthetic pond
system: system.yaml
runs:
  best: {type: optimize}
