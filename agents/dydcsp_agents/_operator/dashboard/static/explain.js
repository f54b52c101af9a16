// Saying in words where a task or a target stands, and why.
// A judgement is a `verdict` of a word or two, its `tone`, and `why`, which builds the sentences when asked.

import { link } from "./dom.js";
import { lengthText } from "./earth.js";
import { counted, listed } from "./format.js";
import { nearest } from "./moment.js";
import { taskLink } from "./names.js";
import { splitOperation } from "./scene.js";

const LOOK_PERIODS = 13; // The longest that a busy agent looks away, and one more.
const MOST_WITH_PRIORITY = 4;

export const CONDITIONS = { dead: "dead", frozen: "frozen", broken: "device failing" };

export const JOB_TONES = {
  running: "good",
  waiting: "waiting",
  failed: "bad",
  done: "plain",
  cancelled: "plain",
};

export const agentLinks = (names) => listed(names.map((name) => link("agent", name)));

const agentsOf = (operations) => [...new Set(operations.map((operation) => splitOperation(operation)[0]))];

const judgement = (verdict, tone, why) => ({ verdict, tone, why });

const healthOf = (moment, name) => moment.health.get(moment.scene.agentIndex.get(name));

const withConditions = (moment, names) =>
  listed(names.map((name) => [link("agent", name), ` (${CONDITIONS[healthOf(moment, name).condition]})`]));

export function judgeTask(moment, name) {
  const { scene } = moment;
  const standing = moment.tasks.get(name);
  const present = scene.truth && !scene.sensors ? scene.isPresent(name, moment.t) : null;
  if (present === false && standing) {
    return judgement("gone", "plain", () => [
      [
        "It is not present, but agents still take it to be. Either it has just gone, or other tasks make its operations succeed.",
      ],
    ]);
  }
  if (!present && !standing) {
    return judgement(present === null ? "unclaimed" : "absent", "plain", () => [
      [present === null ? "No agent claims it now." : "It is not present now."],
    ]);
  }
  const down = agentsOf(scene.task(name).operations).filter((agent) => healthOf(moment, agent));
  if (standing?.served) {
    const stalled = agentsOf(standing.team).filter((agent) => down.includes(agent));
    const why = () => [
      ["It is served by ", agentLinks(agentsOf(standing.team)), "."],
      stalled.length && ["But it rests on ", withConditions(moment, stalled), "."],
    ];
    return judgement("served", "good", why);
  }
  if (standing?.shed)
    return {
      isShed: true,
      ...judgement("gives way", "bad", () => [
        ...whyShed(moment, name, standing.shed),
        faultsAmong(moment, agentsOf(scene.task(name).operations)),
      ]),
    };
  if (down.length && !isPossibleWithout(scene.task(name), down)) {
    return judgement("too few agents", "bad", () => [
      ["It is not served because no team is left without ", withConditions(moment, down), "."],
    ]);
  }
  if (!standing) {
    return judgement("unnoticed", "bad", () => [
      [
        "It is not served because no agent has noticed it yet. Idle agents scan their operations in turn, and busy ones look away only now and then.",
      ],
    ]);
  }
  return judgeUnsettled(moment, name, standing, down);
}

/** A task that is claimed and not shed, but has no whole team. */
function judgeUnsettled(moment, name, standing, down) {
  const { scene, story, t } = moment;
  const served = story.spans(
    "tasks",
    name,
    t - LOOK_PERIODS * scene.period,
    t,
    (task) => task.served && task.team.join(),
  );
  const away = agentsOf(
    (served.at(-1)?.value.team ?? []).filter((operation) => !standing.team.includes(operation)),
  );
  const isLooking = (agent) => {
    const index = scene.agentIndex.get(agent);
    return !down.includes(agent) && moment.duty(index)?.tasks.length === 0;
  };
  // A deployment's record lacks the claims that were made before it began.
  const claimed = standing.claimants.length > 0 || scene.mode === "deployment";
  if (claimed && away.length && away.every(isLooking)) {
    return judgement("pausing", "bad", () => [
      [
        "It was served a moment ago, but ",
        agentLinks(away),
        ` turned away. A busy agent does so now and then, to look for new tasks.`,
      ],
    ]);
  }
  if (!claimed) {
    return judgement("ending", "plain", () => [
      ["No agent claims it any more, and its team is breaking up."],
    ]);
  }
  return judgement("unsettled", "bad", () => [
    [
      "It is claimed",
      standing.claimants.length && [" by ", agentLinks(standing.claimants)],
      ", but no whole team has taken it up yet.",
    ],
    down.length
      ? ["The others may not yet have given up on ", withConditions(moment, down), "."]
      : ["The agents are still agreeing on one, or about to turn to it."],
    faultsAmong(moment, agentsOf(scene.task(name).operations)),
  ]);
}

function faultsAmong({ faults }, names) {
  const strikes = ({ agents }) => !agents.length || agents.some((agent) => names.includes(agent));
  const kinds = [...new Set(faults.filter(strikes).map(({ kind }) => kind))];
  return kinds.length && ["Faults now strike its agents: ", listed(kinds), "."];
}

