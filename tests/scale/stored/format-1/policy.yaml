# Lists of 12 are by month, January first.
format: 1
family: hedging
units: {volume: hm3}
step: month
reservoirs:
  pond:
    trigger: [0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]
    ration: [1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0, 1.0]
    empty: 0.0
