// The symbols of the map and the timeline, which the legend draws too.

import { colours } from "./surface.js";

export const TURN = 2 * Math.PI;

export function traceWedge(pen, x, y, radius, from, to) {
  pen.beginPath();
  if (to - from < TURN - 1e-9) pen.moveTo(x, y);
  pen.arc(x, y, radius, from, to);
  pen.closePath();
}

export function drawWedge(pen, x, y, radius, from, to, colour, alpha) {
  traceWedge(pen, x, y, radius, from, to);
  pen.fillStyle = colour;
  pen.globalAlpha = alpha;
  pen.fill();
  pen.globalAlpha = 1;
}

export function drawDot(pen, x, y, radius, colour) {
  pen.fillStyle = colour;
  // At this size a square looks the same, and is much cheaper.
  if (radius < 1.6) return pen.fillRect(x - radius, y - radius, 2 * radius, 2 * radius);
  pen.beginPath();
  pen.arc(x, y, radius, 0, TURN);
  pen.fill();
}

export function drawRing(pen, x, y, radius, colour, width = 1.5) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, TURN);
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  pen.stroke();
}

export function drawCross(pen, x, y, size) {
  pen.beginPath();
  for (const side of [-size, size]) {
    pen.moveTo(x - size, y - side);
    pen.lineTo(x + size, y + side);
  }
  pen.strokeStyle = colours.bad;
  pen.lineWidth = 2.2;
  pen.stroke();
}

export function drawDiamond(pen, x, y, size) {
  pen.beginPath();
  pen.moveTo(x, y - size);
  pen.lineTo(x + size, y);
  pen.lineTo(x, y + size);
  pen.lineTo(x - size, y);
  pen.fillStyle = colours.estimate;
  pen.fill();
}

export function drawPointer(pen, x, top, size) {
  pen.beginPath();
  pen.moveTo(x - size / 2, top);
  pen.lineTo(x + size / 2, top);
  pen.lineTo(x, top + size);
  pen.fillStyle = colours.fault;
  pen.fill();
}

export function drawTarget(pen, x, y, size, { visible, covered }) {
  const missed = visible && !covered;
  if (missed) drawWedge(pen, x, y, size + 4, 0, TURN, colours.bad, 0.25);
  drawRing(
    pen,
    x,
    y,
    size,
    missed ? colours.bad : visible ? colours.ink : colours.scanning,
    size > 5 ? 2 : 1.4,
  );
}

export function drawBar(pen, x, y, width, height, colour, alpha = 1) {
  pen.fillStyle = colour;
  pen.globalAlpha = alpha;
  pen.fillRect(x, y, Math.max(width, 0.5), height);
  pen.globalAlpha = 1;
}

export function drawHatching(pen, x, y, width, height, colour) {
  pen.save();
  pen.beginPath();
  pen.rect(x, y, width, height);
  pen.clip();
  pen.beginPath();
  for (let start = 6 * Math.floor((x - height) / 6); start < x + width; start += 6) {
    pen.moveTo(start, y + height);
    pen.lineTo(start + height, y);
  }
  Object.assign(pen, { strokeStyle: colour, lineWidth: 1.2, globalAlpha: 0.75 });
  pen.stroke();
  pen.restore();
}
