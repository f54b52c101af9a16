// What the three charts show. Each line is a function of the sums of some stretch of the run.

import { figure, percent } from "./format.js";

const ratio = (part, whole) => (whole ? part / whole : null);

export function measuresOf(scene) {
  const rate = (kind) => (sum) => ratio(sum(kind), sum("periods") * scene.period * scene.agents.length);
  const mean = (name) => (sum) => ratio(sum(name), sum("periods"));
  const coverage = {
    title: scene.truth ? "Coverage" : "Claimed tasks served",
    ceiling: 1,
    format: percent,
    lines: [
      {
        colour: "tracking",
        value: (sum) =>
          scene.truth ? ratio(sum("served"), sum("present")) : ratio(sum("claimed_served"), sum("claimed")),
      },
    ],
  };
  const error = {
    title: "RMS error",
    lines: [
      {
        colour: "estimate",
        value: (sum) => (sum("tracked") ? Math.sqrt(sum("squared_error") / sum("tracked")) : null),
      },
    ],
  };
  const tracks = { title: "Tracks", lines: [{ colour: "estimate", value: mean("estimates") }] };
  const shed = { title: "Shed tasks", lines: [{ colour: "bad", value: mean("shed") }] };
  const messages = {
    title: "Messages",
    unit: "/agent/s",
    format: (value) => String(Number(value.toFixed(value < 10 ? 2 : 0))),
    // Agents report their counters only now and then, so the newest stretch of a live run is not known yet.
    lagPeriods: 10,
    lines: [
      { colour: "good", label: scene.sensors && "allocation", value: rate("allocation") },
      ...(scene.sensors ? [{ colour: "faint", label: "readings", value: rate("tracking") }] : []),
    ],
  };
  return [coverage, scene.sensors ? (scene.truth ? error : tracks) : shed, messages].map((each) => ({
    format: figure,
    ...each,
  }));
}
