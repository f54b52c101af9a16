// The one name by which the map, the lists and the sentences all call a thing.

import { link } from "./dom.js";
import { splitOperation } from "./scene.js";

const MOST_NAMED = 2;

/** A track that lies on a true target goes by the target's name. */
export const trackLabel = (moment, name) =>
  moment.estimates.find((track) => track.name === name)?.target?.name ?? name;

/** A field's task is called after what it watches. */
export function taskLabel(moment, name) {
  if (!moment.scene.sensors) return name;
  const { operations, track } = moment.scene.task(name);
  const tracks =
    track === null ? moment.estimates.filter((each) => each.isSeenBy(operations)) : [{ name: track }];
  const watched = tracks.map((each) => trackLabel(moment, each.name));
  const names = watched.length ? watched : operations.map((operation) => splitOperation(operation)[0]);
  const more = names.length > MOST_NAMED ? ` and ${names.length - MOST_NAMED} more` : "";
  return `team ${watched.length ? "for" : "near"} ${names.slice(0, MOST_NAMED).join(", ")}${more}`;
}

/** What an agent works on and the file does not list is a job. A member's part of one adds a tab and more. */
export function taskLink(moment, name) {
  const { scene } = moment;
  if (scene.sensors || scene.taskIndex.has(name)) return link("task", name, taskLabel(moment, name));
  return link("job", name.split("\t")[0]);
}
