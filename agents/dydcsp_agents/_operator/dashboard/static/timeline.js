// A problem with no geometry: a row for each job, task and agent, along the time axis.

import { lastAt } from "./chapter.js";
import { byId } from "./dom.js";
import { timeTicks } from "./format.js";
import { drawBar, drawHatching } from "./marks.js";
import { splitOperation } from "./scene.js";
import { Surface, colours, fitted, fontOf } from "./surface.js";

const AXIS_HEIGHT = 26;
const RIGHT_MARGIN = 22;
const ROW_HEIGHTS = [20, 34];
const MOST_WINDOW_PERIODS = 900;
const MOST_WINDOW_ROWS = 1e6; // So that all of the window's chapters fit in memory at once.
const CURSOR_PLACE = 0.75;
const MOST_JOB_ROWS = 12;
const LABEL_HEIGHT = 16;
const MOST_LABEL_SHARE = 0.3; // Of the width. Longer names go above their rows.

export class Timeline {
  constructor(scene, { redraw, select, seek }) {
    this.scene = scene;
    this.rows = [];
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
    const periods = Math.min(MOST_WINDOW_PERIODS, MOST_WINDOW_ROWS / this.scene.agents.length);
    const length = Math.min(story.span, periods * this.scene.period);
    this.story = story;
    this.from = Math.max(0, Math.min(t - CURSOR_PLACE * length, story.span - length));
    this.to = Math.min(this.from + length, story.end);
    this.#setRows(t);
    if (!this.rowHeight) return;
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

  #setRows(t) {
    const { scene } = this;
    const jobs = this.#jobsNear(t);
    const key = JSON.stringify([scene.editions.length, jobs]);
    if (key === this.rowsKey) return;
    this.rowsKey = key;
    const group = (heading, rows) => (rows.length ? [{ heading }, ...rows] : []);
    this.rows = [
      ...group(
        "TASKS",
        [...scene.taskIndex.keys()].map((name) => ({ kind: "task", name })),
      ),
      ...group(
        "AGENTS",
        scene.agents.map((name, index) => ({ kind: "agent", name, index })),
      ),
      ...group(
        "JOBS",
        jobs.map((name) => ({ kind: "job", name })),
      ),
    ];
    this.#layOut();
  }

