# Lists of 12 are by month, January first. empty, pivot and any _scale are constants: leave them.
format: 1
family: hedging
units: {volume: hm3}
step: month
reservoirs:
  pond:
    trigger: [10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0, 10.0]
    ration: [0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5]
    empty: 0.0
