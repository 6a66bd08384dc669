// What is being reviewed, a search or a session: its next images, and marking them.

import { get, post } from "./api.js";
import { byId, showOptions } from "./dom.js";

const ACTIVE_MS = 60000;
const LATEST = "/v1/sessions/current";
const QUEUES = { top: "ranking?reviewed=false&known=false&", sample: "sample?" };

if (!sessionStorage.getItem("reviewer")) sessionStorage.setItem("reviewer", Math.random().toString(36).slice(2));
let activeAt = performance.now();
for (const kind of ["keydown", "pointerdown"]) addEventListener(kind, () => (activeAt = performance.now()), true);

export const base = () => byId("sessions").value || LATEST;
export const searchName = () => decodeURIComponent(base().match(/^\/v1\/searches\/(.+)/)?.[1] ?? "");

// The daemon's own search comes first, and is chosen until the reviewer chooses.
export async function refreshChoices(ownSearch) {
  const [searches, sessions] = await Promise.all([get("/v1/searches", 503), get("/v1/sessions")]);
  const names = new Set([ownSearch, ...(searches.items ?? []).map(({ name }) => name)].filter(Boolean));
  const ofSearches = [...names].map((name) => [`/v1/searches/${encodeURIComponent(name)}`, `Search: ${name}`]);
  const named = ({ id, subject }) => [`/v1/sessions/${id}`, subject ? `${subject.slice(0, 16)}, ${id}` : id];
  const options = [[LATEST, "Latest session"], ...sessions.items.reverse().map(named)];
  options.splice(ownSearch ? 0 : 1, 0, ...ofSearches);
  showOptions(byId("sessions"), options);
}

// In a search they are claimed, so that no other reviewer has them, unless this page is left alone.
export async function nextImages(limit, inView = []) {
  const order = byId("order").value;
  if (searchName() && performance.now() - activeAt < ACTIVE_MS) {
    const keep = inView.map((image) => image.image_id);
    return (await post(`${base()}/claims`, { reviewer: sessionStorage.getItem("reviewer"), order, limit, keep })).items;
  }
  return (await get(`${base()}/${QUEUES[order]}limit=${limit}`, 404)).items ?? [];
}

export const progress = () => get(`${base()}${searchName() ? "" : "/review"}?recall=${byId("recall").value}`, 404);

export const sendLabel = ({ image_id, session_id: session }, label) =>
  post("/v1/labels", { image_id, label, ...(searchName() ? { search: searchName() } : { session }) });
