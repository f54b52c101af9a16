// The top of the page: which run this is, and how it stands.

import { byId, setText } from "./dom.js";
import { counted } from "./format.js";
import { isExported } from "./source.js";

const MODES = new Map([
  ["run", "run"],
  ["simulate", "simulation"],
  ["soak", "soak"],
  ["deployment", "deployment"],
]);

export function introduce(scene) {
  const facts = [
    MODES.get(scene.mode) ?? scene.mode,
    counted(scene.members.size, scene.sensors ? "sensor" : "agent"),
    scene.tasks?.size && counted(scene.tasks.size, "task"),
    scene.mode !== "deployment" && `seed ${scene.seed}`,
    !scene.truth && "measured, so the true state is not known",
  ];
  setText(document.querySelector("title"), `${scene.name} · dydcsp`);
  setText(byId("name"), scene.name);
  setText(byId("facts"), facts.filter(Boolean).join(" · "));
}

export function announce(notice) {
  setText(byId("notice"), notice);
  byId("notice").hidden = !notice;
}

/** `missing` says that the part of the run now asked for is not at hand. */
export function showStatus(story, missing) {
  const status = story.lost && !story.isOver ? "lost" : story.progress.status;
  // A live run that has much to read at once is still live.
  const shown = status === "reading" && story.wasLive ? "live" : status;
  const words = {
    reading: "Reading the record",
    live: "Live",
    ended: story.wasLive ? "Run ended" : "Replay",
    cut: "Cut short",
    lost: "Disconnected",
  };
  setText(byId("status"), words[shown]);
  byId("status").className = shown;
  const { skipped } = story.progress;
  const notices = [
    status === "cut" &&
      `The record stops without a summary: its run crashed${isExported ? ", or was still going" : " or was killed"}.`,
    status === "lost" && "The dashboard's server no longer answers. What had arrived can still be replayed.",
    story.lost &&
      missing &&
      "This part of the run had not been fetched. Open the record with dydcsp view to see it.",
    skipped &&
      `${counted(skipped, "damaged line")} of the record ${skipped === 1 ? "was" : "were"} passed over.`,
  ];
  announce(notices.filter(Boolean).join(" "));
}