function whyShed(moment, name, { blockedBy, unavailable, proven }) {
  const { scene } = moment;
  const withPriority = (other) => {
    const { priority, value } = scene.task(other);
    const shown = priority !== undefined && blockedBy.length <= MOST_WITH_PRIORITY;
    return [
      taskLink(moment, other),
      shown && ` (priority ${priority}${value == null ? "" : `, value ${value}`})`,
    ];
  };
  const byImportance = [...blockedBy].sort(
    (one, other) => scene.task(other).priority - scene.task(one).priority || 0,
  );
  const rivals = listed(byImportance.map(withPriority));
  const missing = [
    agentLinks(unavailable),
    `, which ${unavailable.length === 1 ? "is" : "are"} out of reach or not working`,
  ];
  const weighsValue = Boolean(scene.sensors) || scene.task(name).value != null;
  if (weighsValue && blockedBy.length) {
    return [
      ["It lost to ", rivals, "."],
      unavailable.length && ["There might be room with ", missing, "."],
      ["It returns when room appears, or when the agents find a swap that serves more."],
    ];
  }
  if (!proven) {
    return [
      [
        "It gives way because the search for room took too long",
        blockedBy.length && [", against ", rivals],
        ".",
      ],
      ["That is no proof that there is none, so it will be tried again."],
    ];
  }
  if (!blockedBy.length) {
    return [
      ["It gives way because it cannot be performed", unavailable.length && [" without ", missing], "."],
      ["It returns by itself when that changes."],
    ];
  }
  return [
    [
      "It gives way because it cannot be performed together with ",
      rivals,
      `, which ${blockedBy.length === 1 ? "is" : "are"} at least as important.`,
    ],
    unavailable.length && ["There might be room with ", missing, "."],
    ["It returns by itself when room appears."],
  ];
}

function isPossibleWithout({ operations, size, sets }, down) {
  const works = (agent) => !down.includes(agent);
  return size
    ? agentsOf(operations).filter(works).length >= size
    : sets.some((set) => agentsOf(set).every(works));
}

export function whyOfJob({ state, team, why }) {
  const members = agentLinks(agentsOf(team));
  const sentences = {
    waiting: ["It waits", why && `: ${why}`, "."],
    running: ["It is being done by ", members, "."],
    done: ["It was done by ", members, "."],
    failed: ["It failed", why && `: ${why}`, "."],
    cancelled: ["It was cancelled."],
  };
  return [sentences[state]];
}

export function judgeTarget(moment, target) {
  const { teamSize } = target;
  const seeing = target.view.map(({ sensor }) => sensor.name);
  const aimed = target.aimed.map(({ sensor }) => sensor.name);
  if (!target.visible) {
    return judgement("out of reach", "plain", () => [
      [
        seeing.length
          ? `It is in view of ${counted(seeing.length, "sensor")}, and it takes ${teamSize} to place it.`
          : "No sensor can see it.",
        " It does not count towards coverage here.",
      ],
    ]);
  }
  const estimate = () => nearest(moment.estimates, target.x, target.y, moment.scene.usualRange / 2);
  const tracking = (found = estimate()) =>
    found
      ? [
          "The nearest ",
          link("track", found.name, "estimate"),
          ` is ${lengthText(moment.scene, Math.hypot(found.x - target.x, found.y - target.y))} away.`,
        ]
      : ["No estimate is near it."];
  if (target.covered)
    return judgement("covered", "good", () => [["It is covered by ", agentLinks(aimed), "."], tracking()]);
  return judgement("not covered", "bad", () => [...whyUncovered(moment, target, estimate()), tracking()]);
}

function whyUncovered(moment, target, estimate) {
  const { scene } = moment;
  const down = target.view.map(({ sensor }) => sensor.name).filter((name) => healthOf(moment, name));
  if (target.view.length - down.length < target.teamSize) {
    return [
      [
        `It is not covered because fewer than ${target.teamSize} sensors in range are left without `,
        withConditions(moment, down),
        ".",
      ],
    ];
  }
  if (target.aimed.length >= target.teamSize) {
    return [
      [
        "Enough sensors face it, but they serve another target, and in this scenario a sensor serves one at a time.",
      ],
    ];
  }
  const shortfall = `It has ${target.aimed.length} of the ${target.teamSize} sensors that it needs`;
  const task = taskFor(moment, target, estimate);
  if (task === undefined) {
    const cause = estimate
      ? "no agent has yet claimed the region that it is in now"
      : "the sensors have not found it yet";
    return [[`${shortfall}, because ${cause}.`]];
  }
  const { verdict, why } = judgeTask(moment, task);
  if (verdict !== "served")
    return [[`${shortfall}. It waits for the `, taskLink(moment, task), "."], ...why()];
  return [
    [
      `${shortfall}. The `,
      taskLink(moment, task),
      " is at work, but the target has left one of its sectors.",
    ],
  ];
}

/** The task of the target's own track, or else the one whose region is most like the target's. */
function taskFor(moment, target, estimate) {
  const facing = new Set(target.view.map(({ sensor, operation }) => `${sensor.name}.${operation}`));
  let [best, bestLikeness] = [undefined, 0.5];
  for (const name of moment.tasks.keys()) {
    const { operations, track } = moment.scene.task(name);
    if (track !== null && track !== estimate?.name) continue;
    const common = operations.filter((operation) => facing.has(operation)).length;
    const likeness = common / Math.max(operations.length, facing.size) + (track === null ? 0 : 1);
    if (likeness > bestLikeness) [best, bestLikeness] = [name, likeness];
  }
  return best;
}
