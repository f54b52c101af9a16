// A problem with no geometry: a row for each task and each agent, along the time axis.

import { byId } from "./dom.js";
import { timeTicks } from "./format.js";
import { drawBar, drawHatching } from "./marks.js";
import { Surface, colours, fitted, fontOf } from "./surface.js";

const AXIS_HEIGHT = 26;
const RIGHT_MARGIN = 22;
const ROW_HEIGHTS = [20, 34];
const MOST_WINDOW_PERIODS = 900;
const MOST_WINDOW_ROWS = 1e6; // So that all of the window's chapters fit in memory at once.
const CURSOR_PLACE = 0.75;

export class Timeline {
  constructor(scene, { redraw, select, seek }) {
    this.scene = scene;
    this.rows = [
      { heading: "TASKS" },
      ...[...scene.tasks.keys()].map((name) => ({ kind: "task", name })),
      { heading: "AGENTS" },
      ...scene.agents.map((name, index) => ({ kind: "agent", name, index })),
    ];
    this.longestName = this.rows.reduce((most, { name = "" }) => Math.max(most, name.length), 6);
    this.scroller = byId("timeline");
    this.scroller.hidden = false;
    const canvas = this.scroller.querySelector("canvas");
    this.surface = new Surface(canvas, redraw);
    new ResizeObserver(() => this.#layOut()).observe(this.scroller);
    this.scroller.addEventListener("scroll", redraw);
    canvas.addEventListener("pointermove", (event) => {
      const { row } = this.#pick(event);
      canvas.style.cursor = row?.kind ? "pointer" : "";
      canvas.title = row?.name ?? "";
    });
    canvas.addEventListener("click", (event) => {
      const { row, t } = this.#pick(event);
      if (t >= this.from) seek(t);
      if (row?.kind) select({ kind: row.kind, name: row.name });
    });
  }

  reveal(selection) {
    const top =
      this.rows.findIndex((row) => row.kind === selection.kind && row.name === selection.name) *
      this.rowHeight;
    const room = this.surface.height - AXIS_HEIGHT;
    const { scrollTop } = this.scroller;
    if (top >= 0 && (top < scrollTop || top + this.rowHeight > scrollTop + room))
      this.scroller.scrollTop = top - room / 2;
  }

  draw({ story, t }, selection) {
    const { width, height } = this.surface;
    const pen = (this.pen = this.surface.begin());
    if (!this.rowHeight) return;
    const periods = Math.min(MOST_WINDOW_PERIODS, MOST_WINDOW_ROWS / this.scene.agents.length);
    const length = Math.min(story.span, periods * this.scene.period);
    this.story = story;
    this.from = Math.max(0, Math.min(t - CURSOR_PLACE * length, story.span - length));
    this.to = Math.min(this.from + length, story.end);
    this.left = Math.min(28 + 7 * this.longestName, 0.28 * width, 220);
    this.scale = (width - this.left - RIGHT_MARGIN) / length;
    const ticks = timeTicks(this.from, this.from + length, (width - this.left) / 70, story.span);
    for (const [at] of ticks) drawBar(pen, Math.round(this.#x(at)), 0, 1, height, colours.line);
    this.faults = this.#faultSpans();
    const { scrollTop } = this.scroller;
    for (let index = Math.max(0, Math.floor(scrollTop / this.rowHeight)); index < this.rows.length; index++) {
      const top = AXIS_HEIGHT + index * this.rowHeight - scrollTop;
      if (top > height) break;
      this.#drawRow(this.rows[index], top, selection);
    }
    drawBar(pen, 0, 0, width, AXIS_HEIGHT, colours.card);
    drawBar(pen, 0, AXIS_HEIGHT - 1, width, 1, colours.line);
    Object.assign(pen, { fillStyle: colours.faint, font: fontOf(11), textAlign: "center" });
    for (const [at, label] of ticks) pen.fillText(label, this.#x(at), AXIS_HEIGHT / 2);
    drawBar(pen, this.#x(t) - 0.75, AXIS_HEIGHT - 5, 1.5, height, colours.ink);
  }

  #layOut() {
    const height = this.scroller.clientHeight;
    const share = Math.floor((height - AXIS_HEIGHT - 6) / this.rows.length);
    this.rowHeight = Math.min(Math.max(share, ROW_HEIGHTS[0]), ROW_HEIGHTS[1]);
    this.surface.canvas.style.height = `${height}px`;
    this.scroller.firstElementChild.style.height = `${Math.max(height, AXIS_HEIGHT + this.rows.length * this.rowHeight + 6)}px`;
  }

  #x(t) {
    return this.left + (t - this.from) * this.scale;
  }

  #drawRow(row, top, selection) {
    const { pen, rowHeight } = this;
    const chosen = selection && selection.kind === row.kind && selection.name === row.name;
    if (chosen) drawBar(pen, 0, top, this.surface.width, rowHeight, colours.tracking, 0.14);
    pen.fillStyle = row.heading ? colours.faint : colours.ink;
    pen.font = row.heading ? fontOf(10, 700) : fontOf(12, chosen ? 600 : 400);
    pen.fillText(
      row.heading ?? fitted(pen, row.name, this.left - 18),
      12,
      top + rowHeight * (row.heading ? 0.62 : 0.5),
    );
    pen.font = fontOf(11, 500);
    const inset = Math.round(rowHeight / 8);
    const box = ({ from, to }) => [
      this.#x(from),
      top + inset,
      (to - from) * this.scale,
      rowHeight - 2 * inset,
    ];
    if (row.kind === "task") this.#drawTask(row.name, box);
    if (row.kind === "agent") this.#drawAgent(row, box);
  }

  #drawTask(name, box) {
    const { pen, scene } = this;
    const spans = (gist) => this.story.spans("tasks", name, this.from, this.to, gist);
    const wanted = scene.truth ? scene.presentSpans(name, this.from, this.to) : spans(() => true);
    for (const span of wanted) drawBar(pen, ...box(span), colours.bad, 0.2);
    for (const span of spans((task) => !task.served && Boolean(task.shed)))
      drawHatching(pen, ...box(span), colours.bad);
    for (const span of spans((task) => task.served)) drawBar(pen, ...box(span), this.#colourOf(name));
  }

  #drawAgent({ name, index }, box) {
    const { pen } = this;
    const gist = ({ operation, tasks }) =>
      tasks.length ? `${tasks.join(", ")} · ${operation}` : operation !== null;
    for (const span of this.story.spans("duties", index, this.from, this.to, gist)) {
      const [x, y, width, height] = box(span);
      if (span.value.tasks.length)
        this.#drawLabelled(box(span), this.#colourOf(span.value.tasks[0]), span.label);
      else drawBar(pen, x, y + height / 2 - 1, width, 2, colours.scanning);
    }
    for (const span of this.faults.filter(({ value }) => value.agents.includes(name))) {
      const [x, y, width, height] = box(span);
      if (span.label === "freeze") this.#drawStalled(box(span));
      drawBar(pen, x, y + height, width, this.rowHeight / 8, colours.fault);
    }
    for (const span of this.story.spans("health", index, this.from, this.to, (health) => health.condition)) {
      if (span.label === "dead") this.#drawLabelled(box(span), colours.bad, "dead");
      else this.#drawStalled(box(span));
    }
  }

  #drawStalled(box) {
    drawBar(this.pen, ...box, colours.card, 0.55);
    drawHatching(this.pen, ...box, colours.fault);
  }

  #drawLabelled([x, y, width, height], colour, label) {
    drawBar(this.pen, x, y, width, height, colour);
    this.pen.fillStyle = colours["on-colour"];
    if (width > 40) this.pen.fillText(fitted(this.pen, label, width - 10), x + 5, y + height / 2 + 0.5);
  }

  #faultSpans() {
    const keys = new Set(
      this.story.between(this.from, this.to).flatMap(({ chapter }) => [...chapter.faults.keys()]),
    );
    return [...keys].flatMap((key) =>
      this.story.spans("faults", key, this.from, this.to, (fault) => fault.kind),
    );
  }

  #colourOf(task) {
    return colours.tasks[this.scene.task(task).index % colours.tasks.length];
  }

  #pick(event) {
    const [x, y] = this.surface.place(event);
    const index = Math.floor((y - AXIS_HEIGHT + this.scroller.scrollTop) / this.rowHeight);
    return { row: y < AXIS_HEIGHT ? null : this.rows[index], t: this.from + (x - this.left) / this.scale };
  }
}
