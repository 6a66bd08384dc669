// The contact sheet: pick the targets among many, and mark them all at once. It stands still meanwhile.

import { byId, html, percent } from "./dom.js";
import { action, announce } from "./notices.js";
import { SMALL, showPicture } from "./pictures.js";
import { nextImages, sendLabel } from "./queue.js";
import { view } from "./viewer.js";

const [COLUMNS, ROWS] = [7, 4];
const GLANCE_MS = 700; // so that a second Enter does not mark a sheet that nobody has looked at
const list = byId("sheet-images");
let [images, picked, cursor, loadedAt, isSending] = [[], new Set(), 0, 0, false];

export const sheetImages = () => images;

export async function loadSheet() {
  [images, picked, cursor, loadedAt] = [await nextImages(COLUMNS * ROWS), new Set(), 0, performance.now()];
  list.replaceChildren(
    ...images.map((image, index) => {
      const picture = html("div", { class: "picture" });
      const button = html("button", { title: image.image_id, tabindex: -1 }, picture, html("span", {}, percent(image.probability)));
      button.onclick = () => {
        cursor = index;
        button.blur();
        pick();
      };
      showPicture(picture, image.image_id, SMALL);
      return html("li", {}, button);
    }),
  );
  draw();
  setTimeout(draw, GLANCE_MS + 10);
}

function draw() {
  [...list.children].forEach(({ firstChild: button }, index) => {
    button.setAttribute("aria-current", index === cursor);
    button.setAttribute("aria-pressed", picked.has(index));
  });
  const [n, all] = [picked.size, images.length];
  byId("sheet-summary").textContent = all ? `Mark ${n} as ${n === 1 ? "a target" : "targets"} and ${all - n} as not` : "Nothing to review";
  byId("sheet-send").disabled = !all || performance.now() < loadedAt + GLANCE_MS;
  if (byId("review").classList.contains("peeking")) view(images[cursor]?.image_id ?? "");
}

function pick() {
  if (isSending || !images.length) return;
  if (!picked.delete(cursor)) picked.add(cursor);
  draw();
}

const move = (step) => () => {
  if (images[cursor + step]) cursor += step;
  draw();
};

// Nothing is marked until every picture has been on the screen.
export const sendSheet = (onMarked) => action(async () => {
  if (isSending || list.querySelector('[aria-busy="true"]') || byId("sheet-send").disabled) return;
  isSending = true;
  try {
    for (const [index, image] of images.entries()) onMarked(await sendLabel(image, picked.has(index) ? "target" : "nontarget"));
    if (images.length) announce("good", `Marked ${images.length} images, ${picked.size} of them as targets.`);
    await loadSheet();
  } finally {
    isSending = false;
  }
});

export const SHEET_KEYS = {
  t: pick,
  " ": pick,
  v: () => {
    byId("review").classList.toggle("peeking");
    draw();
  },
  arrowleft: move(-1),
  arrowright: move(1),
  arrowup: move(-COLUMNS),
  arrowdown: move(COLUMNS),
};
