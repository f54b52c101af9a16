// The side panel's lists: the jobs, targets, tasks and troubles of the moment.

import { section } from "./details.js";
import { element, selects } from "./dom.js";
import { CONDITIONS, JOB_TONES, agentLinks, judgeTarget, judgeTask } from "./explain.js";
import { taskLabel, trackLabel } from "./names.js";

const MOST_IN_PLACE = 24; // A longer list puts what is wrong first. A short one keeps still, to be clicked on.

/** Each task and true target with its verdict. The charts' figures for now are counted from the same lists. */
export function verdictsOf(moment) {
  const { scene } = moment;
  const names = scene.sensors ? [...moment.tasks.keys()] : [...scene.tasks.keys()];
  return (moment.verdicts ??= {
    tasks: names.map((name) => ({
      kind: "task",
      name,
      label: taskLabel(moment, name),
      ...judgeTask(moment, name),
    })),
    targets: scene.sensors
      ? moment.targets.map((target) => ({
          kind: "target",
          name: target.name,
          ...judgeTarget(moment, target),
        }))
      : [],
  });
}

/** How many are well, of those that should be. */
export function tallyOf(items) {
  const count = (...tones) => items.filter(({ tone }) => tones.includes(tone)).length;
  return [count("good"), count("good", "bad")];
}

export function overviewOf(moment, selection) {
  const { scene } = moment;
  const row = ({ kind, name, label = name, verdict, tone }) => {
    const button = element("button.row", element("bdi", label), element(`span.verdict.${tone}`, verdict));
    if (selection?.kind === kind && selection.name === name) button.setAttribute("aria-current", "true");
    return element("li", selects(button, kind, name));
  };
  const list = (title, items, done, empty) => {
    const ordered =
      items.length > MOST_IN_PLACE
        ? ["bad", "good", "plain"].flatMap((tone) => items.filter((item) => item.tone === tone))
        : items;
    const [good, all] = tallyOf(items);
    return section(all ? `${title} · ${good} of ${all} ${done}` : title, ordered, row, empty);
  };
  const { tasks, targets } = verdictsOf(moment);
  if (scene.sensors) tasks.sort((one, other) => (one.label < other.label ? -1 : 1));
  const unwell = [...moment.health].map(([index, { condition }]) => ({
    kind: "agent",
    name: scene.agents[index],
    verdict: CONDITIONS[condition],
    tone: "bad",
  }));
  const jobs = Object.keys(JOB_TONES).flatMap((state) =>
    [...moment.jobs]
      .filter(([, job]) => job.state === state)
      .map(([name]) => ({ kind: "job", name, verdict: state, tone: JOB_TONES[state] })),
  );
  const tracks = () =>
    moment.estimates.map(({ name }) => ({
      kind: "track",
      name,
      label: trackLabel(moment, name),
      tone: "plain",
    }));
  return [
    section("Agents down", unwell, row),
    section("Faults", moment.faults, ({ kind, agents }) =>
      element("li", element("span.verdict.fault", kind), " ", agentLinks(agents)),
    ),
    section("Jobs", jobs, row, !scene.sensors && !tasks.length && "None has been submitted."),
    scene.sensors &&
      (scene.truth
        ? list("Targets", targets, "covered", "None is in the field.")
        : section("Tracks", tracks(), row, "Nothing is being tracked.")),
    list(
      scene.sensors ? "Teams" : "Tasks",
      tasks,
      scene.sensors ? "at work" : "served",
      scene.sensors && "None is needed.",
    ),
    !selection && element("p.faint", "Click anything to see where it stands, and why."),
  ];
}
