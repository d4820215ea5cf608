// @ts-check
// The buttons that acknowledge an alarm or run a job now, if the config allows it.

import { acknowledge, runJob } from "./api.js";
import { button } from "./dom.js";
import { causeOf, reason } from "./http.js";
import { toast } from "./toast.js";

/** Why an action has failed, or seems to have. @param {unknown} error */
export const failureOf = error =>
  (causeOf(error) === "silence" ? "the logger has not answered, but may still do it (look at the events before you try again)" : reason(error));

export class Actions {
  #isAllowed = false;
  /** The actions under way. @type {Set<string>} */
  #pending = new Set();
  #changed;

  /** @param {() => void} changed */
  constructor(changed) { this.#changed = changed; }

  /** @param {import("./report.js").Report} report */
  update(report) { this.#isAllowed = report.actions ?? false; }

  /** @param {string[]} alarms */
  acknowledgeButton(alarms, label = "Acknowledge") {
    return this.#button(`acknowledge ${alarms}`, label, "Acknowledging…", async () => {
      for (const alarm of alarms) await acknowledge(alarm);
    });
  }

  /** @param {string} job */
  runButton(job) {
    return this.#button(`run ${job}`, "Run now", "Running…", async () => {
      const { ok, fault } = await runJob(job);
      toast(ok ? "good" : "bad", ok ? `${job} has run.` : `${job} gave no result: ${fault}`);
    });
  }

  /** @param {string} key @param {string} label @param {string} busyLabel @param {() => Promise<void>} action */
  #button(key, label, busyLabel, action) {
    const isBusy = this.#pending.has(key);
    const start = async (/** @type {MouseEvent} */ click) => {
      // By the second click of a double one, another alarm may have moved under the pointer.
      if (this.#pending.has(key) || click.detail > 1) return;
      this.#pending.add(key);
      this.#changed();
      await action().catch(error => toast("bad", `${label}: ${failureOf(error)}`));
      this.#pending.delete(key);
      this.#changed();
    };
    return this.#isAllowed && button("action", { "aria-disabled": isBusy }, start, isBusy ? busyLabel : label);
  }
}
