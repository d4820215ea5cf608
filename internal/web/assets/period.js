// @ts-check
// The buttons for common periods, and the fields in which the plot's first and last moment can be typed.

import { getPeriod } from "./api.js";
import { button, byId, input, render } from "./dom.js";
import * as format from "./format.js";
import { reason } from "./http.js";
import { DAY, HOUR, MINUTE, SECOND } from "./time.js";
import { LONGEST, SHORTEST } from "./view.js";

/** @typedef {import("./view.js").Plotter} Plotter */

export const PRESETS = new Map([
  ["1 s", SECOND], ["10 s", 10 * SECOND], ["1 min", MINUTE], ["1 h", HOUR], ["1 d", DAY], ["7 d", 7 * DAY], ["30 d", 30 * DAY],
]);
const RELATIVE = /^(now\s*)?-|ago$/i;

/** @param {Plotter} plotter @param {() => number} first the time of the first sample */
export function showPresets(plotter, first) {
  const { view } = plotter;
  render(byId("presets"),
    [...PRESETS].map(([label, span]) => button("", { "aria-pressed": span === view.span }, () => plotter.steer(() => view.set(span)), label)),
    button("", {}, () => plotter.steer(() => view.set(Math.max((view.edge - first()) * 1.01, 10 * SECOND))), "All"));
}

export class PeriodForm {
  #form = byId("period");
  #from = input("from");
  #to = input("to");
  /** The period, as the view has it, that the fields belong to. What is typed stays until that changes. */
  #filledFor = "";
  #plotter;

  /** @param {Plotter} plotter */
  constructor(plotter) {
    this.#plotter = plotter;
    this.#form.addEventListener("keydown", event => {
      if (event.key !== "Escape") return;
      this.#filledFor = "";
      plotter.show();
    });
    this.#form.addEventListener("submit", event => {
      event.preventDefault();
      this.#apply().then(() => render(byId("period-fault")), error => render(byId("period-fault"), reason(error)));
    });
  }

  /** @param {{view: import("./view.js").View}} scene */
  show({ view }) {
    const texts = textsOf(view);
    if (this.#filledFor === String(texts)) return;
    this.#filledFor = String(texts);
    [this.#from.value, this.#to.value] = texts;
    render(byId("period-fault"));
  }

  async #apply() {
    const { view } = this.#plotter, [from, to] = [this.#from, this.#to].map(field => format.forLogger(field.value));
    if (from === "") throw new Error("From is empty (type a time, such as 14:00, yesterday or -2h).");
    const isLive = ["", "now", "latest"].includes(to.toLowerCase()), station = view.series[0]?.station;
    // Each is read alone, since the logger would name times in the wrong order in UTC.
    const [sinceFrom, untilTo] = await Promise.all([getPeriod(from, "", station), isLive ? undefined : getPeriod("", to, station)]);
    const period = { from: sinceFrom.from, to: (untilTo ?? sinceFrom).to }, span = period.to - period.from;
    if (span <= 0) {
      throw new Error(`From, ${format.moment(period.from)}, is not before ${isLive ? "now" : `To, ${format.moment(period.to)}`} (give an earlier From).`);
    }
    if (span < SHORTEST || span > LONGEST) throw new Error("The plot shows from 5 ms to 10 years (give a range within that).");
    this.#plotter.steer(() => {
      if (!isLive) view.fix(period);
      else if (RELATIVE.test(from)) view.set(span);
      else view.since(period.from);
      this.#filledFor = String(textsOf(view));
    });
    this.#from.blur(); // which puts a phone's keyboard away
    this.#to.blur();
  }
}

/** Texts that give the view's period exactly. @param {import("./view.js").View} view */
function textsOf({ isLive, isRunning, start, span, period }) {
  if (!isLive) return format.typed(period.from, period.to);
  return [start ? format.typed(start)[0] : `-${format.length(span)}`, isRunning ? "now" : "latest"];
}
