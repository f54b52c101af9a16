// What the charts show. A line's `value` is a function of the sums of some stretch of the run.
// Its `now` is counted from one moment, so that it agrees with the lists at any width of the page.

import { lengthText } from "./earth.js";
import { figure, percent } from "./format.js";
import { tallyOf, verdictsOf } from "./overview.js";

const ratio = (part, whole) => (whole ? part / whole : null);
const mean = (name) => (sum) => ratio(sum(name), sum("periods"));

const service = ({ truth, sensors }) => ({
  title: sensors ? (truth ? "Coverage" : "Teams at work") : "Tasks served",
  ceiling: 1,
  format: percent,
  lines: [
    {
      colour: "tracking",
      value: (sum) =>
        truth ? ratio(sum("served"), sum("present")) : ratio(sum("claimed_served"), sum("claimed")),
      now: (moment) => ratio(...tallyOf(verdictsOf(moment)[sensors && truth ? "targets" : "tasks"])),
    },
  ],
});

const rmsError = (scene) => ({
  title: "RMS error",
  readout: (value) => lengthText(scene, value),
  lines: [
    {
      colour: "estimate",
      value: (sum) => (sum("tracked") ? Math.sqrt(sum("squared_error") / sum("tracked")) : null),
      now: (moment) => {
        const errors = moment.targets
          .filter(({ visible }) => visible)
          .flatMap((target) => moment.errorOf(target) ?? []);
        return errors.length ? Math.hypot(...errors) / Math.sqrt(errors.length) : null;
      },
    },
  ],
});

const TRACKS = {
  title: "Tracks",
  lines: [{ colour: "estimate", value: mean("estimates"), now: (moment) => moment.estimates.length }],
};

const GIVING_WAY = {
  title: "Tasks giving way",
  lines: [
    {
      colour: "bad",
      value: mean("shed"),
      now: (moment) => verdictsOf(moment).tasks.filter(({ isShed }) => isShed).length,
    },
  ],
};

const jobsIn = (state, colour) => ({
  colour,
  label: state,
  value: mean(state),
  now: (moment) => [...moment.jobs.values()].filter((job) => job.state === state).length,
});

const OPEN_JOBS = {
  title: "Open jobs",
  unit: "",
  lines: [jobsIn("running", "tracking"), jobsIn("waiting", "estimate")],
};

const ENDED_JOBS = {
  title: "Jobs ended",
  unit: "so far",
  lines: [
    ["done", "good"],
    ["failed", "bad"],
  ].map(([state, colour]) => ({
    colour,
    label: state,
    value: mean(state),
    now: (moment) => moment.chapter.value("counts", state, moment.t) ?? 0,
  })),
};

/** Messages are those of the agents themselves. Frames and bytes are all that the links send, heartbeats too. */
function traffic(scene) {
  const rate = (kind) => (sum) => ratio(sum(kind), sum("agent_periods") * scene.period);
  const common = {
    unit: "/agent/s",
    format: (value) => String(Number(value.toFixed(value < 10 ? 2 : 0))),
    // Agents report their counters only now and then, so a rate is of this many periods, and comes as late.
    lagPeriods: 10,
  };
  const messages = [
    { colour: "good", label: scene.sensors && "teams", value: rate("allocation") },
    ...(scene.sensors ? [{ colour: "faint", label: "tracks", value: rate("tracking") }] : []),
  ];
  const all = [
    { colour: "ink", label: "bytes", value: rate("bytes") },
    { colour: "faint", label: "frames", value: rate("frames") },
  ];
  return [
    { ...common, title: "Messages", lines: messages },
    { ...common, title: "All traffic", lines: all },
  ];
}

export function measuresOf({ scene, hasJobs }) {
  let shown = [service(scene), hasJobs ? OPEN_JOBS : GIVING_WAY];
  if (scene.sensors) shown = [service(scene), scene.truth ? rmsError(scene) : TRACKS];
  else if (!scene.taskIndex.size) shown = [OPEN_JOBS, ENDED_JOBS];
  return [...shown, ...traffic(scene)].map((each) => ({
    format: figure,
    readout: each.format ?? figure,
    ...each,
  }));
}
