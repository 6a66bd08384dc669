// The presenter: the work and the card of each state in states.js, and the sources of its events.

import { Refusal, get, post, request, searchPath, targetsToShow, token } from "./api.js";
import { Block, PROMPT_MS } from "./block.js";
import { byId, count, html, showList } from "./dom.js";
import { goalQuery } from "./goal.js";
import { SMALL, showPicture } from "./pictures.js";
import { draw, flash, framesEach, measureFrame } from "./screen.js";
import { nextState } from "./states.js";

const FIXATION_MS = 750; // and then a few frames, which are measured
const TAIL_MS = 1200; // the last image's response, and any press for it, are still to come
const EXAMPLES = 5;
const WATCH_MS = 500;
const RETRY_MS = 1000;
const WITH_CROSS = ["fixating", "flashing", "finishing"];
const WITH_BLOCK = ["ready", ...WITH_CROSS];
const LOST = "The daemon does not answer. No image is lost, and this page keeps trying.";
const CARDS = {
  calibration: ["First, some practice", "Known targets come often at first, until the model has learned your response."],
  search: ["Ready", "Go on when you are ready."],
  "second look": ["A second look", "Every image has been shown. These are the ones most in doubt."],
  rest: ["Rest your eyes", "Go on when you are ready."],
  break: ["Time for a break", "Your responses to known targets have been fading."],
};

class Fault extends Error {}
class NoSession extends Fault {}

let state = null;
let work = new AbortController(); // of the present state; leaving the state aborts it
let sitting = null; // the search and the session, and what has been shown in them
let block = null;
let toDaemonTime = null;
let progress = null; // of the search, before this block

// The machine

function send(event, cause) {
  const next = nextState(state, event);
  if (!next) return;
  const wasReady = state === "ready";
  enter(next);
  if (event === "fault") showFault(cause);
  if (event === "stop" && !wasReady) showCard("Paused", `${cause} What was not shown will come again.`);
}

function enter(next) {
  work.abort();
  work = new AbortController();
  state = document.body.dataset.state = next;
  if (!WITH_BLOCK.includes(state)) {
    block?.close();
    block = null;
  }
  document.body.classList.toggle("showing", WITH_CROSS.includes(state));
  draw(null, { cross: WITH_CROSS.includes(state) });
  byId("start").disabled = !nextState(state, "enter");
  const { signal } = work;
  WORK[state](signal).then(
    () => signal.aborted || send("done"),
    (error) => signal.aborted || send("fault", error),
  );
}

// Each state's work. After every wait, it goes on only if the state has not been left.

const WORK = {
  async loading(signal) {
    const health = await checkHealth();
    signal.throwIfAborted();
    if (!isSameSitting(health)) beginSitting(health);
    if (!sitting.nShown) showCard("Getting the images ready");
    await showExamples();
    progress = await get(`${searchPath(sitting.search)}?${goalQuery()}`);
    showProgress(progress, await measureFrame(signal));
    await leaseBlock(signal);
  },

  async ready(signal) {
    const isRest = block.purpose === "search" && sitting.nShown > 0;
    const turn = `${progress.next_reason} Press R to review, or Enter to flash anyway.`;
    if (progress.next !== "flash") showCard(progress.next === "stop" ? "The search is done" : "Time to review", turn);
    else showCard(...CARDS[block.needsBreak ? "break" : isRest ? "rest" : block.purpose]);
    if (document.hasFocus()) await watched(signal, sleep(block.startByMs - performance.now()));
  },

  paused: (signal) => watch(signal),

  waiting: () => sleep(RETRY_MS),

  async fixating(signal) {
    document.documentElement.requestFullscreen?.().catch(() => {});
    const prepare = async () => {
      await checkSitting();
      signal.throwIfAborted();
      if (!block) await leaseBlock(signal);
      toDaemonTime = await measureClock();
    };
    await Promise.all([prepare(), sleep(FIXATION_MS)]);
    signal.throwIfAborted();
    await Promise.all([checkSitting(), block.send()]);
  },

  async flashing(signal) {
    const own = block;
    byId("warning").hidden = true;
    sitting.restS = (performance.now() - sitting.restedFromMs + TAIL_MS) / 1000;
    const onShown = ({ index, onsetMs, late }) => {
      sitting.nShown++;
      sitting.nLate += late;
      own.report(index, toDaemonTime(onsetMs), late).catch(faultOf(own));
    };
    await watched(signal, flash(own, signal, onShown));
  },

  async finishing(signal) {
    await watched(signal, sleep(TAIL_MS));
    if (!signal.aborted) showCard(CARDS.rest[0]);
    sitting.restedFromMs = performance.now();
  },
};

const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
const watched = (signal, task) => Promise.race([task, watch(signal)]);
const faultOf = (own) => (error) => own === block && send("fault", error);

async function watch(signal) {
  for (await sleep(WATCH_MS); !signal.aborted; await sleep(WATCH_MS)) await checkSitting();
}

