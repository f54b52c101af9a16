# Twelve radars in a yard. Each looks into one of its three sectors at a time, and it takes three to place a target.
version: 1
duration: 60
period: 0.1
sensors:
  grid: {rows: 3, columns: 4, spacing: 20}
  range: 25
  sectors: 3
  noise: {range: 0.5, speed: 0.1}
targets:
  paths:
    walker: [[0, 6, 7], [20, 28, 12], [61, 55, 8]]
    forklift: [[4, 54, 33], [22, 31, 28], [48, 6, 33]]
    dog: [[40, 53, 34], [61, 33, 31]]
