// The contact sheet: pick the targets among many, and mark them all at once. It stands still meanwhile.

import { byId, html, percent } from "./dom.js";
import { takeStep } from "./marks.js";
import { action } from "./notices.js";
import { SMALL, showPicture, stateOf } from "./pictures.js";
import { nextImages, searchId, similarImages } from "./queue.js";
import { view } from "./viewer.js";

const [COLUMNS, ROWS] = [7, 4];
const GLANCE_MS = 700; // so that a second Enter does not mark a sheet that nobody has looked at
const list = byId("sheet-images");
let [images, picked, cursor] = [[], new Set(), 0];
let isSeen = false; // its pictures have been in view for a glance
let glance = null;
let loading = null;

const isPeeking = () => byId("review").classList.contains("peeking");
const boxes = () => [...list.querySelectorAll(".picture")];

export const sheetImages = () => images;
export const isSheetLoading = () => loading !== null;

export async function loadSheet() {
  showSheet([]);
  const own = nextImages(COLUMNS * ROWS);
  loading = own;
  try {
    const found = await own;
    if (loading === own) showSheet(found);
  } finally {
    if (loading === own) loading = null;
  }
}

export async function loadSimilar(image) {
  if (!image || !searchId()) return;
  const found = await similarImages(image, COLUMNS * ROWS);
  byId("review").classList.add("sheet");
  showSheet(found);
}

export function showSheet(given, picks = []) {
  [images, picked, cursor, loading] = [given, new Set(picks), 0, null];
  byId("review").classList.remove("peeking");
  list.replaceChildren(
    ...images.map((image, index) => {
      const picture = html("div", { class: "picture" });
      const button = html("button", { title: image.image_id, tabindex: -1 }, picture, html("span", {}, percent(image.probability)));
      button.onclick = () => {
        cursor = index;
        pick();
      };
      return html("li", {}, button);
    }),
  );
  fetchSheetPictures();
  beginGlance();
}

// Called again, it retries those that are missing.
export function fetchSheetPictures() {
  for (const [index, box] of boxes().entries()) showPicture(box, images[index], SMALL);
}

function beginGlance() {
  isSeen = false;
  clearTimeout(glance);
  glance = setTimeout(() => {
    isSeen = !isPeeking() && !document.hidden && boxes().every((box) => stateOf(box) !== "loading");
    draw();
  }, GLANCE_MS);
  draw();
}

// An image without a picture stays unmarked, unless it is picked.
const marks = () =>
  boxes().flatMap((box, index) => {
    if (picked.has(index)) return [{ image: images[index], label: "target" }];
    return stateOf(box) === "shown" ? [{ image: images[index], label: "nontarget" }] : [];
  });

function draw() {
  [...list.children].forEach(({ firstChild: button }, index) => {
    button.setAttribute("aria-current", index === cursor);
    button.setAttribute("aria-pressed", picked.has(index));
  });
  const [n, all] = [picked.size, marks().length];
  const left = all < images.length ? `; leave ${images.length - all} with no picture` : "";
  const summary = `Mark ${n} as ${n === 1 ? "a target" : "targets"} and ${all - n} as not${left}`;
  byId("sheet-summary").textContent = images.length ? summary : "Nothing to review";
  byId("sheet-send").disabled = !all || !isSeen || isPeeking();
  if (isPeeking()) view(images[cursor]);
}

function pick() {
  if (!images.length) return;
  if (!picked.delete(cursor)) picked.add(cursor);
  draw();
}

const move = (step) => () => {
  if (images[cursor + step]) cursor += step;
  draw();
};

function peek() {
  byId("review").classList.toggle("peeking");
  if (isSeen) draw();
  else beginGlance();
}

export const sendSheet = action(async () => {
  if (isPeeking()) return peek();
  if (byId("sheet-send").disabled) return;
  takeStep({ marks: marks(), sheet: [images, picked] });
  await loadSheet();
});

list.addEventListener("picture", beginGlance);
document.addEventListener("visibilitychange", () => isSeen || beginGlance());

export const SHEET_KEYS = {
  m: action(() => loadSimilar(images[cursor])),
  t: pick,
  " ": pick,
  v: peek,
  enter: sendSheet,
  arrowleft: move(-1),
  arrowright: move(1),
  arrowup: move(-COLUMNS),
  arrowdown: move(COLUMNS),
};
