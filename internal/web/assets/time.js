// @ts-check
// In the page, every time is a number of microseconds since 1970.

/** @typedef {{from: number, to: number}} Period */

export const SECOND = 1e6, MINUTE = 60 * SECOND, HOUR = 60 * MINUTE, DAY = 24 * HOUR;

export const ZONE = Intl.DateTimeFormat().resolvedOptions().timeZone;

/** @param {string} text RFC 3339, of which Date keeps only milliseconds */
export function parseTime(text) {
  const fraction = /\.\d+/.exec(text)?.[0] ?? "";
  return Date.parse(text.replace(fraction, "")) * 1000 + Math.round(Number(fraction) * SECOND);
}

/** @param {number} time */
export function timeText(time) {
  const whole = Math.round(time);
  return new Date(Math.floor(whole / 1000)).toISOString().replace("Z", String(whole % 1000).padStart(3, "0") + "Z");
}

/** @type {(milliseconds: number) => Promise<void>} */
export const sleep = milliseconds => new Promise(resume => setTimeout(resume, milliseconds));

/** Runs task again and again, but costs the logger nothing while the page is hidden. @type {(task: () => Promise<void>, milliseconds: number) => Promise<never>} */
export async function repeat(task, milliseconds) {
  for (;;) {
    await task().catch(reportError);
    await sleep(milliseconds);
    if (document.hidden) await new Promise(resume => document.addEventListener("visibilitychange", resume, { once: true }));
  }
}
