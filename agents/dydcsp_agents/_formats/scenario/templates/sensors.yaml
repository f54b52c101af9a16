# A field of sensors. Each region that a team of them sees is a task.
# Times are seconds. Lengths are in any one unit.
version: 1
duration: 30
period: 0.25      # each period, a sensor looks into one sector
sharing: false    # true: one active sector may serve several targets at once

sensors:
  grid: {rows: 2, columns: 3, spacing: 20}
  # In place of the grid, a table of id, x, y or id, lat, lon, or a GeoJSON file of points:
  #   file: layout.csv
  # or a list:
  #   list:
  #     - {id: gate, x: 0, y: 0, heading: 45}
  #     - {id: mast, x: 20, y: 0, range: 30}
  #     - {id: shed, x: 10, y: 15, sectors: 4}
  measures: [range, speed]   # of range, speed and bearing; without a bearing, a team is three sensors
  range: 25
  sectors: 3
  heading: 0      # where sector s0 starts, in degrees anticlockwise from +x
  noise:
    range: 0.5        # standard deviations
    speed: 0.1
    missed: 0         # the chance that a target gives no reading
    false_alarms: 0   # mean readings a period that come from no target

# The simulated world. With real hardware, leave it out.
targets:
  paths:          # [time, x, y] points, joined by straight lines
    walker: [[0, 6, 8], [15, 20, 12], [30, 34, 9]]
  # In place of the paths, a table of time, id, x, y:
  #   file: tracks.csv
