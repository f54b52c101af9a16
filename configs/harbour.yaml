# Tugs and launches in a harbour. The usual jobs fit together, but when a fire breaks out there are
# too few boats for all: the barge, the least important, waits until the fire is out.
version: 1
agents:
  tug-1: [tow, pump]
  tug-2: [tow, pump]
  tug-3: [tow, push]
  tug-4: [tow, push]
  fireboat: [pump]
  launch-1: [pilot, guide]
  launch-2: [pilot, guide]
tasks:
  berth-tanker: {any: 2, of: [tug-1.tow, tug-2.tow, tug-3.tow, tug-4.tow], priority: 2}
  board-pilot: {any: 1, of: [launch-1.pilot, launch-2.pilot], priority: 1}
  shift-barge:
    sets:
      - [tug-3.push, tug-4.push]
      - [tug-3.push, launch-1.guide, launch-2.guide]
  fight-fire: {any: 2, of: [fireboat.pump, tug-1.pump, tug-2.pump], priority: 3}
evidence: tasks
period: 0.1
duration: 40
timeline:
  - {at: 0, present: [berth-tanker, board-pilot]}
  - {at: 10, present: [berth-tanker, board-pilot, shift-barge]}
  - {at: 20, present: [berth-tanker, board-pilot, shift-barge, fight-fire]}
  - {at: 30, present: [berth-tanker, board-pilot, shift-barge]}
