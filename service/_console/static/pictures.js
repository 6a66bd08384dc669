// Scaled copies of the images. They are fetched rather than linked, as an <img> cannot send the token.

import { picturePath, request } from "./api.js";
import { html } from "./dom.js";

export const [SMALL, LARGE, WHOLE] = [256, 1280, 4096];
const KEPT = 300;
const RETRY_MS = 4000;
const SLOWEST_MS = 300000; // a large scene is read through for its picture
const cache = new Map(); // by path
const wanted = new WeakMap(); // by box: the image that it is to show, and the copy

// A copy's `state` is "loading", then "shown" if it can be, "absent" if the daemon has none, or "failed".
async function load(copy, path) {
  try {
    const response = await request(path, { also: 404, timeoutMs: SLOWEST_MS });
    if (response.ok) {
      copy.element = html("img", { src: URL.createObjectURL(await response.blob()), draggable: false, decoding: "sync" });
      await copy.element.decode();
    }
    copy.state = response.ok ? "shown" : "absent";
  } catch {
    copy.state = "failed";
  }
  if (copy.state !== "shown") copy.retryAt = performance.now() + RETRY_MS;
}

function forget(path) {
  const copy = cache.get(path);
  cache.delete(path);
  copy.loaded.then(() => copy.element && URL.revokeObjectURL(copy.element.src));
}

export function fetchPicture({ image_id: imageId, search, box }, size) {
  const path = picturePath(imageId, size, search, Boolean(box) && size >= LARGE);
  if (cache.get(path)?.retryAt < performance.now()) forget(path);
  const copy = cache.get(path) ?? { state: "loading", size };
  copy.loaded ??= load(copy, path);
  cache.delete(path); // the least recently used goes first
  cache.set(path, copy);
  if (cache.size > KEPT) forget(cache.keys().next().value);
  return copy;
}

// What a box holds: a copy's state, or "empty".
export const stateOf = (box) => box.dataset.state;

// The id stands in for the picture until there is one, so an old picture never outstays its id.
// Called again, it retries one that is missing. The box gets a `picture` event when its state changes.
export async function showPicture(box, image, size) {
  const [before, key] = [wanted.get(box), JSON.stringify([image?.search, image?.image_id])];
  if (before?.key === key && before.copy?.state === "shown" && before.copy.size >= size) return;
  const copy = image && fetchPicture(image, size);
  if (before?.key === key && before.copy === copy) return;
  wanted.set(box, { key, copy });
  if (before?.key !== key) fill(box, image, image ? "loading" : "empty");
  if (copy?.state === "loading") await copy.loaded;
  const isWorse = stateOf(box) === "shown" && copy?.state !== "shown"; // a larger copy has failed
  if (copy && wanted.get(box).copy === copy && !isWorse) fill(box, image, copy.state, copy.element);
}

function fill(box, image, state, element) {
  const note = { loading: "Loading ", absent: "No picture: ", failed: "Did not load: " }[state] ?? "";
  const picture = state === "shown" && Object.assign(element.cloneNode(), { alt: image.image_id });
  box.replaceChildren(picture || note + (image?.image_id.slice(-40) ?? ""));
  box.setAttribute("aria-busy", state === "loading");
  if (box.dataset.state === state) return;
  box.dataset.state = state;
  box.dispatchEvent(new Event("picture", { bubbles: true }));
}
