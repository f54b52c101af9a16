# Agents, and the tasks that need their operations. Times are seconds.
version: 1

# The operations of each agent. An agent runs one at a time.
agents:
  robot1: [carry, inspect]
  robot2: [carry, inspect]
  robot3: [carry]
  drone: [inspect]

# An operation is written AGENT.OPERATION.
tasks:
  move-crate:     # any two of these will do
    any: 2
    of: [robot1.carry, robot2.carry, robot3.carry]
  find-leak:      # all of any one set will do
    sets:
      - [drone.inspect]
      - [robot1.inspect, robot2.inspect]
    priority: 1   # higher is more important; the default is 0

sharing: false    # true: one operation may serve several tasks at once
period: 0.1       # each period, an agent runs one operation and senses its result
duration: 20

# The simulated world. With real hardware, leave it out.
evidence: success   # the device says yes or no; with `tasks`, it names the tasks that it serves
timeline:           # each entry replaces the tasks that are present
  - {at: 0, present: [move-crate]}
  - {at: 10, present: [move-crate, find-leak]}
