// What is being reviewed, a search or a session, and its next images.

import { get, request, searchPath } from "./api.js";
import { goalQuery, savedGoal } from "./goal.js";
import { REVIEWER, unsavedIds } from "./marks.js";

const ACTIVE_MS = 60000;
const MOST_CLAIMED = 200;
const QUEUES = { top: "ranking?reviewed=false&known=false&", sample: "sample?" };

let claimedAt = null; // the path under which this window holds claims
let advised = "top"; // the order that the search last asked for
let asking = Promise.resolve();
let activeAt = performance.now();
for (const kind of ["keydown", "pointerdown"]) addEventListener(kind, () => (activeAt = performance.now()), true);
addEventListener("pagehide", giveClaimsBack);

const ASKED = new URLSearchParams(location.search); // a session, or else the station's own search
let served = { name: null, id: "" };

export const searchId = () => (ASKED.has("session") ? "" : served.id);
export const base = () => (searchId() ? searchPath(searchId()) : `/v1/sessions/${encodeURIComponent(ASKED.get("session") ?? "current")}`);

// Tells whether the station has turned to another search. One that was only renamed keeps its id.
export async function followStation({ search: name }) {
  if (name === served.name) return false;
  const [before, id] = [searchId(), name ? (await get(searchPath(name), 404)).id : ""];
  if (id !== undefined) served = { name, id };
  return searchId() !== before;
}

// Each image also gets `search`, for its picture, and `owner`, for its marks. A claim replaces this
// window's last, so they are made one at a time.
export function nextImages(limit, inView = []) {
  asking = asking.catch(() => {}).then(() => ask(limit, inView));
  return asking;
}

const chosenOrder = () => (savedGoal().order === "next" ? advised : savedGoal().order);
export const inSearch = (image) => ({ ...image, search: searchId(), owner: { search: searchId() } });

export async function similarImages({ image_id: imageId }, limit) {
  const { items } = await get(`${base()}/similar/${encodeURIComponent(imageId)}?limit=${limit}`);
  return items.map(inSearch);
}

// They are claimed, so that no other window has them, unless this one is left alone.
async function ask(limit, inView) {
  const [name, order, unsaved] = [searchId(), chosenOrder(), unsavedIds()];
  const session = name ? null : await get(base(), 404);
  if (session && !session.id) return [];
  const path = name ? searchPath(name) : `/v1/sessions/${session.id}`;
  const most = Math.min(limit + unsaved.length, MOST_CLAIMED);
  const isActive = performance.now() - activeAt < ACTIVE_MS;
  if (path !== claimedAt) await giveClaimsBack();
  if (isActive) claimedAt = path;
  const keep = [...inView.map((image) => image.image_id), ...unsaved.slice(0, MOST_CLAIMED)];
  const { items } = await (isActive ? claim(path, { order, limit: most, keep }) : get(`${path}/${QUEUES[order]}limit=${most}`));
  const marked = new Set([...unsaved, ...unsavedIds()]);
  const origin = name ? { search: name, owner: { search: name } } : { search: session.search, owner: { session: session.id } };
  return items.filter((image) => !marked.has(image.image_id)).slice(0, limit).map((image) => ({ ...image, ...origin }));
}

async function claim(path, terms, keepalive = false) {
  return (await request(`${path}/claims`, { body: { reviewer: REVIEWER, ...terms }, timeoutMs: 20000, keepalive })).json();
}

// If this fails, they lapse.
async function giveClaimsBack() {
  const path = claimedAt;
  claimedAt = null;
  if (path) await claim(path, { limit: 0 }, true).catch(() => {});
}

export async function progress() {
  const standing = await get(`${base()}${searchId() ? "" : "/review"}?${goalQuery()}`, 404);
  advised = standing.next === "sample" ? "sample" : "top";
  return standing;
}
