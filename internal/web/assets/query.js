// @ts-check
// A request about the visible range. It is dropped with its result when the view changes, so no figure outlives its range.

import { button, h } from "./dom.js";
import * as format from "./format.js";
import { reason } from "./http.js";

/** @typedef {import("./time.js").Period} Period */

/** The samples that the logger is made to read unasked: once, and again at every step of a live view. */
const CHEAP = 10e6, CHEAP_LIVE = 1e6;

/** @type {(view: import("./view.js").View, samples: number) => boolean} */
export const isCheap = (view, samples) => samples <= (view.isLive ? CHEAP_LIVE : CHEAP);

/** @template T */
export class Query {
  /** @type {T | undefined} */ result;
  fault = "";
  #key = "";
  /** @type {Period | undefined} */ #asked;
  /** @type {AbortController | undefined} */ #running;
  /** What the user has said about this view. @type {"" | "compute" | "cancel"} */
  #wish = "";
  #changed;

  /** @param {() => void} changed */
  constructor(changed) { this.#changed = changed; }

  get isBusy() { return this.#running !== undefined; }

  /**
   * Keeps the result in step with the view.
   * @param {string} key all that the result depends on, but for the moving of a live view
   * @param {Period | undefined} period none while the plot is loading
   * @param {boolean} isAutomatic whether to ask without the user's demand
   * @param {(period: Period, signal: AbortSignal) => Promise<T>} ask
   */
  follow(key, period, isAutomatic, ask) {
    const isWanted = () => (this.#wish ? this.#wish === "compute" : isAutomatic);
    if (key !== this.#key) this.reset();
    else if (period && !isWanted()) this.reset(this.#wish);
    this.#key = key;
    if (!period || period === this.#asked || this.isBusy || !isWanted()) return;
    const running = this.#running = new AbortController();
    /** @type {(result: T | undefined, fault: string) => void} */
    const settle = (result, fault) => {
      if (running.signal.aborted) return;
      [this.result, this.fault, this.#running] = [result, fault, undefined];
      this.#changed();
    };
    this.#asked = period;
    ask(period, running.signal).then(result => settle(result, ""), error => settle(undefined, reason(error)));
  }

  /** @param {"" | "compute" | "cancel"} wish */
  reset(wish = "") {
    this.#running?.abort();
    this.result = this.#asked = this.#running = undefined;
    this.fault = "";
    this.#wish = wish;
  }

  /**
   * What stands in place of a missing result: why, and the button that starts or stops the work.
   * @param {import("./view.js").Plotter} plotter @param {string} what @param {number} samples
   */
  prompt(plotter, what, samples) {
    const demand = () => {
      plotter.steer(() => plotter.view.pause()); // so that the result is of what is visible when it comes
      this.reset("compute");
      this.#changed();
    };
    const stop = () => {
      this.reset("cancel");
      this.#changed();
    };
    if (this.fault) return [h("span", {}, `No ${what}: ${this.fault} `), button("link", {}, demand, "Try again")];
    if (this.#wish === "compute") return [h("span", {}, `Reading ${format.counted(samples, "sample")}… `), button("link", {}, stop, "Cancel")];
    if (this.#wish === "" && isCheap(plotter.view, samples)) return h("span", {}, "…");
    return button("link", { title: `This reads all ${format.counted(samples, "sample")}` }, demand, `Compute ${what}`);
  }
}
