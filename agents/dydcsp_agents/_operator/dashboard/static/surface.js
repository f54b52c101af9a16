// A canvas that is sharp on any screen, and the style sheet's colours to draw on it with.

const COLOUR_NAMES = [
  "card",
  "page",
  "line",
  "ink",
  "faint",
  "scanning",
  "tracking",
  "estimate",
  "good",
  "bad",
  "fault",
  "on-colour",
];

export const colours = {};

export function readColours() {
  const style = getComputedStyle(document.documentElement);
  for (const name of COLOUR_NAMES) colours[name] = style.getPropertyValue(`--${name}`).trim();
  colours.tasks = style.getPropertyValue("--task-colours").trim().split(/\s+/);
}

export const fontOf = (size, weight = 400) => `${weight} ${size}px system-ui, sans-serif`;

export class Surface {
  width = 0;
  height = 0;

  /** With `onResize` it follows its canvas's size on the page. */
  constructor(canvas, onResize) {
    this.canvas = canvas;
    this.pen = canvas.getContext("2d", { alpha: false });
    if (!onResize) return;
    new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      onResize();
    }).observe(canvas);
  }

  /** Wipe it, or cover it with another of its size, and give the context to draw with, in CSS pixels. */
  begin(backdrop) {
    const { canvas, pen } = this;
    const [width, height] = [this.width, this.height].map((size) =>
      Math.max(1, Math.round(size * devicePixelRatio)),
    );
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    Object.assign(pen, {
      globalAlpha: 1,
      lineWidth: 1,
      lineJoin: "round",
      textAlign: "left",
      textBaseline: "middle",
    });
    pen.font = fontOf(11);
    pen.fillStyle = colours.card;
    const whole = [0, 0, width / devicePixelRatio, height / devicePixelRatio];
    if (backdrop) pen.drawImage(backdrop.canvas, ...whole);
    else pen.fillRect(...whole);
    return pen;
  }

  /** Where a pointer event happened on it. */
  place(event) {
    const box = this.canvas.getBoundingClientRect();
    return [event.clientX - box.left, event.clientY - box.top];
  }
}

/** The text, cut short with an ellipsis if it is wider than `width`. */
export function fitted(pen, text, width) {
  const full = pen.measureText(text).width;
  if (full <= width) return text;
  return `${text.slice(0, Math.max(0, Math.floor((text.length * width) / full) - 2))}…`;
}
