# Cameras that give the bearing of what they see. Two bearings that cross place a target.
# Times are seconds, and angles degrees. Lengths are in any one unit: metres, with lat and lon.
version: 1
duration: 30
period: 0.25        # each period, a camera looks into one sector
sharing: true       # one picture may serve several targets at once
angles: cartesian   # anticlockwise from +x; compass: clockwise from north

sensors:
  list:             # lat and lon may stand in place of x and y
    - {id: gate, x: 0, y: 0, heading: 0}
    - {id: shed, x: 30, y: 0, heading: 90}
    - {id: mast, x: 30, y: 20, heading: 180}
    - {id: barn, x: 0, y: 20, heading: 270}
  # In place of the list, a table of id, x, y, heading, or a GeoJSON file of points:
  #   file: cameras.csv
  measures: [bearing]   # add range if the cameras also give a distance
  team: 2           # how many should watch a target
  range: 40
  fov: 90           # the view starts at a camera's heading, and spans this angle
  sectors: 1        # more for a camera that pans, and sees one part of its view at a time
  turn_time: 0      # seconds that it takes to pan to another sector
  noise:
    bearing: 0.5    # the standard deviation
    missed: 0.05    # the chance that a target gives no reading

# To replay what real cameras saw, name a table of time, sensor, bearing:
#   readings: {file: readings.csv}

# The simulated world, or with readings the truth to score against. With real hardware, leave it out.
targets:
  paths:            # [time, x, y] points, joined by straight lines
    walker: [[0, 6, 8], [15, 15, 13], [30, 24, 9]]
