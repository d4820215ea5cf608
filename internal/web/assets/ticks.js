// @ts-check
// Where the marks of the two axes go, and what they say.

import * as format from "./format.js";
import { DAY, HOUR, MINUTE, SECOND } from "./time.js";

/** @typedef {{at: number, label: string}} Tick */

const CLOCK_STEPS = [
  ...[1, 2, 5, 10, 15, 30].flatMap(n => [n * SECOND, n * MINUTE]),
  ...[1, 2, 3, 6, 12].map(n => n * HOUR),
].sort((a, b) => a - b);
const MONTH = 30 * DAY;
const SPACING = 68, FINE_SPACING = 115; // pixels between labels, without and with fractions of a second

/** @type {(low: number, high: number, most: number, leastStep: number) => Tick[]} */
export const valueTicks = (low, high, most, leastStep) => atLeastTwo(closeness => {
  const step = roundStep(Math.max(closeness * (high - low) / most, leastStep));
  const places = Math.min(Math.max(-Math.floor(Math.log10(step)), 0), 20);
  return multiples(low, high, step).map(at => ({ at, label: format.fixed(at, places) }));
});

/** For a logarithmic axis: powers of ten, and where there is room also twice and five times those. @type {(low: number, high: number, most: number) => Tick[]} */
export function decadeTicks(low, high, most) {
  const [first, last] = [Math.log10(low), Math.log10(high)], factors = (last - first) * 3 <= most || last - first < 2 ? [1, 2, 5] : [1];
  return multiples(first - 1, last, Math.ceil((last - first) / most) || 1)
    .flatMap(power => factors.map(factor => factor * 10 ** power))
    .filter(at => at >= low && at <= high).map(at => ({ at, label: format.rough(at) }));
}

/** @type {(period: import("./time.js").Period, width: number) => Tick[]} */
export const timeTicks = (period, width) => atLeastTwo(closeness => clockTicks(period, width / closeness));

/** One label gives no scale, so ticks move closer until there are two. @param {(closeness: number) => Tick[]} ticksAt */
function atLeastTwo(ticksAt) {
  let ticks = ticksAt(1);
  for (let closeness = 0.8; ticks.length < 2 && closeness > 0.2; closeness *= 0.8) ticks = ticksAt(closeness);
  return ticks;
}

/** @type {(period: import("./time.js").Period, width: number) => Tick[]} */
function clockTicks({ from, to }, width) {
  const perPixel = (to - from) / width;
  if (perPixel * FINE_SPACING <= SECOND / 2) {
    const step = roundStep(perPixel * FINE_SPACING);
    return multiples(from, to, step).map(at => ({ at, label: format.clock(at, step) }));
  }
  const least = perPixel * SPACING;
  const step = CLOCK_STEPS.find(step => step >= least);
  if (!step) return calendarTicks(from, to, least);
  // Each day has its own offset, so the marks stay on round hours after a change to summer time.
  const offset = (/** @type {number} */ time) => format.dateOf(time).getTimezoneOffset() * MINUTE;
  return multiples(from - offset(from), to - offset(to), step).map(local => {
    const at = local + offset(local + offset(local));
    return { at, label: local % DAY === 0 ? format.date(at) : format.clock(at, step) };
  });
}

/** @type {(from: number, to: number, least: number) => Tick[]} */
function calendarTicks(from, to, least) {
  const days = [1, 2, 5, 10, 15].find(days => days * DAY >= least);
  const months = [1, 2, 3, 6, 12, 24].find(months => months * MONTH >= least) ?? 60;
  const ticks = [];
  const day = format.dateOf(from);
  for (day.setHours(24, 0, 0, 0); day.getTime() * 1000 <= to; day.setHours(24)) {
    const at = day.getTime() * 1000, index = day.getDate() - 1;
    if (days && index % days === 0 && (days === 1 || index < 30 - days / 2)) {
      ticks.push({ at, label: format.date(at) });
    } else if (!days && index === 0 && (day.getFullYear() * 12 + day.getMonth()) % months === 0) {
      ticks.push({ at, label: format.month(at) });
    }
  }
  return ticks;
}

/** The next of 1, 2, 5, 10, 20 and so on. @param {number} least */
export function roundStep(least) {
  const power = 10 ** Math.floor(Math.log10(least));
  return power * ([1, 2, 5].find(factor => factor * power >= least) ?? 10);
}

/** @type {(low: number, high: number, step: number) => number[]} */
function multiples(low, high, step) {
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => (first + i) * step);
}
