# Lists of 12 are by month, January first. empty, pivot and any _scale are constants: leave them.
format: 1
family: linear
units: {volume: hm3}
step: month
reservoirs:
  pond:
    base: [4.0, 2.44, 4.11, 0.89, 2.79, 1.96, 3.49, 1.23, 3.74, 2.56, 3.85, 2.32]
    storage_slope: [0.36, 0.57, 0.69, 0.32, 0.68, 0.66, 0.21, 0.47, 0.52, 0.67, 0.5, 0.18]
    inflow_slope: 0.4
    pivot: 5.0
