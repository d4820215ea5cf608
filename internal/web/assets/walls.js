// @ts-check
// A card for each wall of prisms: its latest round, the plan, the table, and the course of one point.

import { Chart } from "./chart.js";
import { button, byId, h, pill, render } from "./dom.js";
import * as format from "./format.js";
import { reason } from "./http.js";
import { nameTag } from "./legend.js";
import { movementTable, sortedBy } from "./movements.js";
import { Plan, planKey } from "./plan.js";
import { courseOf, isStation, latestRound, wallJobs } from "./points.js";
import { DAY, MINUTE, SECOND, parseTime } from "./time.js";
import { loadTrace } from "./trace.js";
import { LONGEST } from "./view.js";

/**
 * @typedef {import("./report.js").Report} Report
 * @typedef {import("./report.js").Series} Series
 * @typedef {import("./points.js").WallJob} WallJob
 * @typedef {import("./points.js").Latest} Latest
 * @typedef {import("./explorer.js").Explorer} Explorer
 * @typedef {{column: import("./movements.js").Column, chosen: string, span: number, onlyTargets: boolean}} Choices
 */

const SPANS = new Map([["1 d", DAY], ["7 d", 7 * DAY], ["30 d", 30 * DAY], ["All", LONGEST]]);
const SLICES = 1000, MOST_NAMES = 12;

/** @type {Map<string, WallCard>} */
const cards = new Map();

/** @type {(report: Report, explorer: Explorer) => void} */
export function showWalls(report, explorer) {
  const jobs = wallJobs(report);
  for (const [name, card] of cards) {
    if (!jobs.some(job => job.name === name) && cards.delete(name)) card.element.remove();
  }
  for (const job of jobs) {
    const card = cards.get(job.name) ?? new WallCard(explorer);
    cards.set(job.name, card);
    card.update(report, job);
  }
}

/** The course of the target that has moved most, which is what a wall's page plots at first. @type {(report: Report) => Series[] | undefined} */
export function leadingCourse(report) {
  const [job] = wallJobs(report), point = job && sortedBy(latestRound(report, job).points, "total").find(one => one.role === "target" && one.shift);
  return point && courseOf(job, point);
}

