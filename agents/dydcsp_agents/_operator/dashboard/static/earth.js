// Places and lengths, for people. A field with an origin lies on the plane that touches the Earth there.

import { figure } from "./format.js";

const [EQUATOR, POLE] = [6378137, 6356752.314245]; // The radii of WGS 84, in metres.
const DEGREE = Math.PI / 180;

export function toEarth([lat, lon], east, north) {
  const [sin, cos] = [Math.sin(lat * DEGREE), Math.cos(lat * DEGREE)];
  const squashed = (POLE / EQUATOR) ** 2;
  const across = EQUATOR / Math.sqrt(cos ** 2 + squashed * sin ** 2);
  const up = -(east ** 2 + north ** 2) / (2 * across);
  const [out, z] = [(across + up) * cos - north * sin, (squashed * across + up) * sin + north * cos];
  const longitude = lon + Math.atan2(east, out) / DEGREE;
  return [Math.atan2(z, squashed * Math.hypot(out, east)) / DEGREE, ((longitude + 540) % 360) - 180];
}

export function placeText({ origin }, { x, y }) {
  if (!origin) return `(${Number(x.toFixed(2))}, ${Number(y.toFixed(2))})`;
  const [lat, lon] = toEarth(origin, x, y);
  return `${Math.abs(lat).toFixed(5)}° ${lat < 0 ? "S" : "N"}, ${Math.abs(lon).toFixed(5)}° ${lon < 0 ? "W" : "E"}`;
}

/** A file need not say what its unit is. */
export function lengthText({ unit }, length) {
  if (unit === "m" && length >= 1000) return `${figure(length / 1000)} km`;
  return unit ? `${figure(length)} ${unit}` : figure(length);
}