async function checkHealth() {
  const health = await (await request("/ready", { also: 503, timeoutMs: PROMPT_MS })).json();
  if (!health.search) throw new Fault("There is nothing to present: open a search, or type rsvp-triage search FOLDER.");
  if (!health.session_id) throw new NoSession("The last session is closed.");
  if (!health.has_amplifier && !health.fault) throw new Fault("Flashing needs EEG, and no amplifier has been found yet. Press R to review.");
  if (!health.ready) throw new Fault(`Not scoring: ${health.reason}`);
  return health;
}

const isSameSitting = (health) => health.search === sitting?.search && health.session_id === sitting.session;

async function checkSitting() {
  if (!isSameSitting(await checkHealth())) throw new Fault(sitting ? "Another session has begun." : "Connecting.");
}

// Whoever sits down has not read the warning.
function beginSitting({ search, session_id: session, subject }) {
  sitting = { search, session, subject, nShown: 0, nLate: 0, restedFromMs: performance.now() };
  byId("warning").hidden = false;
}

async function leaseBlock(signal) {
  block = await Block.lease(sitting.search, signal, sitting.restS);
  sitting.restS = undefined;
  if (!block.length) throw new Fault("There is nothing more to show just now. It is time to review.");
  if (!block.hasPictures) throw new Fault("These images have no pictures: serve with --images.");
}

// Gives a function from the browser's clock to the daemon's, by the quickest of some round trips.
async function measureClock() {
  let best = { doubtMs: Infinity };
  for (let n = 0; n < 12; n++) {
    const [before, { time }, after] = [performance.now(), await get("/v1/clock"), performance.now()];
    const doubtMs = (after - before) / 2;
    if (doubtMs < best.doubtMs) best = { doubtMs, offset: time - (before + doubtMs) / 1000 };
  }
  return (ms) => ms / 1000 + best.offset;
}

// The card

function showCard(title, message = "", form = null) {
  byId("title").textContent = title;
  byId("message").textContent = message;
  for (const each of document.forms) each.hidden = each.id !== form;
}

async function showExamples() {
  const { search } = sitting;
  const images = (await targetsToShow(search, EXAMPLES)).map((id) => ({ image_id: id, search }));
  byId("briefing").hidden = !images.length;
  showList(byId("examples"), images, (image) => {
    const box = html("div");
    showPicture(box, image, SMALL);
    return box;
  });
}

function showFault(error) {
  if (error.status === 401) showCard("This daemon needs its token", token.get() ? "That token was refused." : "", "token-form");
  else if (error instanceof NoSession) showCard("Who is next?", error.message, "person-form");
  else showCard("Waiting", error instanceof Refusal || error instanceof Fault ? error.message : LOST);
}

function showProgress({ name, n_shown: nShown, n_unseen: nUnseen, rate_hz: limitHz }, frameMs) {
  const [total, frames] = [nShown + nUnseen, framesEach(limitHz, frameMs)];
  Object.assign(byId("seen"), { hidden: false, max: total || 1, value: nShown });
  const who = sitting.subject ? ` (analyst: ${sitting.subject})` : "";
  byId("progress").textContent = `${name}${who}: ${count(nShown)} of ${count(total)} images shown`;
  const rateHz = Math.min(1000 / frames / frameMs, limitHz);
  const late = sitting.nShown ? ` ${count(sitting.nLate)} of ${count(sitting.nShown)} showings had a late frame.` : "";
  byId("timing").textContent =
    `${rateHz.toFixed(1)} images a second: ${frames} frames each, at ${Math.round(1000 / frameMs)} Hz.${late}`;
}

// The events

addEventListener("keydown", (event) => {
  if (event.key === "Escape") send("stop", "You stopped it.");
  if (event.repeat || event.target.closest("form, a")) return;
  if (event.key === "Enter" || event.key === " ") event.preventDefault();
  if (event.key === "Enter") send("enter");
  if (event.key.toLowerCase() === "r" && !(event.ctrlKey || event.metaKey || WITH_CROSS.includes(state))) location.assign("/");
  if (event.key === " " && (state === "flashing" || state === "finishing")) {
    block.send({ presses: [toDaemonTime(event.timeStamp)] }).catch(faultOf(block));
  }
});
// In full screen the browser keeps Escape for itself.
document.addEventListener("fullscreenchange", () => document.fullscreenElement || send("stop", "You stopped it."));
document.addEventListener("visibilitychange", () => document.hidden && send("stop", "The tab was hidden."));
addEventListener("blur", () => send("stop", "This window lost the focus: click it to go on."));
addEventListener("pagehide", () => send("stop", "You left the page."));

byId("start").onclick = () => {
  byId("message").textContent = "A click does not start the flashing: press the Enter key.";
};
byId("token-form").onsubmit = (event) => {
  event.preventDefault();
  token.set(byId("token").value.trim());
  showCard("Connecting");
};
byId("person-form").onsubmit = (event) => {
  event.preventDefault();
  showCard("Connecting");
  post("/v1/sessions", { subject: byId("person").value.trim() || null }).catch(showFault);
  event.target.reset();
};
enter("loading");