  /** The jobs of the window in the order of their arrival; of many, those that came just before `t`. */
  #jobsNear(t) {
    const arrivals = new Map();
    for (const { chapter } of this.story.between(this.from, this.to)) {
      for (const [name, { times, values }] of chapter.jobs) {
        const isOver = !["waiting", "running"].includes(values[Math.max(0, lastAt(times, this.from))]?.state);
        if (!isOver && times[0] <= this.to && !arrivals.has(name)) arrivals.set(name, times[0]);
      }
    }
    const names = [...arrivals.keys()].sort((one, other) => arrivals.get(one) - arrivals.get(other));
    const end = Math.max(MOST_JOB_ROWS, names.filter((name) => arrivals.get(name) <= t).length);
    return names.slice(end - MOST_JOB_ROWS, end);
  }

  #layOut() {
    const longestName = this.rows.reduce((most, { name = "" }) => Math.max(most, name.length), 6);
    const beside = Math.min(28 + 7 * longestName, 220);
    const isStacked = beside > MOST_LABEL_SHARE * this.scroller.clientWidth;
    [this.left, this.labelHeight] = isStacked ? [12, LABEL_HEIGHT] : [beside, 0];
    // On a narrow screen the timeline is as tall as its rows, and the page scrolls.
    const least = AXIS_HEIGHT + 6 + this.rows.length * (ROW_HEIGHTS[0] + this.labelHeight);
    this.scroller.style.setProperty("--rows-height", `${least}px`);
    const height = this.scroller.clientHeight;
    const share = Math.floor((height - AXIS_HEIGHT - 6) / this.rows.length);
    this.rowHeight =
      Math.min(Math.max(share - this.labelHeight, ROW_HEIGHTS[0]), ROW_HEIGHTS[1]) + this.labelHeight;
    this.surface.canvas.style.height = `${height}px`;
    this.scroller.firstElementChild.style.height = `${Math.max(height, AXIS_HEIGHT + this.rows.length * this.rowHeight + 6)}px`;
  }

  #x(t) {
    return this.left + (t - this.from) * this.scale;
  }

  #drawRow(row, top, selection) {
    const { pen, rowHeight, labelHeight } = this;
    const chosen = selection && selection.kind === row.kind && selection.name === row.name;
    if (chosen) drawBar(pen, 0, top, this.surface.width, rowHeight, colours.tracking, 0.14);
    pen.fillStyle = row.heading ? colours.faint : colours.ink;
    pen.font = row.heading ? fontOf(10, 700) : fontOf(12, chosen ? 600 : 400);
    pen.fillText(
      row.heading ?? fitted(pen, row.name, (labelHeight ? this.surface.width : this.left) - 18),
      12,
      top + (row.heading ? 0.62 * rowHeight : labelHeight ? 0.62 * labelHeight : rowHeight / 2),
    );
    pen.font = fontOf(11, 500);
    const inset = Math.round((rowHeight - labelHeight) / 8);
    const box = ({ from, to }) => [
      this.#x(from),
      top + labelHeight + inset,
      (to - from) * this.scale,
      rowHeight - labelHeight - 2 * inset,
    ];
    if (row.kind === "task") this.#drawTask(row.name, box);
    if (row.kind === "job") this.#drawJob(row.name, box);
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

  #drawJob(name, box) {
    const gist = ({ state, team }) => `${state} ${team}`;
    for (const span of this.story.spans("jobs", name, this.from, this.to, gist)) {
      const [x, y, width, height] = box(span);
      const { state, team } = span.value;
      const members = team.map((operation) => splitOperation(operation)[0]).join(", ");
      if (state === "waiting")
        drawBar(this.pen, x, y + height / 4, width, height / 2, colours.estimate, 0.45);
      else if (state === "running") this.#drawLabelled(box(span), this.#colourOf(name), members);
      else if (state !== "done") {
        this.pen.fillStyle = state === "failed" ? colours.bad : colours.faint;
        const label = this.pen.measureText(state).width + 10 <= this.surface.width - x ? state : "×";
        this.pen.fillText(label, x + 5, y + height / 2 + 0.5);
      }
    }
  }

  #drawAgent({ name, index }, box) {
    const { pen } = this;
    const gist = ({ operation, tasks }) =>
      tasks.length ? `${tasks.join(", ")} · ${operation}` : operation !== null;
    for (const span of this.story.spans("duties", index, this.from, this.to, gist)) {
      const [x, y, width, height] = box(span);
      if (span.value.tasks.length)
        this.#drawLabelled(box(span), this.#colourOf(span.value.tasks[0]), span.label, span.value.tasks[0]);
      else drawBar(pen, x, y + height / 2 - 1, width, 2, colours.scanning);
    }
    for (const span of this.faults.filter(({ value }) => value.agents.includes(name))) {
      const [x, y, width, height] = box(span);
      if (span.label === "freeze") this.#drawStalled(box(span));
      drawBar(pen, x, y + height, width, 3, colours.fault);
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

  /** With the first of the labels that fits whole, if any does. */
  #drawLabelled([x, y, width, height], colour, ...labels) {
    drawBar(this.pen, x, y, width, height, colour);
    this.pen.fillStyle = colours["on-colour"];
    const label = labels.find((each) => this.pen.measureText(each).width <= width - 8);
    if (label) this.pen.fillText(label, x + 4, y + height / 2 + 0.5);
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
    const index =
      this.scene.taskIndex.get(task) ?? [...task].reduce((sum, letter) => sum + letter.codePointAt(0), 0);
    return colours.tasks[index % colours.tasks.length];
  }

  #pick(event) {
    const [x, y] = this.surface.place(event);
    const index = Math.floor((y - AXIS_HEIGHT + this.scroller.scrollTop) / this.rowHeight);
    return { row: y < AXIS_HEIGHT ? null : this.rows[index], t: this.from + (x - this.left) / this.scale };
  }
}
