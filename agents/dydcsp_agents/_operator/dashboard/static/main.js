// Putting the page together, and drawing it whenever the time, the data or the selection changes.

import { announce, introduce, showStatus } from "./banner.js";
import { Chart } from "./chart.js";
import { byId } from "./dom.js";
import { buildLegend } from "./legend.js";
import { FieldMap } from "./map.js";
import { measuresOf } from "./measures.js";
import { Moment } from "./moment.js";
import { Panel } from "./panel.js";
import { Player } from "./player.js";
import { sceneOf } from "./scene.js";
import { fetchPacked, unpack } from "./source.js";
import { Story } from "./story.js";
import { readColours } from "./surface.js";
import { Timeline } from "./timeline.js";

const TEXT_MILLISECONDS = 200; // Text that changed with every frame could not be read.
const LONGEST_FRAME_SECONDS = 0.5;

class Page {
  #selection = null;
  #stale = { picture: true, text: true, charts: true };
  #lastFrame = performance.now();
  #lastText = -Infinity;

  async open() {
    const scene = sceneOf(await unpack(await fetchPacked("scene")));
    this.story = new Story(scene, () => this.#redraw({ charts: true }));
    await this.story.refresh();
    readColours();
    const actions = (this.actions = {
      redraw: () => this.#redraw(),
      select: (selection) => this.#select(selection),
      seek: (t) => this.player.seek(t),
    });
    this.player = new Player(this.story, actions.redraw);
    this.stage = new (scene.sensors ? FieldMap : Timeline)(scene, actions);
    this.panel = new Panel(scene, actions);
    this.#furnish();
    matchMedia("(prefers-color-scheme: dark)").addEventListener("change", () => {
      readColours();
      this.paintLegend();
      this.#redraw({ charts: true });
    });
    addEventListener("keydown", ({ key }) => key === "Escape" && this.#select(null));
    requestAnimationFrame((now) => this.#frame(now));
    this.story.follow();
  }

  /** The charts and the legend depend on whether there are jobs, which a live run shows only when one comes. */
  #furnish() {
    const { story } = this;
    if (this.charts && this.hasJobs === story.hasJobs) return;
    this.hasJobs = story.hasJobs;
    for (const id of ["charts", "legend"]) byId(id).replaceChildren();
    this.charts = measuresOf(story).map((measure) => new Chart(measure, story, this.actions));
    this.paintLegend = buildLegend(story);
  }

  #redraw(also) {
    Object.assign(this.#stale, { picture: true, text: true }, also);
  }

  #select(selection) {
    this.#selection = selection;
    if (selection) this.stage.reveal(selection);
    this.panel.scrollToTop();
    this.#lastText = -Infinity;
    this.#redraw();
  }

  #frame(now) {
    requestAnimationFrame((next) => this.#frame(next));
    this.#furnish();
    const { story, player, charts } = this;
    const seconds = Math.max(0, Math.min((now - this.#lastFrame) / 1000, LONGEST_FRAME_SECONDS));
    this.#lastFrame = now;
    if (player.advance(seconds)) this.#redraw();
    const stale = this.#stale;
    const textIsDue = stale.text && now - this.#lastText >= TEXT_MILLISECONDS;
    if (!stale.picture && !textIsDue) return;

    // At the very end a path has just finished, and a looping world has just started again.
    const t = Math.max(0, Math.min(player.t, story.end - story.scene.tick / 2));
    story.scene.moveTo(t);
    const chapter = story.chapterAt(t);
    const moment = chapter && new Moment(story, chapter, t);
    if (stale.charts) for (const chart of charts) chart.draw();
    if (moment) this.stage.draw(moment, this.#selection, player.playing);
    for (const chart of charts) chart.moveCursor(t);
    player.draw();
    stale.picture = stale.charts = false;
    if (!textIsDue) return;

    if (moment) this.panel.draw(moment, this.#selection);
    for (const chart of charts) chart.showValues(t, moment);
    introduce(story.scene);
    showStatus(story, !moment);
    document.body.setAttribute("aria-busy", !moment);
    stale.text = false;
    this.#lastText = now;
  }
}

new Page().open().catch((error) => announce(`The record could not be loaded: ${error.message}`));
