// @ts-check
// A message that passes, at the foot of the screen.

import { byId, h, render } from "./dom.js";

const GOOD_MS = 6000, BAD_MS = 18000;
const MOST = 3;

/** @type {{tone: string, text: string}[]} */
let shown = [];

/** @param {"good" | "warn" | "bad"} tone @param {string} text */
export function toast(tone, text) {
  const message = { tone, text };
  show([...shown.filter(other => other.text !== text), message].slice(-MOST));
  setTimeout(() => show(shown.filter(other => other !== message)), tone === "bad" ? BAD_MS : GOOD_MS);
}

/** @param {typeof shown} messages */
function show(messages) {
  shown = messages;
  render(byId("toast"), shown.map(({ tone, text }) => h("p.notice." + tone, {}, text)));
}
