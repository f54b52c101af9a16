// The swarm and the world at one instant.

import { lastAt } from "./chapter.js";
import { teamOf } from "./scene.js";

const TRAIL_PERIODS = 50;

export class Moment {
  #targets;
  #estimates;

  constructor(story, chapter, t) {
    Object.assign(this, { story, chapter, t, scene: story.scene });
    this.tasks = chapter.all("tasks", t);
    this.jobs = chapter.all("jobs", t);
    this.faults = [...chapter.all("faults", t).values()];
    this.health = chapter.all("health", t);
    this.faulted = new Set();
    for (const { kind, agents } of this.faults) {
      for (const index of agents.map((name) => this.scene.agentIndex.get(name))) {
        if (index === undefined) continue;
        this.faulted.add(index);
        if (kind === "freeze" && !this.isDead(index)) this.health.set(index, { condition: "frozen" });
      }
    }
  }

  isDead(agent) {
    return this.health.get(agent)?.condition === "dead";
  }

  duty(agent) {
    return this.chapter.value("duties", agent, this.t);
  }

  state(agent) {
    return this.chapter.value("states", agent, this.t);
  }

  isTurning({ index, turnTime }) {
    const facing = (duty) => duty.operation;
    return (
      turnTime > 0 &&
      this.story.spans("duties", index, Math.max(0, this.t - turnTime), this.t, facing).length > 1
    );
  }

  /** How far the nearest estimate is from a true target, or null if none is near. */
  errorOf({ x, y }) {
    const found = nearest(this.estimates, x, y, this.scene.usualRange / 2);
    return found && Math.hypot(found.x - x, found.y - y);
  }

  /** The true targets: where each is and has been, which sensors could see it, and which are at work on it. */
  get targets() {
    if (this.#targets) return this.#targets;
    const { scene } = this;
    const now = scene.worldTime(this.t);
    this.#targets = [];
    for (const [name, path] of scene.paths) {
      const position = scene.positionOn(path, now);
      if (!position) continue;
      const since = Math.max(path.times[0], now - TRAIL_PERIODS * scene.period);
      const passed = path.points.slice(lastAt(path.times, since) + 1, lastAt(path.times, now) + 1);
      const trail = [scene.positionOn(path, since), ...passed.map(([, x, y]) => [x, y]), position].flat();
      const view = scene.view(...position);
      const { size, pool } = teamOf(view);
      const aimed = pool.filter(({ sensor, operation }) => {
        const duty = this.duty(sensor.index);
        return duty?.tasks.length && duty.operation === operation && !this.isTurning(sensor);
      });
      const [x, y] = position;
      this.#targets.push({ name, x, y, trail, view, aimed, teamSize: size, visible: pool.length > 0 });
    }
    markCovered(this.#targets, scene);
    return this.#targets;
  }

  /** The tracks that have a fresh estimate: where each is and has been. */
  get estimates() {
    if (this.#estimates) return this.#estimates;
    const tracks = new Map();
    for (const { chapter, from } of this.story.between(this.t - TRAIL_PERIODS * this.scene.period, this.t)) {
      for (const [name, { times, xs, ys }] of chapter.positions) {
        for (let row = lastAt(times, from - this.scene.tick) + 1; times[row] <= this.t; row++) {
          if (!tracks.has(name)) tracks.set(name, { name, trail: [] });
          const track = tracks.get(name);
          track.at = times[row];
          track.trail.push((track.x = xs[row]), (track.y = ys[row]));
        }
      }
    }
    this.#estimates = [...tracks.values()].filter((track) => this.t - track.at <= this.scene.freshFor);
    const reach = this.scene.usualRange / 2;
    for (const track of this.#estimates) {
      const target = nearest(this.targets, track.x, track.y, reach);
      if (target && nearest(this.#estimates, target.x, target.y, reach) === track) track.target = target;
      track.view = this.scene.view(track.x, track.y);
      const seeing = new Set(track.view.map(({ sensor, operation }) => `${sensor.name}.${operation}`));
      track.isSeenBy = (operations) => operations.every((operation) => seeing.has(operation));
    }
    return this.#estimates;
  }
}

/** Without sharing a sensor counts for one target. The targets with the least choice pick first. */
function markCovered(targets, { sharing }) {
  const demand = new Map();
  for (const { aimed } of targets)
    for (const { sensor } of aimed) demand.set(sensor, (demand.get(sensor) ?? 0) + 1);
  const taken = new Set();
  for (const target of [...targets].sort((one, other) => one.aimed.length - other.aimed.length)) {
    const free = target.aimed.map(({ sensor }) => sensor).filter((sensor) => !taken.has(sensor));
    target.covered = free.length >= target.teamSize;
    if (sharing || !target.covered) continue;
    free.sort((one, other) => demand.get(one) - demand.get(other));
    for (const sensor of free.slice(0, target.teamSize)) taken.add(sensor);
  }
}

/** The item closest to a point, if any is within `reach`. */
export function nearest(items, x, y, reach) {
  let best = null;
  for (const item of items) {
    const distance = Math.hypot(item.x - x, item.y - y);
    if (distance <= reach) [best, reach] = [item, distance];
  }
  return best;
}
