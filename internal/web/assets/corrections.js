// @ts-check
// The list of corrections, the switch that leaves them out, and the dialog that makes or withdraws one.

import { failureOf } from "./actions.js";
import { correct, getCorrections } from "./api.js";
import { button, byId, h, input, pill, render, select } from "./dom.js";
import * as format from "./format.js";
import { reason } from "./http.js";
import { MINUTE, parseTime } from "./time.js";

/** @typedef {import("./api.js").Correction} Correction */

const FIRST = 10, MOST = 1000; // that the API gives
/** @type {Record<string, {label: string, help: string}>} */
const ACTIONS = {
  exclude: { label: "Exclude", help: "In this time the channel has no values. What was measured stays stored." },
  zero: { label: "Zero", help: "The mean of this time is subtracted from then on. Without times, it is that of the last 10 s." },
  withdraw: { label: "Withdraw", help: "It then changes none of its channels, and stays on record." },
};

export class Corrections {
  #explorer;
  #dialog = /** @type {HTMLDialogElement} */ (byId("correction"));
  /** @type {Awaited<ReturnType<typeof getCorrections>> | undefined} */ #list;
  #limit = FIRST;
  #draft = { kind: "", id: "", isSaving: false };
  /** What the last action has done, or why it or the list has failed. @type {string[]} */ #told = [];
  #fault = "";

  /** @param {import("./explorer.js").Explorer} explorer */
  constructor(explorer) {
    this.#explorer = explorer;
    input("uncorrected").addEventListener("change", () => explorer.steer(() => { explorer.view.uncorrected = input("uncorrected").checked; }));
    byId("correction-cancel").addEventListener("click", () => this.#dialog.close());
    this.#dialog.addEventListener("submit", event => {
      event.preventDefault();
      if (!this.#draft.isSaving) this.#save();
    });
  }

  get exist() { return (this.#list?.revision ?? 0) > 0; }

  /** Also notices those that were made elsewhere. */
  async load() {
    const before = this.#list;
    try {
      [this.#list, this.#fault] = [await getCorrections(this.#limit), ""];
    } catch (error) {
      this.#fault = `Cannot load the corrections: ${reason(error)}`;
    }
    if (before && before.revision !== this.#list?.revision) this.#explorer.revise();
    else this.#explorer.show();
  }

  /** @param {import("./explorer.js").Scene} scene */
  show({ view, report }) {
    const { corrections = [], more = false } = this.#list ?? {};
    const extend = () => {
      this.#limit = Math.min(this.#limit * 5, MOST);
      this.load();
    };
    byId("switch").hidden = !this.exist && !view.uncorrected;
    input("uncorrected").checked = view.uncorrected;
    byId("corrections").hidden = view.panel !== "corrections";
    render(byId("corrections"),
      !!report.actions && view.series.length > 0 && h("div.toolbar", {},
        button("button", {}, () => this.#ask("exclude"), "Exclude this range…"), button("button", {}, () => this.#ask("zero"), "Zero…"),
        h("p.muted", {}, "Drag across the plot to choose a range.")),
      h("div", { role: "status" }, this.#told.map(line => h("p.muted", {}, line))),
      this.#fault && h("p.muted.bad.toned", {}, this.#fault),
      corrections.length > 0 ? h("ol", {}, corrections.map(one => this.#item(one, !!report.actions))) : h("p.muted", {}, "Nothing has been corrected."),
      more && this.#limit < MOST && button("more", {}, extend, "Earlier corrections"));
  }

  /** @param {Correction} one @param {boolean} mayAct */
  #item(one, mayAct) {
    const explorer = this.#explorer, { view } = explorer, { device, channel } = one, period = { from: parseTime(one.from), to: parseTime(one.to) };
    const visit = () => explorer.visit(() => {
      const span = Math.max(period.to - period.from, MINUTE / 6);
      if (!view.series.some(series => series.device === device && series.channel === channel)) view.plot([{ device, channel, unit: "" }]);
      view.set(2 * span, period.to + span / 2);
    });
    return h(one.withdrawn ? "li.withdrawn" : "li", {},
      pill("", one.kind), button("link", { title: "Show in the plot" }, visit, `${device}.${channel}, ${format.period(period)}`),
      h("span", {}, [one.detail, one.reason].filter(Boolean).join(" · ")),
      h("span.muted", {}, `${one.by}, ${format.moment(parseTime(one.made))}`, one.withdrawn && `; withdrawn ${format.moment(parseTime(one.withdrawn))}`),
      mayAct && !one.withdrawn && button("action", {}, () => this.#ask("withdraw", one.id), "Withdraw"));
  }

  /** @param {string} kind */
  #ask(kind, id = "") {
    const explorer = this.#explorer, { view } = explorer, { label, help } = ACTIONS[kind];
    if (kind === "exclude") explorer.steer(() => view.pause()); // so that the range stays the one that is seen
    const times = kind === "zero" && view.isLive ? ["", ""] : format.typed(view.period.from, view.period.to);
    this.#draft = { kind, id, isSaving: false };
    render(byId("correction-title"), `${label} ${id}`);
    render(byId("correction-help"), help);
    render(byId("correction-save"), label);
    render(byId("correction-fault"));
    render(select("correction-channel"), view.series.map(({ device, channel }) => h("option", { value: `${device}.${channel}` }, `${device}.${channel}`)));
    byId("correction-target").hidden = kind === "withdraw";
    [input("correction-from").value, input("correction-to").value, input("correction-reason").value] = [times[0], times[1], ""];
    input("correction-reason").required = kind === "exclude";
    this.#dialog.showModal();
  }

  async #save() {
    const draft = this.#draft, { kind, id } = draft, text = (/** @type {string} */ name) => input(`correction-${name}`).value;
    const target = id ? { id } : { channels: [text("channel")], from: format.forLogger(text("from")), to: format.forLogger(text("to")) };
    const isOpen = () => this.#draft === draft && this.#dialog.open;
    draft.isSaving = true;
    try {
      this.#told = (await correct(kind, { ...target, by: text("by"), reason: text("reason") })).lines ?? [];
      if (isOpen()) this.#dialog.close();
    } catch (error) {
      if (isOpen()) render(byId("correction-fault"), failureOf(error));
      else this.#told = [`${ACTIONS[kind].label}: ${failureOf(error)}`];
    }
    draft.isSaving = false;
    await this.load();
  }
}
