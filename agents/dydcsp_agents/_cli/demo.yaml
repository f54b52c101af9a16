# Twelve sensors and four targets. Each target needs three sensors, so none is spare.
version: 1
duration: 30
period: 0.1
sensors:
  grid: {rows: 3, columns: 4, spacing: 20}
  range: 22
  sectors: 3
  noise: {range: 0.5, speed: 0.1}
targets:
  paths:
    t1: [[0, 5, 6], [15, 12, 8], [30, 13, 14]]
    t2: [[0, 55, 7], [15, 48, 7], [30, 46, 12]]
    t3: [[0, 6, 34], [15, 12, 33], [30, 14, 28]]
    t4: [[0, 54, 34], [15, 53, 28], [30, 47, 26]]