class WallCard {
  #head = h("div.round", {});
  #extent = h("div.toolbar", {});
  #plan = new Plan(chosen => this.#change({ chosen }));
  #table = h("div.movements", {});
  #courseHead = h("div.toolbar", {});
  #plot = h("div.chart", {});
  #chart = new Chart(this.#plot);
  element = byId("walls").appendChild(h("section.card.wall", {},
    this.#head, h("div", {}, this.#extent, this.#plan.element, planKey()), this.#table, h("div.course", {}, this.#courseHead, this.#plot)));

  /** @type {Choices} */ #choices = { column: "total", chosen: "", span: LONGEST, onlyTargets: false };
  /** What the plan with the table, and the chart, were made from. Hundreds of rows are not built anew every second. */
  #drawn = "";
  #plotted = "";
  /** @type {import("./time.js").Period | undefined} */ #period;
  #redraw = () => {};
  #explorer;

  /** @param {Explorer} explorer */
  constructor(explorer) { this.#explorer = explorer; }

  /** @param {Partial<Choices>} choices */
  #change(choices) {
    Object.assign(this.#choices, choices);
    this.#redraw();
  }

  /** @param {Report} report @param {WallJob} job */
  update(report, job) {
    this.#redraw = () => this.update(report, job);
    const latest = latestRound(report, job), { points } = latest, { span, onlyTargets } = this.#choices;
    const byMovement = sortedBy(points, "total"), targets = byMovement.filter(point => point.role === "target");
    const chosen = points.find(point => point.name === this.#choices.chosen) ?? targets[0] ?? points[0];
    // The logger reads the course while the rest is drawn.
    const series = courseOf(job, chosen), plotted = JSON.stringify([series, span, latest.stored, latest.isLate]);
    if (plotted !== this.#plotted) {
      this.#plotted = plotted;
      this.#load(report, latest, series);
    }
    render(this.#head, summary(report, job, latest));

    const drawn = JSON.stringify([points, this.#choices]);
    if (drawn !== this.#drawn) {
      this.#drawn = drawn;
      render(this.#extent, h("p.muted", {}, "Displacements from the listed coordinates, in mm"), targets.length > 0 && h("div.segments", { role: "group", "aria-label": "Points in the plan" },
        [false, true].map(only => button("", { "aria-pressed": only === onlyTargets }, () => this.#change({ onlyTargets: only }), only ? "Targets" : "All points"))));
      this.#plan.show(onlyTargets && targets.length > 0 ? targets : [...byMovement.filter(point => point.role !== "target"), ...targets], chosen.name);
      render(this.#table, latest.time > 0 && movementTable(points, { ...this.#choices, chosen: chosen.name }, choices => this.#change(choices)));
    }

    render(this.#courseHead, h("h2", {}, chosen.name),
      h("p.muted", {}, series.map(nameTag), button("link", {}, () => this.#explore(series), "Show in the plot")),
      h("div.segments", { role: "group", "aria-label": "Range of the course" },
        [...SPANS].map(([label, one]) => button("", { "aria-pressed": one === span }, () => this.#change({ span: one }), label))));
  }

  /** @param {Series[]} series */
  #explore(series) {
    const { view } = this.#explorer, period = this.#period;
    this.#explorer.visit(() => {
      view.plot(series);
      if (period) view.set(period.to - period.from);
    });
  }

  /** @param {Report} report @param {Latest} latest @param {Series[]} series */
  async #load(report, { time, stored = 0 }, series) {
    const plotted = this.#plotted, to = Math.max(report.running || !time ? parseTime(report.time) : 0, time + 1);
    const period = { from: Math.max(to - this.#choices.span, report.store.oldest ? Math.min(parseTime(report.store.oldest), to - MINUTE) : 1), to };
    try {
      const traces = await Promise.all(series.map(one => loadTrace(one, period, SLICES, report)));
      if (plotted !== this.#plotted) return;
      const first = Math.min(to - MINUTE, ...traces.flatMap(trace => [trace.points[0]?.time ?? to, trace.faults[0]?.time ?? to]));
      const margin = (to - first) / 100;
      this.#period = { from: first - margin, to };
      this.#chart.show({ traces, period: { from: first - margin, to: to + margin } },
        traces.some(trace => trace.points.length > 0) ? "" : stored < time ? "The round is still being stored." : "No results in this range.");
    } catch (error) {
      if (plotted !== this.#plotted) return;
      this.#chart.show({ traces: [], period }, `Cannot load the plot: ${reason(error)}`);
      this.#plotted = "";
    }
  }
}

/** How the latest round went, and how far the next has got. @type {(report: Report, job: WallJob, latest: Latest) => import("./dom.js").Child} */
function summary(report, { name, wall: { progress } }, { time, round, points, sd, isLate }) {
  const prisms = points.filter(point => !isStation(point)), missing = prisms.filter(point => point.isMissing), hasFailed = missing.length === prisms.length;
  /** @type {(tone: string, label: string, some: import("./points.js").Point[]) => HTMLElement | false} */
  const named = (tone, label, some) => some.length > 0 && h(`p.muted.toned.${tone}`, {},
    `${label}: ${some.slice(0, MOST_NAMES).map(point => point.name).join(", ")}${some.length > MOST_NAMES ? ` and ${some.length - MOST_NAMES} more` : ""}.`);
  const facts = [
    `Round of ${format.moment(time)} (${format.ago(time, parseTime(report.time))})`,
    round && `took ${format.duration(round.duration_s * SECOND)}`,
    sd !== undefined && `${round ? format.counted(round.references, "reference") : "the references"} fit to ± ${format.fixed(sd, 2)} mm`,
    round?.scale_ppm !== undefined && `scale ${format.fixed(round.scale_ppm, 1)} ppm, from the references`,
  ];
  return [
    h("div.heading", {}, h("h2", {}, name), time > 0 && (hasFailed ? pill("bad", "no result")
      : pill(missing.length > 0 || isLate ? "warn" : "good", `${isLate ? "late: " : ""}${prisms.length - missing.length} of ${format.counted(prisms.length, "prism")}`))),
    h("p.muted", {}, time > 0 ? facts.filter(Boolean).join(" · ") : "No round yet."),
    round?.fault && h("p.muted.bad.toned", {}, `The round failed: ${round.fault}`),
    named("bad", "Jumped", points.filter(point => point.jump)),
    named("warn", "Moved, and left out as a reference", points.filter(point => point.isLeftOut)),
    !hasFailed && named("warn", "Missing", missing.filter(point => !point.jump)),
    progress && [
      h("p.muted", {}, `Measuring${progress.point ? ` ${progress.point}` : ""}: ${progress.done} of ${format.counted(progress.total, "sighting")}`),
      h("progress", { value: progress.done, max: progress.total, "aria-label": "Progress of the round" })],
  ];
}
