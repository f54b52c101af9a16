# Five robots in a warehouse. All can carry, and one can also lift.
version: 1
duration: 34
period: 0.1
agents: {ada: [carry], bob: [carry], cy: [carry], dot: [carry], eve: [carry, lift]}
jobs:
  - {name: order-1, at: 1, any: 2, of: [carry], duration: 4, costs: {eve: 9}}
  - {name: pallet-1, at: 2, any: 1, of: [lift], duration: 4}
  - {name: order-2, at: 3, any: 2, of: [carry], duration: 7}
  - {name: order-3, at: 4, any: 2, of: [carry], duration: 5}
  - {name: spill, at: 7, any: 3, of: [carry], duration: 3, priority: 5}
  - {name: order-4, at: 19, any: 2, of: [carry], duration: 5}
  - {name: order-5, at: 28, any: 1, of: [ada.carry, eve.carry], duration: 2, costs: {ada: 9}, fails: [eve]}
  - {name: order-6, at: 29, any: 2, of: [carry], duration: 20, cancel_at: 31}
