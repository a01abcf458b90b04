# Lists of 12 are by month, January first. empty, pivot and any _scale are constants: leave them.
format: 1
family: rule-curve
units: {volume: hm3}
step: month
reservoirs:
  pond:
    target: [6.66, 4.07, 6.86, 1.49, 4.64, 3.26, 5.81, 2.05, 6.23, 4.26, 6.41, 3.86]
    buffer: [3.58, 5.73, 6.9, 3.22, 6.81, 6.57, 2.07, 4.65, 5.23, 6.66, 4.99, 1.8]
    ration: [0.4, 0.4, 0.4, 0.68, 0.31, 0.23, 0.41, 0.48, 0.66, 0.45, 0.26, 0.66]
    drawdown: 0.4
    empty: 0.0
