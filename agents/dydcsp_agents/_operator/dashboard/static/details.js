// The side panel's account of whatever is selected.

import { element, link, withAttributes } from "./dom.js";
import { CONDITIONS, agentLinks, judgeTarget, judgeTask, taskLink } from "./explain.js";
import { figure, listed } from "./format.js";
import { nearest } from "./moment.js";
import { splitOperation } from "./scene.js";

const MOST_ITEMS = 40;

export function detailsOf(moment, { kind, name }) {
  const [label, ...body] = {
    agent: agentDetails,
    task: taskDetails,
    target: targetDetails,
    track: trackDetails,
  }[kind](moment, name);
  const close = withAttributes(element("button.close", "×"), { "aria-label": "Close", title: "Esc" });
  return [element("h2", element("small", kind), element("bdi", label), close), body];
}

/** A heading and its items. Only those that fit are built. */
export function section(title, items, build, empty) {
  if (!items.length && !empty) return null;
  const rest =
    items.length > MOST_ITEMS ? `and ${items.length - MOST_ITEMS} more` : items.length ? "" : empty;
  const list = element("ul", items.slice(0, MOST_ITEMS).map(build), rest && element("li.faint", rest));
  return [element("h3", title), list];
}

const pair = (name, ...value) => element("li.pair", element("bdi", name), element("span", value));

const paragraphs = (sentences) => sentences.filter(Boolean).map((parts) => element("p", parts));

const place = ({ x, y }) => `(${Number(x.toFixed(2))}, ${Number(y.toFixed(2))})`;

/** What an agent is doing, in a few words. */
function activity(moment, index) {
  const [health, duty] = [moment.health.get(index), moment.duty(index)];
  if (health) return element("span.verdict.bad", CONDITIONS[health.condition]);
  if (!duty || duty.operation === null) return element("span.faint", "off");
  if (!duty.tasks.length) return element("span.faint", "scanning ", element("bdi", duty.operation));
  return [
    "runs ",
    element("bdi", duty.operation),
    " for ",
    listed(duty.tasks.map((task) => taskLink(moment.scene, task))),
  ];
}

/** Each operation that would help, beside what its agent does instead. */
const candidates = (moment, title, operations) =>
  section(title, operations, ([agent, operation]) =>
    pair([link("agent", agent), `.${operation}`], activity(moment, moment.scene.agentIndex.get(agent))),
  );

function agentDetails(moment, name) {
  const { scene } = moment;
  const index = scene.agentIndex.get(name);
  if (index === undefined) return [name, element("p", "It is not part of this scenario.")];
  const [state, health] = [moment.state(index), moment.health.get(index)];
  const faults = moment.faults.filter(({ agents }) => agents.includes(name)).map(({ kind }) => kind);
  const summary = element(
    "ul",
    pair("Now", activity(moment, index), health?.cause && ` (${health.cause})`),
    faults.length && pair("Faults", listed(faults)),
    scene.sensors && pair("Position", place(scene.sensors[index])),
    state && pair("Priority", String(state.priority)),
    state?.unreachable.length && pair("Cannot reach", agentLinks(state.unreachable)),
  );
  if (!state)
    return [name, summary, !moment.isDead(index) && element("p.faint", "It has not reported its state yet.")];
  return [
    name,
    summary,
    section(
      "Variables",
      state.variables,
      ([task, set]) => pair(taskLink(scene, task), set.join(", ")),
      "All are at NP (not present).",
    ),
    section("Evidence", state.evidence, ([subject, words]) => pair(subject, words), "None."),
    section("Latest nogoods", state.nogoods, (words) => element("li", words), "None."),
  ];
}

function taskDetails(moment, name) {
  const task = moment.scene.task(name);
  const needs = task.size ? `Needs any ${task.size} of` : "Its operations";
  return [
    task.label,
    paragraphs(judgeTask(moment, name).why()),
    task.priority !== undefined && element("ul", pair("Priority", String(task.priority))),
    section("Needs one of these sets", task.sets ?? [], (set) => element("li", set.join(" + "))),
    candidates(moment, needs, task.operations.map(splitOperation)),
  ];
}

function targetDetails(moment, name) {
  const target = moment.targets.find((each) => each.name === name);
  if (!target) return [name, element("p", "It is not in the field at this time.")];
  return [
    name,
    paragraphs(judgeTarget(moment, target).why()),
    element("ul", pair("Position", place(target))),
    candidates(
      moment,
      "Sectors that face it",
      target.view.map(({ sensor, operation }) => [sensor.name, operation]),
    ),
  ];
}

function trackDetails(moment, name) {
  const { scene } = moment;
  const track = moment.estimates.find((each) => each.name === name);
  if (!track) return [name, element("p", "It has no fresh estimate at this time.")];
  const target = nearest(moment.targets, track.x, track.y, scene.usualRange / 2);
  const truth = target
    ? [link("target", target.name), `, ${figure(Math.hypot(track.x - target.x, track.y - target.y))} away`]
    : "none is near: this is a ghost";
  return [
    name,
    element("ul", pair("Estimate", place(track)), scene.truth && pair("True target", truth)),
    candidates(
      moment,
      "Sectors that face it",
      scene.view(track.x, track.y).map(({ sensor, operation }) => [sensor.name, operation]),
    ),
  ];
}
