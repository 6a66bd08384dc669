// What is being reviewed, a search or a session, and its next images.

import { get, request, searchPath } from "./api.js";
import { byId, showOptions } from "./dom.js";
import { goalQuery } from "./goal.js";
import { REVIEWER, unsavedIds } from "./marks.js";

const ACTIVE_MS = 60000;
const MOST_CLAIMED = 200;
const LATEST = "/v1/sessions/current";
const QUEUES = { top: "ranking?reviewed=false&known=false&", sample: "sample?" };

let claimedAt = null; // the path under which this window holds claims
let advised = "top"; // the order that the search last asked for
let asking = Promise.resolve();
let activeAt = performance.now();
for (const kind of ["keydown", "pointerdown"]) addEventListener(kind, () => (activeAt = performance.now()), true);
addEventListener("pagehide", giveClaimsBack);

export const base = () => byId("sessions").value || LATEST;
export const searchName = () => decodeURIComponent(base().match(/^\/v1\/searches\/(.+)/)?.[1] ?? "");

// The daemon's own search comes first, and is chosen until the reviewer chooses.
export async function refreshChoices(ownSearch) {
  const [searches, sessions] = await Promise.all([get("/v1/searches", 503), get("/v1/sessions")]);
  const names = new Set([ownSearch, ...(searches.items ?? []).map(({ name }) => name)].filter(Boolean));
  const ofSearches = [...names].map((name) => [searchPath(name), `Search: ${name}`]);
  const named = ({ id, subject }) => [`/v1/sessions/${id}`, subject ? `${subject.slice(0, 16)}, ${id}` : id];
  const options = [[LATEST, "Latest session"], ...sessions.items.reverse().map(named)];
  options.splice(ownSearch ? 0 : 1, 0, ...ofSearches);
  showOptions(byId("sessions"), options);
}

// Each image also gets `search`, for its picture, and `owner`, for its marks. A claim replaces this
// window's last, so they are made one at a time.
export function nextImages(limit, inView = []) {
  asking = asking.catch(() => {}).then(() => ask(limit, inView));
  return asking;
}

const chosenOrder = () => (byId("order").value === "next" ? advised : byId("order").value);
const inSearch = (name) => ({ search: name, owner: { search: name } });

export async function similarImages({ image_id: imageId }, limit) {
  const { items } = await get(`${base()}/similar/${encodeURIComponent(imageId)}?limit=${limit}`);
  return items.map((image) => ({ ...image, ...inSearch(searchName()) }));
}

// They are claimed, so that no other window has them, unless this one is left alone.
async function ask(limit, inView) {
  const [name, order, unsaved] = [searchName(), chosenOrder(), unsavedIds()];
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
  const origin = name ? inSearch(name) : { search: session.search, owner: { session: session.id } };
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
  const standing = await get(`${base()}${searchName() ? "" : "/review"}?${goalQuery()}`, 404);
  advised = standing.next === "sample" ? "sample" : "top";
  return standing;
}
