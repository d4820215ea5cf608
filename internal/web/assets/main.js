// @ts-check
// Asks the logger for its state every second, and hands that to the parts of the page.

import { Actions } from "./actions.js";
import { getReport } from "./api.js";
import { Commits } from "./commits.js";
import { showDevices } from "./devices.js";
import { byId, render } from "./dom.js";
import { Events } from "./events.js";
import { Explorer } from "./explorer.js";
import { Notes } from "./notes.js";
import { showNotices } from "./notices.js";
import { showStation } from "./station.js";
import { showLost, showSummary } from "./summary.js";
import { showSurveys } from "./surveys.js";
import { ZONE, repeat } from "./time.js";
import { showWalls } from "./walls.js";

const REPORT_EVERY_MS = 1000, EVENTS_EVERY_MS = 5000;
const FAILURES_TO_LOSS = 2; // one may be a reload, or a phone waking up

const explorer = new Explorer();
const events = new Events(explorer);
const actions = new Actions(noticeAction);
const notes = new Notes(explorer.view, noticeAction);
const commits = new Commits();
/** @type {import("./report.js").Report | undefined} */
let report;
let failures = 0;

async function refresh() {
  try {
    report = await getReport();
    failures = 0;
  } catch (error) {
    if (++failures >= FAILURES_TO_LOSS) showLost(report, error);
    return;
  }
  commits.mark(report);
  showSummary(report);
  for (const part of [explorer, events, actions, notes]) part.update(report);
  show();
}

function noticeAction() {
  explorer.noticeAction();
  events.load();
  show();
}

function show() {
  if (!report) return;
  showNotices(report, explorer, actions);
  showWalls(report, explorer);
  showSurveys(report, explorer);
  showDevices(report, explorer);
  showStation(report, actions);
}

render(byId("zone"), `Times are in this browser's zone, ${ZONE}.`);
repeat(refresh, REPORT_EVERY_MS);
repeat(() => events.refresh(), EVENTS_EVERY_MS);
repeat(() => explorer.corrections.load(), EVENTS_EVERY_MS);
