// The shape of a field, as the map needs it.

import { TURN } from "./marks.js";

const SPACING_SAMPLES = 200;

/** A sector's edges as the canvas measures angles, which is clockwise. Null for what is not a sector. */
export function anglesOf({ sectors, start, step }, operation) {
  const sector = Number(operation?.slice(1));
  if (!(sector < sectors)) return null;
  const from = (-TURN * (start + sector * step + Math.max(step, 0))) / 360;
  return [from, from + (TURN * Math.abs(step)) / 360];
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

/** Round the sensors and what each must look at: one with a narrow view stands beside its ground. */
export function boundsOf({ sensors, usualRange }, spacing) {
  const points = sensors.flatMap((sensor) => {
    const { x, y, range, start, step, sectors } = sensor;
    const fov = step * sectors;
    const around = (degrees, reach) => ({
      x: x + reach * Math.cos((TURN * degrees) / 360),
      y: y + reach * Math.sin((TURN * degrees) / 360),
    });
    if (sensor.team === 1)
      return [sensor, ...[0, 1, 2, 3, 4].map((part) => around(start + (fov * part) / 4, range / 2))];
    return Math.abs(fov) < 360
      ? [sensor, around(start + fov / 2, Math.min(range, usualRange) / 2)]
      : [sensor];
  });
  const extreme = (pick, axis) => points.reduce((value, point) => pick(value, point[axis]), points[0][axis]);
  const margin = 0.3 * spacing;
  return {
    left: extreme(Math.min, "x") - margin,
    right: extreme(Math.max, "x") + margin,
    bottom: extreme(Math.min, "y") - margin,
    top: extreme(Math.max, "y") + margin,
  };
}
