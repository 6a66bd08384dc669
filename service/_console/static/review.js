// Review, one image at a time: most probable first, or as a random sample.

import { request } from "./api.js";
import { byId, html, percent } from "./dom.js";
import { action } from "./notices.js";
import { LARGE, SMALL, showPicture, urlOf } from "./pictures.js";
import { showProgress } from "./progress.js";
import { base, nextImages, progress, searchName, sendLabel } from "./queue.js";
import { SHEET_KEYS, loadSheet, sendSheet, sheetImages } from "./sheet.js";
import { ZOOM_KEYS, view } from "./viewer.js";

const SHOWN = 12;
const LABELS = { target: "a target", nontarget: "not a target" };

let queue = [];
let current = null;
let marked = [];
let tiles = new Map();
let pinned = false; // once the analyst has begun, the image before them never changes by itself
let marking = false;
let requests = 0;

const onSheet = () => byId("review").classList.contains("sheet");
const isCurrent = (image) => image.image_id === current?.image_id && (searchName() !== "" || image.session_id === current.session_id);
const remember = (image) => (marked = [...marked.slice(-200), image]);

export async function refreshReview() {
  const own = ++requests;
  const inView = onSheet() ? sheetImages() : [current].filter(Boolean);
  const [images, standing] = await Promise.all([nextImages(SHOWN, inView), progress()]);
  if (own !== requests) return; // a label has outdated this answer
  queue = images;
  if (!pinned || !current) current = queue[0] ?? null;
  else current = queue.find(isCurrent) ?? current;
  showProgress(standing);
  byId("found").hidden = !searchName();
  if (!onSheet()) draw();
  else if (!sheetImages().length && queue.length) await loadSheet();
}

function draw() {
  const facts = current && [
    `${percent(current.probability)} likely`,
    current.presentations === 1 ? "shown once" : `shown ${current.presentations} times`,
    ...(current.reviewed ? [`marked as ${LABELS[current.label]}`] : []),
  ];
  byId("current-id").textContent = byId("current-id").title = current?.image_id ?? "Nothing to review";
  byId("current-facts").textContent = facts?.join(" · ") ?? "Images appear here as they are scored.";
  byId("mark-target").disabled = byId("mark-nontarget").disabled = !current;
  view(current?.image_id ?? "");
  for (const image of queue.slice(0, 3)) urlOf(image.image_id, LARGE); // so that the next is there at once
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
  showPicture(button.firstChild, image.image_id, SMALL);
  return item;
}

function choose(image) {
  pinned = true;
  current = image ?? current;
  draw();
}

const move = (step) => choose(queue[Math.max(queue.findIndex(isCurrent) + step, 0)]);

const mark = (label) => action(async () => {
  if (!current || marking) return;
  const image = current;
  pinned = marking = true;
  try {
    remember(await sendLabel(image, label));
  } finally {
    marking = false;
  }
  requests++;
  queue = queue.filter(({ image_id }) => image_id !== image.image_id);
  current = queue[0] ?? null;
  draw();
  await refreshReview();
});

const toggleSheet = action(async () => {
  byId("review").classList.remove("peeking");
  document.activeElement.blur();
  if (byId("review").classList.toggle("sheet")) return loadSheet();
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

const KEYS = {
  t: mark("target"),
  n: mark("nontarget"),
  b: () => choose(marked.pop()),
  arrowleft: () => move(-1),
  arrowright: () => move(1),
};

function onKey(event) {
  if (event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (event.target.matches("a, button") && ["Enter", " "].includes(event.key)) return;
  const isArrow = event.key.startsWith("Arrow");
  const own = onSheet() ? { ...SHEET_KEYS, enter: sendSheet(remember) } : KEYS;
  const work = { ...ZOOM_KEYS, ...own, s: toggleSheet }[`${isArrow && event.shiftKey ? "shift+" : ""}${event.key.toLowerCase()}`];
  if (work) event.preventDefault();
  pinned ||= Boolean(work);
  // A key held down must not label images that nobody has looked at.
  if (!event.repeat || isArrow) work?.();
}

export async function restartReview() {
  [pinned, current, marked] = [false, null, []];
  if (onSheet()) await loadSheet();
  await refreshReview();
}

export function startReview() {
  byId("mark-target").onclick = KEYS.t;
  byId("mark-nontarget").onclick = KEYS.n;
  byId("sheet-toggle").onclick = toggleSheet;
  byId("sheet-send").onclick = sendSheet(remember);
  byId("export").onclick = download("ranking.csv");
  byId("found").onclick = download("found.csv");
  for (const id of ["sessions", "order", "recall"]) {
    byId(id).onchange = action(() => {
      byId(id).blur(); // or it would keep the keys
      return id === "recall" ? refreshReview() : restartReview();
    });
  }
  document.onkeydown = onKey;
  byId("current-picture").onpointerdown = () => (pinned = true);
  showProgress({});
  draw();
}
