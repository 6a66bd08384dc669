// The one next step, in plain words.

import { get } from "./api.js";
import { byId, count } from "./dom.js";
import { workedMinutes } from "./marks.js";

const REST_AFTER_MINUTES = 30;
const NAMED = 6;
let poorSites = [];
let canFlash = false;

export function goFlash() {
  if (canFlash) location.assign("/present");
}

export async function refreshCap(health) {
  const { channels } = health.eeg?.flowing ? await get("/v1/signal") : { channels: [] };
  poorSites = channels.filter(({ quality }) => quality !== "good").map(({ name }) => name);
}

// Gives the step's name, its title, what to do, and the controls that go with it.
function stepOf(health, search) {
  const { next, next_reason: reason, stopping } = search;
  if (!next && !search.n_images) return ["start", "Choose what to search.", "Open a search under Searches, or type rsvp-triage search FOLDER. Images from your own presenter appear here too."];
  if (stopping.reached) return ["stop", "Done.", [stopping.advice, stopping.assumption].filter(Boolean).join(" "), "finish"];
  if (!next) return ["review", "Review this session.", stopping.advice];
  const isDone = search.n_reviewed === search.n_images - search.n_known;
  if (isDone && search.is_indexing) return ["wait", "Reading the folder.", `${count(search.n_images)} images so far.`];
  if (isDone) return ["done", search.n_reviewed ? "Every image is reviewed." : "Nothing to review.", stopping.advice, "finish"];
  if (search.is_served && health.has_amplifier && !health.ready && !health.fault) {
    return ["cap", "Check the cap.", `You can review meanwhile. ${sentence(health.reason)}`, "see-cap"];
  }
  if (search.is_served && !(search.n_examples || search.n_targets_found || search.n_reviewed || search.n_shown)) {
    const rest = next === "flash" ? "Or flash without them." : "Or begin at once: press T if this image has a target, and N if not.";
    return ["examples", "What are you looking for?", `Drop a few pictures of it on this page. ${rest}`, "add-first", next === "flash" && "flash"];
  }
  if (search.needs_break || workedMinutes() > REST_AFTER_MINUTES) {
    const why = search.needs_break ? "Your responses to known targets are fading." : "You have reviewed for half an hour.";
    return ["rest", "Rest for a few minutes.", `${why} Everything is saved.`, next === "flash" && "flash"];
  }
  if (next === "flash" && poorSites.length) {
    const sites = poorSites.length > NAMED ? `${poorSites.length} electrodes` : poorSites.join(", ");
    return ["cap", "Fit the cap.", `The contact is poor at ${sites}: move the hair aside and add gel. You can flash even so.`, "see-cap", "flash"];
  }
  if (next === "flash" && search.needs_practice) {
    return ["practise", "Practise.", "Images flash by, with known targets among them, while the model learns your response. They count too.", "flash"];
  }
  const [, title, rest] = reason.match(/^(.*?)[.:,] ?(.*)/);
  return [next, `${title}.`, rest && sentence(rest.slice(0, -1)), next === "flash" && "flash"];
}

const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;

export function showStep(health, search) {
  canFlash = Boolean(search.is_served && health.ready);
  show(...stepOf(health, search));
  const isPoor = !health.ready || poorSites.length > 0;
  const [state, text] = !health.has_amplifier ? ["", "No EEG"] : isPoor ? ["noisy", "Check the EEG"] : ["good", "EEG is good"];
  Object.assign(byId("cap"), { className: `light ${state}`, textContent: text });
}

export const showLoss = () => show("lost", "Waiting for the daemon.", "What is shown is old.");

function show(step, title, reason, ...controls) {
  byId("next").dataset.step = step;
  // Or a screen reader would repeat them.
  if (byId("next-title").textContent !== title) byId("next-title").textContent = title;
  if (byId("next-reason").textContent !== reason) byId("next-reason").textContent = byId("next-reason").title = reason;
  for (const control of byId("next").lastElementChild.children) control.hidden = !controls.includes(control.id);
}

byId("flash").onclick = goFlash;
