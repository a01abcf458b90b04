format: 1
family: release-table
reservoirs:
  lake:
    units: {level: m, release: m3/s}
    level: [205.0, 218.0, 232.0]
    release:
      '04-01': [0.5, 2.0, 4.0]
      '10-01': [0.0, 0.5, 2.0]
    interpolate: true
