// Review, one image at a time: most probable first, or as a random sample.

import { request } from "./api.js";
import { byId, html, percent } from "./dom.js";
import { goalQuery, saveGoal, savedGoal } from "./goal.js";
import { LABELS, beginLooking, forgetSteps, markedImages, takeStep, undoStep } from "./marks.js";
import { action, announce } from "./notices.js";
import { LARGE, SMALL, fetchPicture, showPicture, stateOf } from "./pictures.js";
import { showProgress } from "./progress.js";
import { base, nextImages, progress, searchName } from "./queue.js";
import { SHEET_KEYS, fetchSheetPictures, isSheetLoading, loadSheet, loadSimilar, sendSheet, sheetImages, showSheet } from "./sheet.js";
import { ZOOM_KEYS, view } from "./viewer.js";

const SHOWN = 12;
const FETCHED_AHEAD = 5;

let queue = [];
let current = null;
let tiles = new Map();
let pinned = false; // once the analyst has begun, the image before them never changes by itself
let requests = 0;

const onSheet = () => byId("review").classList.contains("sheet");
const isCurrent = (image) => image.image_id === current?.image_id && (searchName() !== "" || image.session_id === current.session_id);

export async function refreshReview() {
  if (isSheetLoading()) return;
  const own = ++requests;
  const inView = onSheet() ? sheetImages() : [current].filter(Boolean);
  const [images, standing] = await Promise.all([nextImages(SHOWN, inView), progress()]);
  if (own !== requests) return; // a mark has outdated this answer
  queue = images;
  if (!current) beginLooking();
  if (!pinned || !current) current = queue[0] ?? null;
  else current = queue.find(isCurrent) ?? current;
  showProgress(standing);
  byId("found").hidden = byId("report").hidden = !searchName();
  if (!onSheet()) draw();
  else if (sheetImages().length) fetchSheetPictures();
  else if (queue.length && !isSheetLoading()) await loadSheet();
}

function draw() {
  const facts = current && [
    `${percent(current.probability)} likely`,
    ["not flashed", "shown once"][current.presentations] ?? `shown ${current.presentations} times`,
    ...(current.reviewed ? [`marked as ${LABELS[current.label]}`] : []),
    ...(current.disputed ? ["another station marked it otherwise"] : []),
  ];
  byId("current-id").textContent = byId("current-id").title = current?.image_id ?? "Nothing to review";
  byId("current-facts").textContent = facts?.join(" · ") ?? "Images appear here as they are scored.";
  byId("mark-target").disabled = byId("mark-nontarget").disabled = !current;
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
  button.lastChild.textContent = percent(image.probability);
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
  const saved = takeStep({ marks: [{ image, label }] });
  requests++;
  queue = queue.filter(({ image_id }) => image_id !== image.image_id);
  [pinned, current] = [true, queue[0] ?? null];
  draw();
  await saved;
  await refreshReview();
});

// What the step had marked comes back into view.
const undo = action(async () => {
  const { step, saved } = undoStep();
  if (!step) return announce("noisy", "There is nothing to undo.");
  requests++;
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

const download = (name) => action(async () => {
  const response = await request(`${base()}/${name}`, { timeoutMs: 300000 });
  const fileName = response.headers.get("content-disposition").split('"')[1];
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
});

function goFlash() {
  if (!byId("present").hidden) location.assign("/present");
}

const KEYS = {
  t: mark("target"),
  n: mark("nontarget"),
  b: goBack,
  m: action(() => loadSimilar(current)),
  arrowleft: () => move(-1),
  arrowright: () => move(1),
};

function onKey(event) {
  if (document.querySelector("dialog[open]")) return;
  if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.matches("a, button") && ["Enter", " "].includes(event.key)) return;
  const isArrow = event.key.startsWith("Arrow");
  const keys = { ...ZOOM_KEYS, ...(onSheet() ? SHEET_KEYS : KEYS), f: goFlash, s: toggleSheet, u: undo };
  const work = keys[`${isArrow && event.shiftKey ? "shift+" : ""}${event.key.toLowerCase()}`];
  if (work) event.preventDefault();
  pinned ||= Boolean(work);
  // A key held down must not label images that nobody has looked at.
  if (!event.repeat || isArrow) work?.(event);
}

export async function restartReview() {
  [pinned, current] = [false, null];
  if (onSheet()) await loadSheet();
  await refreshReview();
}

export function startReview() {
  byId("mark-target").onclick = KEYS.t;
  byId("mark-nontarget").onclick = KEYS.n;
  byId("sheet-toggle").onclick = toggleSheet;
  byId("sheet-send").onclick = sendSheet;
  byId("export").onclick = download("ranking.csv");
  byId("found").onclick = download("found.csv");
  byId("report").onclick = (event) => download(`report.html?${goalQuery()}`)(event);
  byId("flash").onclick = goFlash;
  [byId("recall").value, byId("no-assumption").checked] = [savedGoal().recall, !savedGoal().assume];
  for (const id of ["sessions", "order", "recall", "no-assumption"]) {
    byId(id).onchange = action(() => {
      byId(id).blur(); // or it would keep the keys
      if (id === "sessions") forgetSteps();
      saveGoal({ recall: byId("recall").value, assume: !byId("no-assumption").checked });
      return ["sessions", "order"].includes(id) ? restartReview() : refreshReview();
    });
  }
  document.onkeydown = onKey;
  byId("current-picture").onpointerdown = () => (pinned = true);
  showProgress({});
  draw();
}
