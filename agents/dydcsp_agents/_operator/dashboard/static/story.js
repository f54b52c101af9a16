// The run as far as it is known: how far it has got, and its chapters, fetched when they are needed.

import { Chapter, lastAt } from "./chapter.js";
import { fetchPacked, isExported, unpack } from "./source.js";

const MOST_PACKED_BYTES = 64e6;
const MOST_DECODED_ROWS = 4e6;
const BACKFILL_A_POLL = 4;
const POLL_MILLISECONDS = { reading: 0, live: 300, ended: 2000, cut: 1000, lost: 3000 };

export class Story {
  progress = null;
  wasLive = false;
  lost = false; // Whether the server has stopped answering.
  #packed = new Map();
  #decoded = new Map();
  #loading = new Set();
  #backfilled = 0;

  constructor(scene, onChange) {
    this.scene = scene;
    this.onChange = onChange;
  }

  get end() {
    return this.progress.end;
  }

  /** The time at which each fault began, and a label. */
  get faults() {
    return this.progress.series.labels.flat();
  }

  get hasJobs() {
    return this.progress.hasJobs;
  }

  get isOver() {
    return this.progress.status === "ended" || this.progress.status === "cut";
  }

  /** The length of the time axis. It leaves room for what is to come, where that is known and not too much. */
  get span() {
    const planned = this.isOver
      ? 0
      : Math.min(this.scene.duration ?? 0, Math.max(4 * this.end, 600 * this.scene.period));
    return Math.max(this.end, planned, this.scene.period);
  }

  async refresh() {
    const progress = await unpack(await fetchPacked("progress"));
    const before = this.progress;
    if (before && before.identity !== progress.identity) return location.reload();
    if (progress.editions !== this.scene.editions.length)
      this.scene.update(await unpack(await fetchPacked("scene")));
    const last = progress.starts.length - 1;
    const wasLast = before ? before.starts.length - 1 : last;
    const grown = !before || wasLast !== last || before.openRows !== progress.openRows;
    if (grown)
      for (const index of new Set([wasLast, last])) await this.#decode(index, await this.#fetch(index));
    const changed = grown || this.lost || before.status !== progress.status || before.end !== progress.end;
    this.wasLive ||= progress.status === "live";
    this.lost = false;
    if (changed) this.progress = progress;
    if (changed && before) this.onChange();
  }

  async follow() {
    while (!isExported) {
      await new Promise((resolve) =>
        setTimeout(resolve, POLL_MILLISECONDS[this.lost ? "lost" : this.progress.status]),
      );
      try {
        await this.refresh();
        if (this.wasLive) await this.#backfill(this.isOver ? Infinity : BACKFILL_A_POLL);
      } catch {
        this.#lose();
      }
    }
  }

  /** The chapter that holds `t`, or null while it is on its way. The next is fetched ahead of need. */
  chapterAt(t) {
    const index = this.#indexAt(t);
    if (index + 1 < this.progress.starts.length) this.#chapter(index + 1);
    return this.#chapter(index);
  }

  /** The chapters at hand between two times, each with the part of that stretch that it holds. */
  between(from, to) {
    const { starts } = this.progress;
    const parts = [];
    for (let index = this.#indexAt(from), last = this.#indexAt(to); index <= last; index++) {
      const chapter = this.#chapter(index);
      const end = index + 1 < starts.length ? starts[index + 1] * this.scene.tick : this.end;
      if (chapter)
        parts.push({ chapter, from: Math.max(from, starts[index] * this.scene.tick), to: Math.min(to, end) });
    }
    return parts;
  }

  /** The stretches over which `gist` of a key's value stays the same and is not false. */
  spans(table, key, from, to, gist) {
    const spans = [];
    for (const part of this.between(from, to)) {
      const { times = [], values } = part.chapter[table].get(key) ?? {};
      for (
        let row = Math.max(0, lastAt(times, part.from));
        row < times.length && times[row] < part.to;
        row++
      ) {
        const label = values[row] && gist(values[row]);
        if (!label) continue;
        const [start, end] = [Math.max(times[row], part.from), Math.min(times[row + 1] ?? Infinity, part.to)];
        const last = spans.at(-1);
        if (last?.label === label && last.to >= start) last.to = end;
        else if (end > start) spans.push({ from: start, to: end, label, value: values[row] });
      }
    }
    return spans;
  }

  #indexAt(t) {
    return Math.max(0, lastAt(this.progress.starts, t / this.scene.tick));
  }

  #chapter(index) {
    const chapter = this.#decoded.get(index);
    if (!chapter) {
      this.#load(index);
      return null;
    }
    // A Map keeps its keys in the order in which they were set, so the least recently used comes first.
    this.#decoded.delete(index);
    this.#decoded.set(index, chapter);
    return chapter;
  }

  async #load(index) {
    if (this.#loading.has(index) || (this.lost && !this.#packed.has(index))) return;
    this.#loading.add(index);
    try {
      await this.#decode(index, this.#packed.get(index) ?? (await this.#fetch(index)));
      this.onChange();
    } catch {
      this.#lose();
    } finally {
      this.#loading.delete(index);
    }
  }

  async #fetch(index) {
    const bytes = await fetchPacked(`chapter-${index}`);
    this.#packed.delete(index);
    this.#packed.set(index, bytes);
    trim(this.#packed, (each) => each.length, MOST_PACKED_BYTES);
    return bytes;
  }

  async #decode(index, bytes) {
    const chapter = new Chapter(await unpack(bytes), this.scene);
    // The last chapter may have grown, and been fetched again, in the meantime.
    if (this.#packed.get(index) !== bytes) return;
    this.#decoded.delete(index);
    this.#decoded.set(index, chapter);
    trim(this.#decoded, (each) => each.rows, MOST_DECODED_ROWS);
  }

  /** A run's server ends with it. Whatever was fetched before can still be replayed. */
  async #backfill(most) {
    for (; most > 0 && this.#backfilled < this.progress.starts.length - 1; this.#backfilled++) {
      if (this.#packed.has(this.#backfilled)) continue;
      await this.#fetch(this.#backfilled);
      most--;
    }
  }

  #lose() {
    if (this.lost) return;
    this.lost = true;
    this.onChange();
  }
}

/** Drop the cache's oldest entries until the rest weigh no more than `most`. The newest always stays. */
function trim(cache, weigh, most) {
  let weight = 0;
  for (const entry of cache.values()) weight += weigh(entry);
  for (const [key, entry] of cache) {
    if (weight <= most || cache.size === 1) return;
    weight -= weigh(entry);
    cache.delete(key);
  }
}
