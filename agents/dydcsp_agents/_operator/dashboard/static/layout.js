// The shape of a field, as the map needs it.

import { TURN } from "./marks.js";

const SPACING_SAMPLES = 200;

/** A sector's edges as the canvas measures angles, which is clockwise. Null for what is not a sector. */
export function anglesOf({ sectors, heading }, operation) {
  const sector = Number(operation?.slice(1));
  if (!(sector < sectors)) return null;
  const from = -TURN * (heading / 360 + (sector + 1) / sectors);
  return [from, from + TURN / sectors];
}

/** The median distance from a sensor to the next, over a sample of them. */
export function usualSpacing({ sensors, usualRange }) {
  const stride = Math.ceil(sensors.length / SPACING_SAMPLES);
  const distances = sensors
    .filter((_, index) => index % stride === 0)
    .map(({ x, y }) =>
      sensors.reduce(
        (least, other) => Math.min(least, Math.hypot(other.x - x, other.y - y) || least),
        2 * usualRange,
      ),
    );
  return distances.sort((one, other) => one - other)[distances.length >> 1];
}

export function boundsOf({ sensors }, spacing) {
  const extreme = (pick, axis) =>
    sensors.reduce((value, sensor) => pick(value, sensor[axis]), sensors[0][axis]);
  const margin = 0.3 * spacing;
  return {
    left: extreme(Math.min, "x") - margin,
    right: extreme(Math.max, "x") + margin,
    bottom: extreme(Math.min, "y") - margin,
    top: extreme(Math.max, "y") + margin,
  };
}
