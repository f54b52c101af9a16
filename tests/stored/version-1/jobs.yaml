version: 1
agents: {a: [x], b: [x, y]}
tasks:
  low: {any: 2, of: [a.x, b.x]}
  high: {sets: [[b.y]], priority: 1}
evidence: tasks
duration: 2
timeline: [{at: 0, present: [low, high]}]
