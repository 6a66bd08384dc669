// The review queue: the unreviewed images, most probable first or as a random sample.

import { get, post, request } from "./api.js";
import { byId, html, percent, showOptions } from "./dom.js";
import { action } from "./notices.js";
import { showPicture } from "./pictures.js";
import { showProgress } from "./progress.js";

const SHOWN = 18;
const LABELS = { target: "a target", nontarget: "not a target" };
const QUEUES = { top: "ranking?reviewed=false&known=false&", sample: "sample?" };
let queue = [];
let current = null;
let marked = [];
let tiles = new Map();
let pinned = false; // once the analyst has begun, the image before them never changes by itself
let marking = false;
let requests = 0;

const base = () => `/v1/sessions/${byId("sessions").value || "current"}`;
const isCurrent = (image) => image.image_id === current?.image_id && image.session_id === current.session_id;

export async function refreshReview() {
  const own = ++requests;
  const [sessions, ranking, progress] = await Promise.all([
    get("/v1/sessions"),
    get(`${base()}/${QUEUES[byId("order").value]}limit=${SHOWN}`, 404),
    get(`${base()}/review?recall=${byId("recall").value}`, 404),
  ]);
  if (own !== requests) return; // a label has outdated this answer
  const named = ({ id, subject }) => [id, subject ? `${subject.slice(0, 16)}, ${id}` : id];
  showOptions(byId("sessions"), [["current", "Latest session"], ...sessions.items.reverse().map(named)]);
  queue = ranking.items ?? [];
  if (!pinned || !current) current = queue[0] ?? null;
  else current = queue.find(isCurrent) ?? current;
  showProgress(progress);
  draw();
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
  showPicture(byId("current-picture"), current?.image_id ?? "");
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
  showPicture(button.firstChild, image.image_id);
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
  const { image_id, session_id: session } = current;
  pinned = marking = true;
  try {
    marked = [...marked.slice(-100), await post("/v1/labels", { image_id, label, session })];
  } finally {
    marking = false;
  }
  requests++;
  queue = queue.filter((image) => image.image_id !== image_id);
  current = queue[0] ?? null;
  draw();
  await refreshReview();
});

async function exportTable() {
  const response = await request(`${base()}/ranking.csv`);
  const download = response.headers.get("content-disposition").split('"')[1];
  const href = URL.createObjectURL(await response.blob());
  html("a", { href, download }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
}

const KEYS = {
  t: mark("target"),
  n: mark("nontarget"),
  b: () => choose(marked.pop()),
  arrowleft: () => move(-1),
  arrowright: () => move(1),
};

export function restartReview() {
  [pinned, current, marked] = [false, null, []];
  return refreshReview();
}

export function startReview() {
  byId("mark-target").onclick = KEYS.t;
  byId("mark-nontarget").onclick = KEYS.n;
  byId("export").onclick = action(exportTable);
  for (const id of ["sessions", "order", "recall"]) {
    byId(id).onchange = action(() => {
      byId(id).blur(); // or it would keep the keys
      return id === "recall" ? refreshReview() : restartReview();
    });
  }
  document.onkeydown = (event) => {
    const busy = event.target.matches("input, select") || event.ctrlKey || event.metaKey || event.altKey;
    // A key held down must not label images that nobody has looked at.
    if (!busy && (!event.repeat || event.key.startsWith("Arrow"))) KEYS[event.key.toLowerCase()]?.();
  };
  showOptions(byId("sessions"), [["current", "Latest session"]]);
  showProgress({});
  draw();
}
