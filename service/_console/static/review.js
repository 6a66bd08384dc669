// Review, one image at a time: most probable first, or as a random sample.

import { byId, html, onChoice, percent } from "./dom.js";
import { saveGoal, savedGoal } from "./goal.js";
import { LABELS, beginLooking, forgetSteps, markOf, markedImages, takeStep, undoStep } from "./marks.js";
import { action, announce } from "./notices.js";
import { LARGE, SMALL, fetchPicture, showPicture, stateOf } from "./pictures.js";
import { showProgress } from "./progress.js";
import { nextImages, progress, searchId } from "./queue.js";
import { SHEET_KEYS, fetchSheetPictures, isSheetLoading, loadSheet, loadSimilar, sendSheet, sheetImages, showSheet } from "./sheet.js";
import { ZOOM_KEYS, placedPoints, placingKeys, view, whenPlaced } from "./viewer.js";
import { onView, showView } from "./views.js";

const SHOWN = 12;
const FETCHED_AHEAD = 5;

let queue = [];
let current = null;
let tiles = new Map();
let pinned = false; // once the analyst has begun, the image before them never changes by itself
let requests = 0;
let standing = {}; // the progress
let noted = null; // the image whose note is in the field

const onSheet = () => byId("review").classList.contains("sheet");
const isCurrent = (image) => image.image_id === current?.image_id && (searchId() !== "" || image.session_id === current.session_id);

export async function refreshReview() {
  if (isSheetLoading()) return;
  const own = ++requests;
  const inView = onSheet() ? sheetImages() : [current].filter(Boolean);
  const [images, news] = await Promise.all([nextImages(SHOWN, inView), progress()]);
  if (own !== requests) return; // a mark has outdated this answer
  [queue, standing] = [images, news];
  if (!current) beginLooking();
  if (!pinned || !current) current = queue[0] ?? null;
  else current = queue.find(isCurrent) ?? current;
  showProgress(standing);
  if (!onSheet()) draw();
  else if (sheetImages().length) fetchSheetPictures();
  else if (queue.length && !isSheetLoading()) await loadSheet();
}

const isRanked = (image) => image.scored > 0 || standing.vectors?.n_images > 0;

function draw() {
  const facts = current && [
    current.reviewed ? `marked as ${LABELS[markOf(current)]}` : isRanked(current) && `${percent(current.probability)} likely`,
    current.disputed && "another station marked it otherwise",
    current.presentations > 0 && (current.presentations > 1 ? `flashed ${current.presentations} times` : "flashed once"),
    current.box && "click a target within the frame, with Shift if there are more",
  ].filter(Boolean);
  byId("current-id").textContent = byId("current-id").title = current?.image_id ?? "Nothing to review";
  byId("current-facts").textContent = facts ? facts.join(" · ") || "Is there a target in this image?" : "Images appear here when there are some to look at.";
  for (const id of ["mark-target", "mark-nontarget", "mark-unsure", "note"]) byId(id).disabled = !current;
  if (current?.image_id !== noted?.image_id) byId("note").value = current?.note ?? "";
  noted = current;
  view(current);
  for (const image of queue.slice(0, FETCHED_AHEAD)) fetchPicture(image, LARGE); // so that the next is there at once
  tiles = new Map(queue.map((image) => [image.image_id, tile(image)]));
  const [list, items] = [byId("queue"), [...tiles.values()]];
  if (items.length !== list.children.length || items.some((item, n) => item !== list.children[n])) {
    list.replaceChildren(...items);
  }
}

function tile(image) {
  const blank = () => html("li", {}, html("button", { title: image.image_id }, html("div", { class: "picture" }), html("span")));
  const item = tiles.get(image.image_id) ?? blank();
  const button = item.firstChild;
  button.setAttribute("aria-current", isCurrent(image));
  button.onclick = () => choose(image);
  button.lastChild.textContent = isRanked(image) ? percent(image.probability) : "";
  showPicture(button.firstChild, image, SMALL);
  return item;
}

function choose(image) {
  pinned = true;
  current = image ?? current;
  draw();
}

const move = (step) => choose(queue[Math.max(queue.findIndex(isCurrent) + step, 0)]);

