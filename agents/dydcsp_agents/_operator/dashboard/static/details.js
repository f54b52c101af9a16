// The side panel's account of whatever is selected.

import { element, link, withAttributes } from "./dom.js";
import { CONDITIONS, agentLinks, judgeTarget, judgeTask, whyOfJob } from "./explain.js";
import { lengthText, placeText } from "./earth.js";
import { listed } from "./format.js";
import { nearest } from "./moment.js";
import { taskLabel, taskLink, trackLabel } from "./names.js";
import { splitOperation } from "./scene.js";

const MOST_ITEMS = 40;

export function detailsOf(moment, { kind, name }) {
  const [label, ...body] = {
    agent: agentDetails,
    task: taskDetails,
    job: jobDetails,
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

/** What an agent is doing, in a few words. */
function activity(moment, index) {
  const [health, duty] = [moment.health.get(index), moment.duty(index)];
  if (health) return element("span.verdict.bad", CONDITIONS[health.condition]);
  if (!duty || duty.operation === null) return element("span.faint", "idle");
  if (!duty.tasks.length) return element("span.faint", "scanning ", element("bdi", duty.operation));
  return [
    "runs ",
    element("bdi", duty.operation),
    moment.scene.sensors ? " in the " : " for ",
    listed(duty.tasks.map((task) => taskLink(moment, task))),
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
  if (!scene.members.has(index)) return [name, element("p", "It is not part of the swarm at this time.")];
  const sensor = scene.sensorNamed?.get(name);
  const [state, health] = [moment.state(index), moment.health.get(index)];
  const faults = moment.faults.filter(({ agents }) => agents.includes(name)).map(({ kind }) => kind);
  const summary = element(
    "ul",
    pair("Now", activity(moment, index), health?.cause && ` (${health.cause})`),
    faults.length && pair("Faults", listed(faults)),
    sensor && pair("Position", placeText(scene, sensor)),
    sensor && pair("Measures", listed(sensor.measures)),
    state?.unreachable.length && pair("Cannot reach", agentLinks(state.unreachable)),
  );
  if (!state)
    return [name, summary, !moment.isDead(index) && element("p.faint", "It has not reported its state yet.")];
  return [
    name,
    summary,
    section("What it senses", state.evidence, ([subject, words]) => pair(subject, words)),
  ];
}

/** The state of the search, in the terms of the paper. */
export function solverDetails(moment, selection) {
  const { scene } = moment;
  const state = selection?.kind === "agent" && moment.state(scene.agentIndex.get(selection.name));
  const method = element("p", `The agents run LD-AWC on Mapping ${scene.mapping === "1" ? "I" : "II"}.`);
  if (!state) return [method, element("p.faint", "Choose an agent to see its variables and nogoods.")];
  const variable = ([task, set]) => pair(taskLink(moment, task), set.join(", "));
  return [
    method,
    element("ul", pair("Priority", String(state.priority))),
    section("Variables", state.variables, variable, "All are at NP (not present)."),
    section("Latest nogoods", state.nogoods, (words) => element("li", words), "None."),
  ];
}

function taskDetails(moment, name) {
  const task = moment.scene.task(name);
  const needs = task.size ? `Needs any ${task.size} of` : "Its operations";
  return [
    taskLabel(moment, name),
    paragraphs(judgeTask(moment, name).why()),
    element(
      "ul",
      task.priority !== undefined && pair("Priority", String(task.priority)),
      task.value != null && pair("Value", String(task.value)),
    ),
    section("Needs one of these teams", task.sets ?? [], (set) => element("li", set.join(" + "))),
    candidates(moment, needs, task.operations.map(splitOperation)),
  ];
}

function jobDetails(moment, name) {
  const job = moment.jobs.get(name);
  if (!job) return [name, element("p", "It has not been submitted yet, or it ended a while ago.")];
  return [
    name,
    paragraphs(whyOfJob(job)),
    element(
      "ul",
      job.size && pair("Needs", `any ${job.size} of `, listed(job.of)),
      job.priority !== null && pair("Priority", String(job.priority)),
    ),
    job.state === "running" && candidates(moment, "Team", job.team.map(splitOperation)),
  ];
}

function targetDetails(moment, name) {
  const target = moment.targets.find((each) => each.name === name);
  if (!target) return [name, element("p", "It is not in the field at this time.")];
  return [
    name,
    paragraphs(judgeTarget(moment, target).why()),
    element("ul", pair("Position", placeText(moment.scene, target))),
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
    ? [
        link("target", target.name),
        `, ${lengthText(scene, Math.hypot(track.x - target.x, track.y - target.y))} away`,
      ]
    : "none is near: this is a ghost";
  return [
    trackLabel(moment, name),
    element("ul", pair("Estimate", placeText(scene, track)), scene.truth && pair("True target", truth)),
    candidates(
      moment,
      "Sectors that face it",
      track.view.map(({ sensor, operation }) => [sensor.name, operation]),
    ),
  ];
}
