version: 1
faults:
  - {kind: loss, at: 0, lasts: 0.1, amount: 0.1}
  - {kind: kill, at: 1.6, lasts: 0.2, agents: [a]}
