# Figure 1b of the paper: four sensors and two targets.
#
# By the paper's own rule, that an agent serves one task, the two cannot be tracked together: T2 takes
# A3 and A4, which leaves T1 two of the three sensors that it needs. So they must either come one after
# the other, or share: A3's sector 0 sees both, and with `sharing` there is exactly one solution.
# The timeline shows each alone and then both. Set `sharing` to false to see one of them shed.
version: 1
agents:
  A1: [s0, s1, s2]
  A2: [s0, s1, s2]
  A3: [s0, s1, s2]
  A4: [s0, s1, s2]
tasks:
  T1: {any: 3, of: [A1.s0, A2.s2, A3.s0, A4.s1]}
  T2: {sets: [[A3.s0, A4.s2]]}
sharing: true
period: 0.1
duration: 30
timeline:
  - {at: 0, present: [T1]}
  - {at: 10, present: [T2]}
  - {at: 20, present: [T1, T2]}
