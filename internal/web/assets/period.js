// @ts-check
// The fields in which the plot's first and last moment can be typed.

import { getPeriod } from "./api.js";
import { byId, input, render } from "./dom.js";
import * as format from "./format.js";
import { reason } from "./http.js";
import { LONGEST, SHORTEST } from "./view.js";

const RELATIVE = /^(now\s*)?-|ago$/i;

export class PeriodForm {
  #form = byId("period");
  #from = input("from");
  #to = input("to");
  /** The period, as the view has it, that the fields belong to. What is typed stays until that changes. */
  #filledFor = "";
  #explorer;

  /** @param {import("./explorer.js").Explorer} explorer */
  constructor(explorer) {
    this.#explorer = explorer;
    this.#form.addEventListener("keydown", event => {
      if (event.key !== "Escape") return;
      this.#filledFor = "";
      explorer.show();
    });
    this.#form.addEventListener("submit", event => {
      event.preventDefault();
      this.#apply().then(() => render(byId("period-fault")), error => render(byId("period-fault"), reason(error)));
    });
  }

  /** @param {import("./explorer.js").Scene} scene */
  show({ view }) {
    const texts = textsOf(view);
    if (this.#filledFor === String(texts)) return;
    this.#filledFor = String(texts);
    [this.#from.value, this.#to.value] = texts;
    render(byId("period-fault"));
  }

  async #apply() {
    const { view } = this.#explorer, [from, to] = [this.#from, this.#to].map(field => format.forLogger(field.value));
    if (from === "") throw new Error("From is empty (type a time, such as 14:00, yesterday or -2h).");
    const isLive = ["", "now"].includes(to.toLowerCase());
    // Each is read alone, since the logger would name times in the wrong order in UTC.
    const [sinceFrom, untilTo] = await Promise.all([getPeriod(from, ""), isLive ? undefined : getPeriod("", to)]);
    const period = { from: sinceFrom.from, to: (untilTo ?? sinceFrom).to }, span = period.to - period.from;
    if (span <= 0) {
      throw new Error(`From, ${format.moment(period.from)}, is not before ${isLive ? "now" : `To, ${format.moment(period.to)}`} (give an earlier From).`);
    }
    if (span < SHORTEST || span > LONGEST) throw new Error("The plot shows from 5 ms to 10 years (give a range within that).");
    this.#explorer.steer(() => {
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
function textsOf({ isLive, start, span, period }) {
  if (!isLive) return format.typed(period.from, period.to);
  return [start ? format.typed(start)[0] : `-${format.length(span)}`, "now"];
}
