// The time that the page shows, and the buttons, slider and keys that move it.

import { byId, element, setText, withAttributes } from "./dom.js";
import { timeText } from "./format.js";

const SPEEDS = [0.1, 0.25, 0.5, 1, 2, 4, 8, 16, 64, 256];
const LIVE_CUSHION = 0.5; // Seconds behind the newest data, so that time runs evenly between two polls.
const MOST_LIVE_LAG = 2;

export class Player {
  t = 0;
  speed = 1;
  playing = !matchMedia("(prefers-reduced-motion: reduce)").matches;
  #following = true; // Whether to keep up with the run, should it be live.
  #wanted = null; // A time in the address that has not been read yet.

  constructor(story, onChange) {
    Object.assign(this, { story, onChange });
    byId("speed").append(
      ...SPEEDS.map((speed) => withAttributes(element("option", `${speed}×`), { value: speed })),
    );
    byId("speed").value = this.speed;
    byId("speed").addEventListener("change", ({ target }) => this.#setSpeed(Number(target.value)));
    byId("play").addEventListener("click", () => this.#toggle());
    byId("follow").addEventListener("click", () => this.#goToEnd());
    byId("slider").addEventListener("input", ({ target }) => this.seek(Number(target.value)));
    addEventListener("keydown", (event) => this.#press(event));
    addEventListener("hashchange", () => this.#readAddress());
    this.#readAddress();
  }

  get #isLive() {
    return this.story.progress.status === "live" && !this.story.lost;
  }

  /** Stop at this time. */
  seek(t) {
    this.t = Math.max(0, Math.min(t, this.story.end));
    this.playing = this.#following = false;
    this.#wanted = null;
    this.onChange();
  }

  /** Let real time pass, and say whether the page's time moved. */
  advance(seconds) {
    const { end, isOver, lost } = this.story;
    const before = this.t;
    if (this.#wanted !== null) {
      this.t = Math.min(this.#wanted, end);
      if (this.t === this.#wanted) this.#wanted = null;
    } else if (this.playing) {
      this.t = Math.min(this.t + seconds * this.speed, end);
      if (this.#isLive && this.t === end && !this.#following) this.#goToEnd();
      if (this.#isLive && this.#following && end - this.t > MOST_LIVE_LAG) this.t = end - LIVE_CUSHION;
      if (this.t === end && (isOver || lost)) this.seek(end);
    }
    return this.t !== before;
  }

  draw() {
    const { span, end, scene } = this.story;
    const text = (t) => timeText(t, scene.period, span);
    if (Number(byId("slider").max) !== span) byId("slider").max = span;
    byId("slider").value = this.t;
    byId("slider").setAttribute("aria-valuetext", text(this.t));
    setText(byId("clock"), `${text(this.t)} / ${text(end)}`);
    setText(byId("play"), this.playing ? "Pause" : "Play");
    byId("follow").hidden = !this.#isLive || (this.#following && this.playing);
  }

  #toggle() {
    if (this.playing) return this.seek(this.t);
    this.seek(this.t >= this.story.end && !this.#isLive ? 0 : this.t);
    this.playing = true;
  }

  #goToEnd() {
    if (!this.#isLive) return this.seek(this.story.end);
    this.#setSpeed(1);
    this.seek(Math.max(this.t, this.story.end - LIVE_CUSHION));
    this.playing = this.#following = true;
  }

  #setSpeed(speed = this.speed) {
    byId("speed").value = this.speed = speed;
    this.#following = false;
    this.onChange();
  }

  #readAddress() {
    const t = Number.parseFloat(new URLSearchParams(location.hash.slice(1)).get("t"));
    if (!(t >= 0)) return;
    this.seek(t);
    this.#wanted = t;
  }

  #press(event) {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("#find, select")) return;
    // On a button, the space bar is a click.
    if (event.key === " " && event.target.matches("button")) return;
    const step = this.story.scene.period * (event.shiftKey ? 10 : 1);
    const faultTimes = this.story.faults.map(([t]) => t + this.story.scene.tick);
    const changeSpeed = (by) => this.#setSpeed(SPEEDS[SPEEDS.indexOf(this.speed) + by]);
    const action = {
      " ": () => this.#toggle(),
      ArrowLeft: () => this.seek(this.t - step),
      ArrowRight: () => this.seek(this.t + step),
      "[": () => this.seek(faultTimes.findLast((t) => t < this.t) ?? this.t),
      "]": () => this.seek(faultTimes.find((t) => t > this.t) ?? this.t),
      Home: () => this.seek(0),
      End: () => this.#goToEnd(),
      "+": () => changeSpeed(1),
      "=": () => changeSpeed(1),
      "-": () => changeSpeed(-1),
    }[event.key];
    if (!action) return;
    event.preventDefault();
    action();
  }
}
