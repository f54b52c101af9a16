version: 1
duration: 2
period: 0.25
sensors:
  list: [{id: a, x: 0, y: 0}, {id: b, x: 20, y: 0}, {id: c, x: 10, y: 17, heading: 30}]
  range: 22
  noise: {range: 0.3, speed: 0.1}
targets:
  paths: {walker: [[0, 9, 6], [2, 10, 7]]}
