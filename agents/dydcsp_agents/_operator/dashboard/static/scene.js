// What does not change during a run: agents, tasks or sensors, and the simulated world.

import { lastAt } from "./chapter.js";

/** "AGENT.OPERATION" as its two parts. */
export function splitOperation(operation) {
  const dot = operation.lastIndexOf(".");
  return [operation.slice(0, dot), operation.slice(dot + 1)];
}

export const sceneOf = (described) =>
  described.sensors ? new FieldScene(described) : new AllocationScene(described);

class Scene {
  constructor(described) {
    Object.assign(this, described);
    this.agentIndex = new Map(this.agents.map((name, index) => [name, index]));
  }

  worldTime(t) {
    return this.lap ? t % this.lap : t;
  }
}

class AllocationScene extends Scene {
  constructor(described) {
    super(described);
    this.tasks = new Map(
      described.tasks.map(([name, priority, operations, size, sets], index) => [
        name,
        { name, label: name, priority, operations, size, sets, index },
      ]),
    );
    this.changeTimes = described.presence.map(([at]) => at);
    this.presence = described.presence.map(([, names]) => new Set(names));
  }

  task(name) {
    return this.tasks.get(name) ?? { name, label: name, operations: [], sets: [], index: 0 };
  }

  isPresent(name, t) {
    return this.presence[lastAt(this.changeTimes, this.worldTime(t))]?.has(name) ?? false;
  }

  /** The stretches between two times in which the task is present. */
  presentSpans(name, from, to) {
    const spans = [];
    const lap = this.lap ?? Infinity;
    for (let start = from - this.worldTime(from); start < to; start += lap) {
      const first = Math.max(0, lastAt(this.changeTimes, from - start));
      for (let index = first; this.changeTimes[index] < Math.min(lap, to - start); index++) {
        if (!this.presence[index].has(name)) continue;
        const until = start + Math.min(this.changeTimes[index + 1] ?? Infinity, lap);
        const span = { from: Math.max(from, start + this.changeTimes[index]), to: Math.min(to, until) };
        if (spans.at(-1)?.to >= span.from - this.tick) spans.at(-1).to = span.to;
        else spans.push(span);
      }
    }
    return spans;
  }
}

const MOST_NAMED = 3;

class FieldScene extends Scene {
  #cells = new Map();

  constructor(described) {
    super(described);
    this.sensors = described.sensors.map(([x, y, range, sectors, heading], index) => ({
      name: this.agents[index],
      index,
      x,
      y,
      range,
      sectors,
      heading,
      model: [range, sectors, heading].join(), // Sensors of one model look alike.
    }));
    this.paths = new Map(
      described.paths.map(([name, points]) => [name, { points, times: points.map(([t]) => t) }]),
    );
    const ranges = this.sensors.map((sensor) => sensor.range).sort((one, other) => one - other);
    this.usualRange = ranges[ranges.length >> 1];
    this.longestRange = ranges.at(-1);
    for (const sensor of this.sensors) {
      const key = this.#cell(sensor.x, sensor.y).join();
      if (!this.#cells.has(key)) this.#cells.set(key, []);
      this.#cells.get(key).push(sensor);
    }
  }

  /** A region's name lists its operations, and may end in the track that it is for. */
  task(name) {
    const [region, ...rest] = name.split("#");
    const restore = (text) => text.replace(/%(25|2B|23)/g, (code) => decodeURIComponent(code));
    const operations = region.split("+").map(restore);
    const track = rest.length ? rest.join("#") : null;
    const more = operations.length > MOST_NAMED ? ` +${operations.length - MOST_NAMED}` : "";
    const label = track === null ? operations.slice(0, MOST_NAMED).join(" ") + more : `region of ${track}`;
    return { name, label, operations, size: this.teamSize, track };
  }

  /** Where a path is at a time of the world's, or null where its target does not exist then. */
  positionOn({ points, times }, t) {
    if (t < times[0] || t >= times.at(-1)) return null;
    const leg = lastAt(times, t);
    const [[t0, x0, y0], [t1, x1, y1]] = [points[leg], points[leg + 1]];
    const share = (t - t0) / (t1 - t0);
    return [x0 + share * (x1 - x0), y0 + share * (y1 - y0)];
  }

  /** The sensors in range of a point, each with the operation that faces it. */
  view(x, y) {
    const seeing = [];
    const [column, row] = this.#cell(x, y);
    for (let near = 0; near < 9; near++) {
      for (const sensor of this.#cells.get(`${column - 1 + (near % 3)},${row - 1 + Math.floor(near / 3)}`) ??
        []) {
        if (Math.hypot(x - sensor.x, y - sensor.y) > sensor.range) continue;
        const turns = (Math.atan2(y - sensor.y, x - sensor.x) / Math.PI) * 0.5 - sensor.heading / 360;
        const sector = Math.min(Math.floor((turns - Math.floor(turns)) * sensor.sectors), sensor.sectors - 1);
        seeing.push({ sensor, operation: `s${sector}` });
      }
    }
    return seeing;
  }

  #cell(x, y) {
    return [Math.floor(x / this.longestRange), Math.floor(y / this.longestRange)];
  }
}
