// Saving marks, in the order in which they were made, and undoing them. The page does not wait for it.

import { Refusal, post } from "./api.js";
import { byId } from "./dom.js";
import { announce } from "./notices.js";
import { LARGE, showPicture } from "./pictures.js";

export const LABELS = { target: "a target", nontarget: "not a target", unsure: "unsure" };
// A name kept in the tab's storage would be copied when the tab is duplicated.
export const REVIEWER = Math.random().toString(36).slice(2);
const RETRY_MS = 1000;
const KEPT_STEPS = 500;
const dialog = byId("conflict-dialog");

let steps = []; // what each key did: one mark, or a sheet's
let saving = Promise.resolve();
const unsaved = []; // images

const BREAK_MS = 120000;

let lookedFromMs = performance.now();
let [workedFromMs, markedAtMs] = [0, -BREAK_MS];

// A review lasts from the last mark, or from when there was next something to look at.
export function beginLooking() {
  lookedFromMs = performance.now();
}
addEventListener("focus", beginLooking);

export const workedMinutes = () => (performance.now() - markedAtMs < BREAK_MS ? (markedAtMs - workedFromMs) / 60000 : 0);
export const allSaved = () => saving;
export const unsavedIds = () => unsaved.map((image) => image.image_id);
export const markedImages = () => [...new Set(steps.flatMap(({ marks }) => marks.map(({ image }) => image)).reverse())];

export function forgetSteps() {
  steps = [];
}

// A step has `marks`, each an image and a label, and perhaps a note and points. Resolves when they are saved.
export function takeStep(step) {
  const seconds = step.isTimed === false ? undefined : (performance.now() - lookedFromMs) / 1000 / step.marks.length;
  if (performance.now() - markedAtMs >= BREAK_MS) workedFromMs = performance.now();
  markedAtMs = performance.now();
  beginLooking();
  steps = [...steps.slice(-KEPT_STEPS), step];
  for (const mark of step.marks) {
    inTurn(mark.image, async () => {
      mark.before = await save(mark.image, { label: mark.label, note: mark.note, points: mark.points, seconds });
    });
  }
  return saving;
}

// Gives the step that is being undone, if there is one. Resolves `saved` when that is done.
export function undoStep() {
  const step = steps.pop();
  for (const mark of step?.marks ?? []) inTurn(mark.image, () => mark.before && save(mark.image, mark.before));
  return { step, saved: saving };
}

function inTurn(image, work) {
  unsaved.push(image);
  saving = saving.then(work).finally(() => unsaved.shift());
}

export const markOf = (image) => (image.unsure ? "unsure" : image.reviewed ? image.label : "unmarked");

// Brings the image up to date. Gives the mark that was replaced, or null if nothing was.
async function save(image, mark) {
  for (;;) {
    const { image_id: imageId, mark_id: replaces, owner, note, points } = image;
    const [before, { label }] = [{ label: markOf(image), note, points }, mark];
    try {
      Object.assign(image, await post("/v1/labels", { image_id: imageId, ...mark, replaces, strict: true, reviewer: REVIEWER, ...owner }));
      return before;
    } catch (error) {
      if (error.problem?.image) {
        Object.assign(image, error.problem.image);
        if (image.reviewed && markOf(image) !== label && !(await isOverruled(image, label))) return null;
      } else if (error instanceof Refusal && error.status < 500 && error.status !== 401) {
        announce("bad", `The mark on ${imageId} was refused: ${error.message}`);
        return null;
      } else {
        announce("bad", `Marks not saved yet: ${unsaved.length}. Leave this page open, and it keeps trying.`);
        await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
      }
    }
  }
}

// Shows the reviewer a mark that they had not seen, and asks whether theirs should replace it.
async function isOverruled(image, label) {
  byId("conflict-text").textContent = `Someone else has marked ${image.image_id} as ${LABELS[markOf(image)]} meanwhile.`;
  byId("conflict-overrule").textContent = label === "unmarked" ? "Withdraw it" : `Mark it as ${LABELS[label]}`;
  showPicture(byId("conflict-picture"), image, LARGE);
  dialog.returnValue = "";
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener("close", resolve, { once: true }));
  if (dialog.returnValue === "overrule") return true;
  announce("noisy", `${image.image_id} stays marked as ${LABELS[markOf(image)]}.`);
  return false;
}

addEventListener("beforeunload", (event) => unsaved.length && event.preventDefault());
