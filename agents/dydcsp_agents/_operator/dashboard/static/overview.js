// The side panel's lists: the targets, tasks and troubles of the moment.

import { section } from "./details.js";
import { element, selects } from "./dom.js";
import { CONDITIONS, agentLinks, judgeTarget, judgeTask } from "./explain.js";

const MOST_IN_PLACE = 24; // A longer list puts what is wrong first. A short one keeps still, to be clicked on.

export function overviewOf(moment, selection) {
  const { scene } = moment;
  const row = ({ kind, name, label = name, verdict, tone }) => {
    const button = element("button.row", element("bdi", label), element(`span.verdict.${tone}`, verdict));
    if (selection?.kind === kind && selection.name === name) button.setAttribute("aria-current", "true");
    return element("li", selects(button, kind, name));
  };
  const list = (title, items, empty) => {
    const [good, bad] = ["good", "bad"].map((tone) => items.filter((item) => item.tone === tone));
    const ordered =
      items.length > MOST_IN_PLACE
        ? [...bad, ...good, ...items.filter((item) => item.tone === "plain")]
        : items;
    const tally =
      good.length + bad.length ? ` · ${good.length} of ${good.length + bad.length} ${empty.done}` : "";
    return section(title + tally, ordered, row, empty.none);
  };
  const names = scene.sensors ? [...moment.tasks.keys()] : [...scene.tasks.keys()];
  const tasks = names.map((name) => ({
    kind: "task",
    name,
    label: scene.task(name).label,
    ...judgeTask(moment, name),
  }));
  if (scene.sensors) tasks.sort((one, other) => (one.label < other.label ? -1 : 1));
  const targets =
    scene.sensors &&
    scene.truth &&
    moment.targets.map((target) => ({ kind: "target", name: target.name, ...judgeTarget(moment, target) }));
  const unwell = [...moment.health].map(([index, { condition }]) => ({
    kind: "agent",
    name: scene.agents[index],
    verdict: CONDITIONS[condition],
    tone: "bad",
  }));
  return [
    section("Agents down", unwell, row),
    section("Faults", moment.faults, ({ kind, agents }) =>
      element("li", element("span.verdict.fault", kind), " ", agentLinks(agents)),
    ),
    targets && list("Targets", targets, { done: "covered", none: "None is in the field." }),
    list("Tasks", tasks, { done: "served", none: "None is claimed." }),
    !selection &&
      element(
        "p.faint",
        `Click ${scene.sensors ? "a sensor" : "an agent"} for its state, or a ${targets ? "target or " : ""}task for where it stands.`,
      ),
  ];
}
