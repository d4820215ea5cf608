// @ts-check
// A card for each survey: its latest round, and the course of its displacement.

import { getEvents } from "./api.js";
import { Chart } from "./chart.js";
import { button, byId, h, render, row } from "./dom.js";
import * as format from "./format.js";
import { reason } from "./http.js";
import { latestAge, latestValue } from "./latest.js";
import { keyOf, metresPer, seriesOf, surveys } from "./report.js";
import { DAY, MINUTE, parseTime } from "./time.js";
import { loadTrace } from "./trace.js";

/**
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./report.js").Survey} Survey
 */

const LOOK_BACK = 7 * DAY;
const SLICES = 2000;

/** @type {Record<string, string>} */
const CAUSES = {
  timeout: "the instrument did not answer", checksum: "the instrument's answers were damaged",
  "no-weather": "temperature, pressure or humidity is lacking", overrange: "the distance is out of range", underrange: "the distance is out of range",
};

/** @type {Map<string, SurveyCard>} */
const cards = new Map();

/** @type {(report: Report, explorer: import("./explorer.js").Explorer) => void} */
export function showSurveys(report, explorer) {
  const current = new Map(surveys(report).map(survey => [keyOf(seriesOf(survey.device, survey.displacement)), survey]));
  for (const [key, card] of cards) {
    if (current.has(key)) continue;
    card.element.remove();
    cards.delete(key);
  }
  for (const [key, survey] of current) {
    const card = cards.get(key) ?? new SurveyCard();
    cards.set(key, card);
    card.update(survey, report, () => explorer.choose(seriesOf(survey.device, survey.displacement)));
  }
}

class SurveyCard {
  #facts = h("div", {});
  #plot = h("div.chart", {});
  #key = h("p.key.muted", {});
  #chart = new Chart(this.#plot);
  /** The state of the displacement that the chart has, or has asked for. */
  #plotted = "";
  /** What the events say of a round that has failed. @type {{round: string, detail: string} | undefined} */
  #explanation;
  element = byId("surveys").appendChild(h("section.card.survey", {}, this.#facts, this.#plot, this.#key));

  /** @param {Survey} survey @param {Report} report @param {() => void} explore */
  update(survey, report, explore) {
    const { job, displacement, distance, readings } = survey, now = parseTime(report.time);
    const sd = survey.spread?.value ?? null, notation = { text: signedMillimetres, unit: "mm" }, hasFailed = displacement.value === null;
    const unit = sd === null || !survey.spread ? "mm" : `± ${format.fixed(sd * metresPer(survey.spread.unit) * 1000, 2)} mm`;
    const detail = this.#explanation?.round === displacement.time && this.#explanation.detail;
    render(this.#facts,
      h("div", {}, h("h2", {}, job.name), h("p.muted", {}, `Displacement, ${format.ago(parseTime(displacement.time), now)}`)),
      button("figure", { title: "Show in the plot" }, explore, hasFailed ? h("b.bad.toned", {}, "No result") : latestValue(displacement, { ...notation, unit })),
      hasFailed && h("p.muted.bad.toned", {}, `The round failed: ${causeOf(survey)}.`, detail && h("span.age", {}, detail)),
      (hasFailed || displacement.late) && latestAge(displacement, notation, now),
      h("div", {},
        distance && distance.value !== null && row("Distance", format.fixed(distance.value, 4), h("small", {}, distance.unit)),
        readings && readings.value !== null && row("Round", h(readings.value < (job.repeat ?? 0) ? "span.warn.toned" : "span", {},
          job.repeat && job.repeat >= readings.value ? `${readings.value} of ${format.counted(job.repeat, "reading")}` : format.counted(readings.value, "reading")))));
    render(this.#key,
      `+ means further from the instrument than the reference distance${job.reference === undefined ? "" : `, ${format.fixed(job.reference, 4)} m`}.`,
      survey.spreads && " ± is the standard deviation of a round's readings.");

    const state = String([displacement.stored, displacement.late]);
    if (state !== this.#plotted) {
      this.#plotted = state;
      this.#load(survey, report);
    }
  }

  /** @param {Survey} survey @param {Report} report */
  async #load({ device, displacement }, report) {
    const time = parseTime(displacement.time), end = report.running ? Math.max(parseTime(report.time), time + 1) : time + 1;
    const period = { from: Math.max(time - LOOK_BACK, 1), to: end };
    try {
      const trace = await loadTrace(seriesOf(device, displacement), period, SLICES, report);
      const rounds = [...trace.points, ...trace.faults].map(reading => reading.time), length = Math.max(end - Math.min(...rounds, time), MINUTE);
      this.#chart.show({ traces: [trace], period: { from: end - 1.01 * length, to: end } }, trace.points.length > 0 ? "" : "No values in the last 7 days.");
      if (displacement.value !== null) return;
      // Events from nearer to the round before are that one's.
      const from = (time + Math.max(time - 2 * MINUTE, ...rounds.filter(round => round < time))) / 2;
      const { events } = await getEvents({ kind: ["round", "instrument", "disconnected"], device: [device.name], period: { from, to: time + MINUTE } }, 1);
      this.#explanation = { round: displacement.time, detail: events[0]?.detail ?? "" };
    } catch (error) {
      this.#chart.show({ traces: [], period }, `Cannot load the plot: ${reason(error)}`);
      this.#plotted = "";
    }
  }
}

/** @param {number} metres */
const signedMillimetres = metres => (metres > 0 ? "+" : "") + format.fixed(metres * 1000, 2);

/** Why a round has no result. A missing one follows from the raw reading's status. @param {Survey} survey */
function causeOf({ displacement, raw }) {
  const status = displacement.status === "missing" && raw?.value === null ? raw.status : displacement.status;
  return CAUSES[status] ?? (status.startsWith("error-") ? `the instrument reports ${status.replace("-", " ")}` : "it gave no usable distance");
}
