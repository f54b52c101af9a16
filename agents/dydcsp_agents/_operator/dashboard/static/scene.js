// The problem: agents, tasks or sensors, and the simulated world. An edit of a running swarm makes a new edition.

import { lastAt } from "./chapter.js";

/** "AGENT.OPERATION" as its two parts. */
export function splitOperation(operation) {
  const dot = operation.lastIndexOf(".");
  return [operation.slice(0, dot), operation.slice(dot + 1)];
}

export const sceneOf = (described) =>
  described.editions[0].sensors ? new FieldScene(described) : new AllocationScene(described);

class Scene {
  constructor(described) {
    this.update(described);
  }

  update({ editions, ...common }) {
    Object.assign(this, common);
    this.agentIndex = new Map(this.agents.map((name, index) => [name, index]));
    let whole = {};
    this.editions = editions.map((changes) => (whole = { ...whole, ...changes }));
    this.editionTimes = editions.map(({ from }) => from);
    this.edition = null;
    this.moveTo(0);
  }

  /** Take on the edition that is in force at this time. */
  moveTo(t) {
    const edition = this.editions[Math.max(0, lastAt(this.editionTimes, t))];
    if (edition !== this.edition) Object.assign(this, this.unfold(edition), { edition });
  }

  worldTime(t) {
    return this.lap ? t % this.lap : t;
  }
}

class AllocationScene extends Scene {
  update(described) {
    const names = new Set(described.editions.flatMap(({ tasks = [] }) => tasks.map(([name]) => name)));
    this.taskIndex = new Map([...names].map((name, index) => [name, index]));
    super.update(described);
  }

  unfold(edition) {
    return (edition.unfolded ??= {
      members: new Set(edition.members),
      tasks: new Map(
        edition.tasks.map(([name, priority, operations, size, sets, value]) => [
          name,
          { name, priority, operations, size, sets, value },
        ]),
      ),
      changeTimes: edition.presence.map(([at]) => at),
      presence: edition.presence.map(([, names]) => new Set(names)),
    });
  }

  task(name) {
    return this.tasks.get(name) ?? { name, operations: [], sets: [] };
  }

  isPresent(name, t) {
    return this.presence[lastAt(this.changeTimes, this.worldTime(t))]?.has(name) ?? false;
  }

  /** The stretches between two times in which the task is present. */
  presentSpans(name, from, to) {
    return this.editions.flatMap((edition, index) => {
      const [start, end] = [Math.max(from, edition.from), Math.min(to, this.editionTimes[index + 1] ?? to)];
      return start < end ? this.presentSpansIn(this.unfold(edition), name, start, end) : [];
    });
  }

  presentSpansIn({ changeTimes, presence }, name, from, to) {
    const spans = [];
    const lap = this.lap ?? Infinity;
    for (let start = from - this.worldTime(from); start < to; start += lap) {
      const first = Math.max(0, lastAt(changeTimes, from - start));
      for (let index = first; changeTimes[index] < Math.min(lap, to - start); index++) {
        if (!presence[index].has(name)) continue;
        const until = start + Math.min(changeTimes[index + 1] ?? Infinity, lap);
        const span = { from: Math.max(from, start + changeTimes[index]), to: Math.min(to, until) };
        if (spans.at(-1)?.to >= span.from - this.tick) spans.at(-1).to = span.to;
        else spans.push(span);
      }
    }
    return spans;
  }
}

const cellOf = (x, y, side) => [Math.floor(x / side), Math.floor(y / side)];

class FieldScene extends Scene {
  unfold(edition) {
    const sensors = edition.sensors.map(
      ([index, x, y, range, sectors, start, step, team, turnTime, measures]) => ({
        name: this.agents[index],
        model: [range, sectors, start, step].join(), // Sensors of one model look alike.
        ...{ index, x, y, range, sectors, start, step, team, turnTime, measures },
      }),
    );
    const ranges = sensors.map((sensor) => sensor.range).sort((one, other) => one - other);
    const cells = new Map();
    for (const sensor of sensors) {
      const key = cellOf(sensor.x, sensor.y, ranges.at(-1)).join();
      if (!cells.has(key)) cells.set(key, []);
      cells.get(key).push(sensor);
    }
    return {
      sensors,
      cells,
      sensorNamed: new Map(sensors.map((sensor) => [sensor.name, sensor])),
      members: new Set(sensors.map(({ index }) => index)),
      sharing: edition.sharing,
      origin: edition.origin,
      unit: edition.origin ? "m" : edition.unit,
      paths: new Map(
        edition.paths.map(([name, points]) => [name, { points, times: points.map(([t]) => t) }]),
      ),
      usualRange: (ranges[ranges.length >> 1] + ranges[(ranges.length - 1) >> 1]) / 2,
      longestRange: ranges.at(-1),
    };
  }

  /** A region's name lists its operations, and may end in the track that it is for. */
  task(name) {
    const [region, ...rest] = name.split("#");
    const restore = (text) => text.replace(/%(25|2B|23)/g, (code) => decodeURIComponent(code));
    const operations = region.split("+").map(restore);
    const size = Math.max(
      ...operations.map((each) => this.sensorNamed.get(splitOperation(each)[0])?.team ?? 1),
    );
    return { name, operations, size, track: rest.length ? rest.join("#") : null };
  }

  /** Where a path is at a time of the world's, or null where its target does not exist then. */
  positionOn({ points, times }, t) {
    if (t < times[0] || t >= times.at(-1)) return null;
    const leg = lastAt(times, t);
    const [[t0, x0, y0], [t1, x1, y1]] = [points[leg], points[leg + 1]];
    const share = (t - t0) / (t1 - t0);
    return [x0 + share * (x1 - x0), y0 + share * (y1 - y0)];
  }

  /** The sensors that can see a point, each with the operation that faces it. */
  view(x, y) {
    const seeing = [];
    const [column, row] = cellOf(x, y, this.longestRange);
    for (let near = 0; near < 9; near++) {
      for (const sensor of this.cells.get(`${column - 1 + (near % 3)},${row - 1 + Math.floor(near / 3)}`) ??
        []) {
        if (Math.hypot(x - sensor.x, y - sensor.y) > sensor.range) continue;
        const degrees = (Math.atan2(y - sensor.y, x - sensor.x) * 180) / Math.PI - sensor.start;
        const sector = Math.floor(
          ((((degrees * Math.sign(sensor.step)) % 360) + 360) % 360) / Math.abs(sensor.step),
        );
        if (sector < sensor.sectors) seeing.push({ sensor, operation: `s${sector}` });
      }
    }
    return seeing;
  }
}

/** How many of these sensors make a team, and which may join it. The smallest team that they can fill wins. */
export function teamOf(view) {
  const sizes = [...new Set(view.map(({ sensor }) => sensor.team))].sort((one, other) => one - other);
  for (const size of sizes) {
    const pool = view.filter(({ sensor }) => sensor.team <= size);
    if (pool.length >= size) return { size, pool };
  }
  return { size: sizes.at(-1), pool: [] };
}
