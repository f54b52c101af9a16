// The key under the map or the timeline.

import { byId, element } from "./dom.js";
import {
  drawBar,
  drawCross,
  drawDiamond,
  drawDot,
  drawHatching,
  drawRing,
  drawTarget,
  drawWedge,
} from "./marks.js";
import { Surface, colours } from "./surface.js";

const fieldKeys = ({ scene: { truth, sensors } }) => [
  ["scanning", (pen) => drawWedge(pen, 3, 15, 13, -Math.PI / 2, 0, colours.scanning, 0.55)],
  ["tracking", (pen) => drawWedge(pen, 3, 15, 13, -Math.PI / 2, 0, colours.tracking, 0.85)],
  sensors.some(({ measures }) => !measures.includes("range")) && [
    "bearing",
    (pen) => drawBar(pen, 0, 8.5, 18, 1, colours.good),
  ],
  truth && ["true target", (pen) => drawTarget(pen, 9, 9, 5, { visible: true, covered: true })],
  truth && ["not covered", (pen) => drawTarget(pen, 9, 9, 5, { visible: true, covered: false })],
  truth && ["out of reach", (pen) => drawTarget(pen, 9, 9, 5, { visible: false })],
  ["estimate", (pen) => drawDiamond(pen, 9, 9, 5)],
  ["dead", (pen) => drawCross(pen, 9, 9, 4)],
  ["fault", (pen) => [drawDot(pen, 9, 9, 2.5, colours.ink), drawRing(pen, 9, 9, 6, colours.fault)]],
];

const allocationKeys = ({ scene: { truth, taskIndex }, hasJobs }) => [
  [
    "served, or at work",
    (pen) => colours.tasks.slice(0, 3).map((colour, index) => drawBar(pen, 6 * index, 3, 6, 12, colour)),
  ],
  hasJobs && ["job waiting", (pen) => drawBar(pen, 0, 6, 18, 6, colours.estimate, 0.45)],
  taskIndex.size && [
    `${truth ? "present" : "claimed"}, not served`,
    (pen) => drawBar(pen, 0, 3, 18, 12, colours.bad, 0.2),
  ],
  taskIndex.size && [
    "gives way",
    (pen) => [drawBar(pen, 0, 3, 18, 12, colours.bad, 0.2), drawHatching(pen, 0, 3, 18, 12, colours.bad)],
  ],
  taskIndex.size && ["scanning", (pen) => drawBar(pen, 0, 8, 18, 2, colours.scanning)],
  ["dead", (pen) => drawBar(pen, 0, 3, 18, 12, colours.bad)],
  ["frozen or failing", (pen) => drawHatching(pen, 0, 3, 18, 12, colours.fault)],
  ["fault", (pen) => drawBar(pen, 0, 12, 18, 3, colours.fault)],
];

/** Fill the legend, and give a function that paints it again. */
export function buildLegend(story) {
  const painters = (story.scene.sensors ? fieldKeys : allocationKeys)(story)
    .filter(Boolean)
    .map(([label, draw]) => {
      const paint = () => draw(surface.begin());
      const surface = new Surface(element("canvas"), paint);
      byId("legend").append(element("li", surface.canvas, label));
      return paint;
    });
  return () => painters.forEach((paint) => paint());
}
