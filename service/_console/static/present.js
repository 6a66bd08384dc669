// The presenter: blocks, the rests between them, and everything that pauses it.

import { Refusal, get, token } from "./api.js";
import { byId, count } from "./dom.js";
import { checkHealth, dropBlock, measureClock, report, takeBlock } from "./lease.js";
import { draw, flash, measureFrame } from "./screen.js";

const FIXATION_MS = 1000;
const TAIL_MS = 1200; // the last image's response, and any press for it, are still to come
const WATCH_MS = 500;
const LOST = "The daemon does not answer. No image is lost, and this page keeps trying.";
const TITLES = { calibration: "First, some practice", search: "Rest your eyes", "second look": "A second look" };
const MESSAGES = {
  calibration: "Known targets come often at first, until the model has learned your response.",
  search: "Go on when you are ready.",
  "second look": "Every image has been shown. These are the ones most in doubt.",
};

class Pause extends Error {}

let running = null; // while images are showing: { stop, clock }
let onStart = null;
let nLate = 0;
let nShown = 0;

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const pause = (text) => running?.stop.abort(new Pause(text));
const explain = (error) => (error instanceof Refusal || error instanceof Pause ? error.message : LOST);

function showCard(title, message = "") {
  document.body.classList.remove("showing");
  draw(null, { cross: false });
  byId("title").textContent = title;
  byId("message").textContent = message;
}

async function waitForStart() {
  byId("start").disabled = false;
  await new Promise((resolve) => (onStart = resolve));
  [onStart, byId("start").disabled, byId("warning").hidden] = [null, true, true];
  await document.documentElement.requestFullscreen?.().catch(() => {});
}

async function prepare() {
  const health = await checkHealth();
  if (!health.search) throw new Pause("There is nothing to present: serve with --search and --images.");
  if (!health.ready) throw new Pause(`Not scoring: ${health.reason}`);
  const base = `/v1/searches/${encodeURIComponent(health.search)}`;
  const [search, frameMs] = [await get(base), await measureFrame()];
  const frames = Math.max(Math.ceil(1000 / search.rate_hz / frameMs - 0.1), 2);
  const rateHz = 1000 / frames / frameMs;
  const total = search.n_shown + search.n_unseen;
  Object.assign(byId("seen"), { hidden: false, max: total || 1, value: search.n_shown });
  byId("progress").textContent = `${search.name}: ${count(search.n_shown)} of ${count(total)} images shown`;
  const late = nShown ? ` ${count(nLate)} of ${count(nShown)} showings had a late frame.` : "";
  byId("timing").textContent =
    `${rateHz.toFixed(1)} images a second: ${frames} frames each, at ${Math.round(1000 / frameMs)} Hz.${late}`;
  return { block: await takeBlock(base, Math.min(Math.max(rateHz, 1), 30)), frames, frameMs };
}

async function watch(signal) {
  while (!signal.aborted) {
    const health = await checkHealth();
    if (!health.ready) throw new Pause(`Not scoring: ${health.reason}`);
    await sleep(WATCH_MS);
  }
}

async function present({ block, frames, frameMs }) {
  const stop = new AbortController();
  const fail = (error) => stop.abort(new Pause(explain(error)));
  const stopped = new Promise((_, reject) => (stop.signal.onabort = () => reject(stop.signal.reason)));
  const unlessStopped = (work) => Promise.race([stopped, work]);
  let reporting = Promise.resolve(); // one at a time, so that `reported` never passes a lost one
  running = { stop };
  document.body.classList.add("showing");
  draw(null);
  try {
    if (document.hidden) pause("The tab was hidden.");
    watch(stop.signal).catch(fail);
    const [clock] = await unlessStopped(Promise.all([measureClock(), sleep(FIXATION_MS)]));
    running.clock = clock;
    const onShown = ({ index, onsetMs, late }) => {
      const showing = { image_id: block.items[index].image_id, onset: clock.toDaemon(onsetMs), late };
      [nShown, nLate] = [nShown + 1, nLate + late];
      reporting = reporting.then(async () => {
        if (block.pictures[index]) await report({ showings: [showing] });
        block.reported = index + 1;
      });
      reporting.catch(fail);
    };
    await unlessStopped(flash(block.pictures, frames, frameMs, stop.signal, onShown));
    await unlessStopped(Promise.all([reporting, sleep(TAIL_MS)]));
  } catch (error) {
    showCard("Paused", explain(error));
    throw error;
  } finally {
    running = null;
    stop.abort();
    await reporting.catch(() => {});
  }
}

async function run() {
  let [before, paused] = [null, ""]; // the purpose of the block just finished; or why it was not
  let isWaited = false; // the analyst has asked to start, and only a fresh block was wanting
  for (;;) {
    let next = null;
    try {
      next = await prepare();
      const { items, purpose, needs_break: needsBreak, startBy } = next.block;
      if (!items.length) throw new Pause("There is nothing more to show just now. It is time to review.");
      if (!next.block.pictures.some(Boolean)) throw new Pause("These images have no pictures: serve with --images.");
      if (!isWaited && !(before === "calibration" && purpose === before)) {
        if (paused) showCard("Paused", `${paused} What was not shown will come again.`);
        else if (needsBreak) showCard("Time for a break", "Your responses to known targets have been fading.");
        else showCard(!before && purpose === "search" ? "Ready" : TITLES[purpose], MESSAGES[purpose]);
        await waitForStart();
        if ((isWaited = performance.now() > startBy)) continue;
      }
      [isWaited, before, paused] = [false, null, ""];
      await present(next).catch((error) => {
        paused = explain(error);
      });
      before = paused ? null : purpose;
      if (before && before !== "calibration") showCard(TITLES.search);
    } catch (error) {
      [isWaited, before, byId("token-form").hidden] = [false, null, error.status !== 401];
      showCard(error.status === 401 ? "This daemon needs its token" : "Waiting", error.status === 401 ? "" : explain(error));
      await sleep(1000);
    } finally {
      if (next) await dropBlock(next.block);
    }
  }
}

document.onkeydown = (event) => {
  if (event.repeat || event.target.matches("input")) return;
  if (event.key === "Escape") pause("You stopped it.");
  if (event.key === "Enter" && !event.target.matches("a")) onStart?.();
  if (event.key !== " ") return;
  event.preventDefault();
  if (running?.clock) report({ presses: [running.clock.toDaemon(event.timeStamp)] }).catch(() => pause(LOST));
};
// In full screen the browser keeps Escape for itself.
document.onfullscreenchange = () => document.fullscreenElement || pause("You stopped it.");
document.onvisibilitychange = () => document.hidden && pause("The tab was hidden.");
byId("start").onclick = () => onStart?.();
byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  token.set(byId("token").value.trim());
  byId("token-form").hidden = true;
};
showCard("Connecting");
run();
