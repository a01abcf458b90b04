# Lists of 12 are by month, January first. empty, pivot and any _scale are constants: leave them.
format: 1
family: rbf
units: {volume: hm3}
step: month
reservoirs:
  pond:
    season_centre: [0.67, 0.41, 0.69, 0.15, 0.46]
    storage_centre: [0.33, 0.58, 0.2, 0.62, 0.43]
    system_centre: [0.64, 0.39, 0.36, 0.57, 0.69]
    inflow_centre: [0.32, 0.68, 0.66, 0.21, 0.47]
    season_sharpness: [3.14, 3.99, 3.0, 1.08, 2.39]
    storage_sharpness: [2.38, 2.4, 4.05, 1.86, 1.41]
    system_sharpness: [2.48, 2.91, 3.98, 2.7, 1.56]
    inflow_sharpness: [3.95, 2.37, 3.03, 2.31, 1.38]
    rationing: [0.52, 0.56, 0.21, 0.38, 0.32]
    extra: [-0.6, -0.53, 0.36, 0.26, -0.34]
    storage_scale: 10.0
    system_scale: 10.0
    inflow_scale: 2.5
    release_scale: 6.0
