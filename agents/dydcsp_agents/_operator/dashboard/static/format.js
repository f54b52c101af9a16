// Numbers and lists, for people.

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const percent = (share) => `${Math.round(share * 1000) / 10}%`;

export const figure = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 }).format;

/** Seconds in a short run and a clock in a long one, with as many decimals as `step` needs. */
export function timeText(t, step, span) {
  const decimals = Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
  if (span < 180) return `${t.toFixed(decimals)} s`;
  const rounded = Number(t.toFixed(decimals));
  const seconds = (rounded % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  const minutes = Math.floor(rounded / 60);
  if (span < 3600) return `${minutes}:${seconds}`;
  return `${Math.floor(minutes / 60)}:${String(minutes % 60).padStart(2, "0")}:${seconds}`;
}

/** The smallest of 1, 2 and 5 times a power of ten that is no less than `least`. */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * [1, 2, 5, 10].find((factor) => factor * power >= least * (1 - 1e-9));
}

const CLOCK_STEPS = [10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600];

/** Round times between `from` and `to`, `most` of them at most, each with its label. */
export function timeTicks(from, to, most, span) {
  const least = (to - from) / Math.max(most, 1);
  const step =
    least <= 5
      ? roundStep(least)
      : (CLOCK_STEPS.find((each) => each >= least) ?? 3600 * roundStep(least / 3600));
  const ticks = [];
  for (let index = Math.ceil(from / step); index * step <= to + 1e-9; index++) {
    ticks.push([index * step, timeText(index * step, step, span)]);
  }
  return ticks;
}

const MOST_LISTED = 12;

/** "a, b and c", of strings or nodes. */
export function listed(items) {
  const shown =
    items.length > MOST_LISTED
      ? [...items.slice(0, MOST_LISTED - 1), `${items.length - MOST_LISTED + 1} more`]
      : items;
  return shown.flatMap((item, index) =>
    index ? [index === shown.length - 1 ? " and " : ", ", item] : [item],
  );
}
