// @ts-check
// The panel that lists a trigger's ranges up to the plot's end, and takes the plot from one to the next.

import { getTriggers } from "./api.js";
import { button, byId, h, render, select, setValue } from "./dom.js";
import * as format from "./format.js";
import { reason } from "./http.js";
import { Query } from "./query.js";
import { latestOf } from "./report.js";
import { SECOND } from "./time.js";
import { toast } from "./toast.js";

/** @typedef {import("./api.js").TriggerRange} TriggerRange */

const LISTED = 12;
const MARGIN = 0.15; // of a range's length, shown on each side

export class Triggers {
  #explorer;
  /** @type {Query<TriggerRange[]>} */
  #query = new Query(() => this.#explorer.show());
  /** @type {{name: string, ranges: TriggerRange[]} | undefined} */ #listed;
  /** The chosen trigger, with the series that it watches. @type {{name: string, watched: import("./report.js").Series} | undefined} */
  #trigger;
  /** Steps wait for each other, so that quick clicks all count. */
  #stepping = Promise.resolve();

  /** @param {import("./explorer.js").Explorer} explorer */
  constructor(explorer) {
    const { view } = this.#explorer = explorer, names = select("trigger");
    for (const id of ["earlier", "later"]) {
      byId(id).addEventListener("click", () => { this.#stepping = this.#stepping.then(() => this.#step(id === "later")); });
    }
    names.addEventListener("change", () => explorer.steer(() => { [view.trigger, view.crossing] = [names.value, undefined]; }));
  }

  /** The start of the range that was stepped to, for as long as the plot shows it. */
  get #chosen() {
    const { crossing, period } = this.#explorer.view;
    return crossing && crossing.to >= period.from && crossing.from <= period.to ? crossing.from : undefined;
  }

  /** @param {import("./explorer.js").Scene} scene */
  show({ view, report, loaded }) {
    const query = this.#query, triggers = report.triggers ?? [], trigger = triggers.find(({ name }) => name === view.trigger) ?? triggers[0];
    const isOpen = view.panel === "triggers" && !!trigger;
    byId("triggers").hidden = !isOpen;
    if (!isOpen) return query.reset();

    const { name, device, channel } = trigger, isChosen = (/** @type {TriggerRange} */ range) => range.from === this.#chosen;
    this.#trigger = { name, watched: { device, channel, unit: latestOf(report, trigger)?.unit ?? "" } };
    render(select("trigger"), triggers.map(({ name }) => h("option", { value: name }, name)));
    setValue(select("trigger"), name);
    if (this.#listed?.name !== name) this.#listed = undefined;
    // The list stands still while the user steps within it.
    if (!view.isLive && this.#listed?.ranges.some(isChosen)) query.reset();
    else query.follow(view.key + name, loaded, true, ({ to }, signal) => getTriggers(name, { to }, LISTED, signal));
    if (query.result) this.#listed = { name, ranges: query.result };

    render(byId("trigger-remark"), query.fault || this.#listed?.ranges.length === 0 && "It has not fired up to the plot's end.");
    render(byId("ranges"), this.#listed?.ranges.map(range => button("row", { "aria-pressed": isChosen(range) }, () => this.#visit(range),
      h("span", {}, format.moment(range.from)),
      h("span", {}, range.peak !== null && [h("b", {}, format.value(range.peak)), h("small", {}, range.unit)],
        h("small", {}, `· ${format.fixed((range.to - range.from) / SECOND, 1)} s`)))));
  }

  /** @param {boolean} isLater */
  async #step(isLater) {
    const { period } = this.#explorer.view, start = this.#chosen;
    const bound = isLater ? { from: start ? start + 1 : period.from } : { to: start ?? period.to };
    try {
      const [next] = await getTriggers(this.#trigger?.name ?? "", bound, 1);
      if (next) this.#visit(next);
      else toast("warn", isLater ? "There is no later one yet." : "There is no earlier one.");
    } catch (error) {
      toast("bad", `Cannot load it: ${reason(error)}`);
    }
  }

  /** @param {TriggerRange} range */
  #visit({ from, to, peak, unit }) {
    if (!this.#trigger) return;
    const { view } = this.#explorer, { name, watched } = this.#trigger, series = peak === null ? watched : { ...watched, unit };
    const margin = MARGIN * Math.max(to - from, SECOND), rounded = (/** @type {number} */ time) => Math.round(time / 1000) * 1000;
    this.#explorer.visit(() => {
      if (!view.has(series)) view.plot([series]);
      view.fix({ from: rounded(from - margin), to: rounded(to + margin) });
      [view.trigger, view.crossing] = [name, { from, to }];
    });
  }
}