// Each press goes one mark further back.
function goBack() {
  const marked = markedImages();
  choose(marked[marked.findIndex(isCurrent) + 1]);
}

// Why the image in view may not be marked, if it may not.
async function whyUnseen(image, event) {
  const state = stateOf(byId("current-picture"));
  if (state === "shown") return null;
  if (!image.search) {
    // Outside a search there may be no pictures at all: images are looked up elsewhere, by their ids.
    const copy = fetchPicture(image, LARGE);
    await copy.loaded;
    if (copy.state === "absent") return null;
  }
  if (state === "loading") return "its picture was still loading";
  return event.shiftKey ? null : "it has no picture. To mark it by its id alone, hold Shift";
}

const mark = (label) => action(async (event) => {
  if (!current) return;
  const [image, why] = [current, await whyUnseen(current, event)];
  if (why) return announce("noisy", `${image.image_id} was not marked, as ${why}.`);
  if (!isCurrent(image)) return;
  const saved = takeStep({ marks: [{ image, label, note: byId("note").value.trim(), points: label === "target" ? placedPoints() : undefined }], isTimed: !image.reviewed });
  requests++;
  queue = queue.filter(({ image_id }) => image_id !== image.image_id);
  [pinned, current] = [true, queue[0] ?? null];
  draw();
  await saved;
  await refreshReview();
});

// What the step had marked comes back into view.
export const undo = action(async () => {
  const { step, saved } = undoStep();
  if (!step) return announce("noisy", "There is nothing to undo.");
  requests++;
  showView("review");
  byId("review").classList.remove("peeking");
  byId("review").classList.toggle("sheet", Boolean(step.sheet));
  showSheet(...(step.sheet ?? [[]]));
  if (!step.sheet) choose(step.marks[0].image);
  await saved;
  await refreshReview();
});

const toggleSheet = action(async () => {
  byId("review").classList.remove("peeking");
  document.activeElement.blur();
  if (byId("review").classList.toggle("sheet")) return loadSheet();
  showSheet([]);
  [pinned, current] = [false, null];
  await refreshReview();
});

function keepNote() {
  const [image, note] = [noted, byId("note").value.trim()];
  if (image && note !== image.note) takeStep({ marks: [{ image, label: markOf(image), note }], isTimed: false });
}

const KEYS = {
  t: mark("target"),
  n: mark("nontarget"),
  q: mark("unsure"),
  b: goBack,
  c: () => byId("note").focus(),
  m: action(() => loadSimilar(current)),
  arrowleft: () => move(-1),
  arrowright: () => move(1),
};

export const reviewKeys = () => ({ ...ZOOM_KEYS, ...(onSheet() ? SHEET_KEYS : { ...KEYS, ...placingKeys() }), s: toggleSheet });
export const latestProgress = () => standing;

export function reviewThis(image) {
  byId("review").classList.remove("sheet", "peeking");
  showSheet([]);
  choose(image);
  showView("review");
}

// For another search, whose steps are its own.
export async function restartReview() {
  forgetSteps();
  await reorder();
}

async function reorder() {
  [pinned, current] = [false, null];
  if (onSheet()) await loadSheet();
  await refreshReview();
}

for (const label of Object.keys(LABELS)) byId(`mark-${label}`).onclick = mark(label);
byId("undo").onclick = undo;
byId("sheet-toggle").onclick = toggleSheet;
byId("sheet-send").onclick = sendSheet;
byId("note").onchange = keepNote;
byId("note").onkeydown = (event) => {
  if (event.key !== "Enter") return;
  event.stopPropagation();
  event.target.blur();
};
[byId("recall").value, byId("no-assumption").checked, byId("order").value] = [savedGoal().recall, !savedGoal().assume, savedGoal().order];
for (const id of ["order", "recall", "no-assumption"]) {
  onChoice(byId(id), action(() => {
    saveGoal({ recall: byId("recall").value, assume: !byId("no-assumption").checked, order: byId("order").value });
    return id === "order" ? reorder() : refreshReview();
  }));
}
for (const kind of ["keydown", "pointerdown"]) addEventListener(kind, () => (pinned = true), true);
whenPlaced(KEYS.t);
onView("review", beginLooking);
showProgress({});
draw();
