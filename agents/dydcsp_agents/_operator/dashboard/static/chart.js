// One measure over the whole run, with the faults marked. Dragging on it moves the time.

import { byId, element, setText, show, withAttributes } from "./dom.js";
import { roundStep, timeText, timeTicks } from "./format.js";
import { drawBar, drawPointer } from "./marks.js";
import { Surface, colours, fontOf } from "./surface.js";

const INSET = { left: 36, right: 4, top: 12, bottom: 17 };
const PIXELS_A_POINT = 2.5;

export class Chart {
  #points = [];

  constructor(measure, story, { seek, redraw }) {
    Object.assign(this, { measure, story });
    const canvas = withAttributes(element("canvas"), {
      role: "img",
      "aria-label": `${measure.title} over time`,
    });
    this.note = element("span.faint");
    this.readouts = measure.lines.map(({ colour }) => {
      const readout = element("span");
      readout.style.color = `var(--${colour})`;
      return readout;
    });
    this.cursor = element("div.cursor");
    const caption = element(
      "figcaption",
      element("b", measure.title),
      this.note,
      element("span.readout", this.readouts),
    );
    byId("charts").append(element("figure.card", caption, element("div.plot", canvas, this.cursor)));
    this.surface = new Surface(canvas, () => {
      this.draw();
      redraw();
    });
    const timeOf = (event) => ((this.surface.place(event)[0] - INSET.left) / this.#width) * story.span;
    canvas.addEventListener("pointerdown", (event) => {
      canvas.setPointerCapture(event.pointerId);
      seek(timeOf(event));
    });
    canvas.addEventListener("pointermove", (event) => {
      if (canvas.hasPointerCapture(event.pointerId)) seek(timeOf(event));
      canvas.title = this.#faultsNear(timeOf(event)).join("\n");
    });
  }

  get #width() {
    return Math.max(1, this.surface.width - INSET.left - INSET.right);
  }

  #x(t) {
    return INSET.left + (t / this.story.span) * this.#width;
  }

  draw() {
    const { measure, story } = this;
    const pen = this.surface.begin();
    this.#gather();
    const highest = Math.max(0, ...this.#points.flatMap((point) => point.values));
    const ceiling = measure.ceiling ?? (highest ? 2 * roundStep(highest / 2) : 1);
    const floor = this.surface.height - INSET.bottom;
    const y = (value) => floor - (value / ceiling) * (floor - INSET.top);
    Object.assign(pen, { font: fontOf(10), textAlign: "right" });
    for (const value of [0, ceiling / 2, ceiling]) {
      drawBar(pen, INSET.left, Math.round(y(value)), this.#width, 1, colours.line);
      pen.fillStyle = colours.faint;
      pen.fillText(measure.format(value), INSET.left - 5, y(value));
    }
    for (const [t, label] of timeTicks(0, story.span, this.#width / 60, story.span)) {
      pen.textAlign = this.#x(t) > this.surface.width - 20 ? "right" : "center";
      pen.fillText(label, this.#x(t), floor + 10);
    }
    this.#drawFaults(pen, floor);
    measure.lines.forEach((line, index) => this.#drawLine(pen, index, colours[line.colour], y));
    const overall = measure.lines[0].value(sumOver(story.progress.series, 0, Infinity));
    setText(this.note, measure.unit ?? (overall === null ? "" : `${measure.readout(overall)} overall`));
  }

  moveCursor(t) {
    this.cursor.style.transform = `translateX(${this.#x(t)}px)`;
  }

  showValues(t, moment) {
    this.measure.lines.forEach((line, index) => {
      const value = (line.now ? moment && line.now(moment) : line.value(this.#latestSum(t))) ?? null;
      const label = line.label || (line.now && "now");
      show(
        this.readouts[index],
        value === null ? "–" : this.measure.readout(value),
        label && element("small", ` ${label}`),
      );
    });
  }

  /** Over the periods just before `t`, by the server's bins, which do not depend on the page's width. */
  #latestSum(t) {
    const { story } = this;
    const { series } = story.progress;
    const lag = this.measure.lagPeriods * story.scene.period;
    const end = Math.floor((story.isOver ? t : Math.min(t, story.end - lag)) / series.width) + 1;
    return sumOver(series, Math.max(0, end - Math.ceil(lag / series.width)), Math.max(0, end));
  }

  /** Join the server's bins until each is a few pixels wide. */
  #gather() {
    const { measure, story } = this;
    const { series } = story.progress;
    const group = Math.ceil((PIXELS_A_POINT * story.span) / this.#width / series.width);
    const knownUntil = story.isOver ? Infinity : story.end - (measure.lagPeriods ?? 0) * story.scene.period;
    this.#points = [];
    for (let first = 0; first < series.labels.length; first += group) {
      const sum = sumOver(series, first, first + group);
      const [from, to] = [first * series.width, Math.min((first + group) * series.width, story.end)];
      const labels = series.labels.slice(first, first + group).flat();
      const known = to <= knownUntil;
      const values = measure.lines.map((line) => (known ? line.value(sum) : null));
      if (sum("periods"))
        this.#points.push({ from, to, values, labels, troubled: sum("troubled") / sum("periods") });
    }
  }

  #drawFaults(pen, floor) {
    const crowded = this.#points.filter(({ labels }) => labels.length).length > this.#width / 12;
    for (const { from, to, troubled, labels } of this.#points) {
      const [left, right] = [Math.round(this.#x(from)), Math.round(this.#x(to))];
      if (troubled)
        drawBar(pen, left, INSET.top, right - left, floor - INSET.top, colours.fault, 0.14 * troubled);
      for (const [t] of labels) {
        if (crowded) drawBar(pen, Math.round(this.#x(t)), 4, 1, 5, colours.fault, 0.6);
        else drawPointer(pen, this.#x(t), 3, 7);
      }
    }
  }

  /** A stretch with no value, such as one with no target, leaves a gap. */
  #drawLine(pen, index, colour, y) {
    const runs = [[]];
    for (const { from, to, values } of this.#points) {
      if (values[index] === null) runs.push([]);
      else runs.at(-1).push([this.#x(from), this.#x(to), y(values[index])]);
    }
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 1.5 });
    for (const run of runs.filter((each) => each.length)) {
      const [[left, , first], [, right, last]] = [run[0], run.at(-1)];
      pen.beginPath();
      pen.moveTo(left, first);
      for (const [from, to, height] of run) pen.lineTo((from + to) / 2, height);
      pen.lineTo(right, last);
      pen.stroke();
      pen.lineTo(right, y(0));
      pen.lineTo(left, y(0));
      pen.globalAlpha = 0.08;
      pen.fill();
      pen.globalAlpha = 1;
    }
  }

  #faultsNear(t) {
    const { faults, scene, span } = this.story;
    const near = faults.filter(([at]) => Math.abs(this.#x(at) - this.#x(t)) <= 5);
    return near.map(([at, label]) => `${timeText(at, scene.period, span)} ${label}`);
  }
}

const sumOver = (series, first, end) => (name) =>
  (series.sums[name] ?? []).slice(first, end).reduce((sum, each) => sum + each, 0);
