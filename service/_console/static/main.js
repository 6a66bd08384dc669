// The console: its views, its keys, and keeping it up to date.

import { BROWSE_KEYS, openBrowse } from "./browse.js";
import { askWhoIsNext, poll } from "./connection.js";
import { byId } from "./dom.js";
import { refreshExamples } from "./examples.js";
import { openExports } from "./exports.js";
import { action, showStanding } from "./notices.js";
import { followStation, searchId } from "./queue.js";
import { latestProgress, refreshReview, restartReview, reviewKeys, undo } from "./review.js";
import { openScenes } from "./scenes.js";
import { openSearches } from "./searches.js";
import { goFlash, refreshCap, showLoss, showStep } from "./steps.js";
import { TONE_KEYS } from "./tone.js";
import { currentView, onView, showView } from "./views.js";

const TICKS = { review: 2, details: 8 };
let isStarted = false;

async function refresh(health, tick) {
  const isOther = await followStation(health);
  if (isOther) showView("review");
  if (isOther || tick % TICKS.details === 0) await Promise.all([refreshExamples(), refreshCap(health)]).catch(unlessPassing);
  if (isOther || !isStarted) await restartReview().catch(unlessPassing);
  else if (tick % TICKS.review === 0) await refreshReview().catch(unlessPassing);
  isStarted = true;
  const { uncalibrated: _, ...warnings } = health.warnings; // practice sees to that
  const remarks = [...Object.values(warnings), ...(latestProgress().notes ?? [])];
  const fault = health.fault ?? (!searchId() && !health.ready && `Not scoring: ${health.reason}`);
  showStanding([...(fault ? [["bad", fault]] : []), ...remarks.map((text) => ["noisy", text])]);
  showStep(health, latestProgress());
}

// While the search's database is away a warning says so, and a search that has gone is followed.
const unlessPassing = (error) => error.status === 503 || (error.status === 404 && searchId()) || Promise.reject(error);

const openKeys = () => byId("keys-dialog").showModal();
const KEYS = {
  ...TONE_KEYS,
  ...Object.fromEntries(["review", "browse", "scenes", "searches"].map((name, n) => [n + 1, () => showView(name)])),
  e: () => openExports(),
  f: goFlash,
  h: openKeys,
  "?": openKeys,
  u: undo,
};

function onKey(event) {
  if (document.querySelector("dialog[open]") || event.ctrlKey || event.metaKey || event.altKey) return;
  const [{ target, key }, isArrow] = [event, event.key.startsWith("Arrow")];
  if (key === "Escape") target.blur();
  if (target.matches("input:not([type=range], [type=checkbox]), select") || (isArrow && target.matches("[type=range]"))) return;
  if (target.matches("a, button, summary, input") && ["Enter", " "].includes(key)) return;
  const keys = { ...KEYS, ...{ review: reviewKeys(), browse: BROWSE_KEYS }[currentView()] };
  const work = keys[`${isArrow && event.shiftKey ? "shift+" : ""}${key.toLowerCase()}`];
  if (work) event.preventDefault();
  // A key held down must not label images that nobody has looked at.
  if (!event.repeat || isArrow) work?.(event);
}

onView("browse", action(openBrowse));
onView("scenes", action(openScenes));
onView("searches", action(openSearches));
document.onkeydown = onKey;
// After a click or a choice with the mouse, the keys are the review's again.
document.addEventListener("click", (event) => event.detail && !event.target.closest("dialog") && event.target.closest("button, summary")?.blur());
byId("who").onclick = askWhoIsNext;
byId("open-keys").onclick = openKeys;
byId("open-export").onclick = byId("finish").onclick = KEYS.e;
poll(refresh, showLoss);
