// One stretch of the run, decoded from the form that chapters.py describes.

/** The index of the last of these sorted times that is not after `t`, or -1. */
export function lastAt(times, t) {
  let low = 0;
  let high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= t) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

const READERS = {
  duties: ([operation, tasks]) => ({ operation, tasks }),
  states: ([priority, variables, evidence, nogoods, unreachable]) => ({
    priority,
    variables,
    evidence,
    nogoods,
    unreachable,
  }),
  health: ([condition, cause]) => ({ condition, cause }),
  faults: ([kind, agents]) => ({ kind, agents }),
  jobs: ([state, team, why, size, of, priority]) => ({ state, team, why, size, of, priority }),
  counts: (count) => count,
  tasks: ([served, team, claimants, shed]) => ({
    served,
    team,
    claimants,
    shed: shed && { blockedBy: shed[0], unavailable: shed[1], proven: shed[2] },
  }),
};

function runningSums(rows, offset, stride, unit) {
  const sums = new Array(rows.length / stride);
  for (let index = 0, sum = 0; index < sums.length; index++)
    sums[index] = (sum += rows[index * stride + offset]) * unit;
  return sums;
}

export class Chapter {
  constructor(packed, scene) {
    this.rows = 0;
    for (const [table, read] of Object.entries(READERS)) {
      const decoded = new Array(packed.values.length);
      this[table] = new Map();
      for (const [key, rows] of packed[table] ?? []) {
        const times = runningSums(rows, 0, 2, scene.tick);
        const values = times.map((_, row) => {
          const index = rows[2 * row + 1];
          return index ? (decoded[index] ??= read(packed.values[index])) : null;
        });
        this[table].set(key, { times, values });
        this.rows += times.length;
      }
    }
    this.positions = new Map();
    for (const [track, rows] of packed.positions) {
      const [xs, ys] = [1, 2].map((offset) => runningSums(rows, offset, 3, scene.positionStep));
      this.positions.set(track, { times: runningSums(rows, 0, 3, scene.tick), xs, ys });
      this.rows += xs.length;
    }
  }

  value(table, key, t) {
    const history = this[table].get(key);
    return history?.values[lastAt(history.times, t)] ?? null;
  }

  /** Every key of the table that has a value at `t`. */
  all(table, t) {
    const found = new Map();
    for (const [key, { times, values }] of this[table]) {
      const value = values[lastAt(times, t)];
      if (value) found.set(key, value);
    }
    return found;
  }
}
