// Scaled copies of the images. They are fetched rather than linked, as an <img> cannot send the token.

import { request } from "./api.js";
import { html } from "./dom.js";

export const [SMALL, LARGE, WHOLE] = [256, 1280, 4096];
const KEPT = 300;
const urls = new Map();

export function urlOf(imageId, size) {
  const path = `/v1/thumbnails/${encodeURIComponent(imageId)}?size=${size}`;
  const load = async () => {
    const response = await request(path, { also: 404 });
    return response.ok ? URL.createObjectURL(await response.blob()) : null;
  };
  const url = urls.get(path) ?? load().catch(() => void urls.delete(path));
  urls.delete(path); // the least recently used goes first
  urls.set(path, url);
  if (urls.size > KEPT) {
    const [oldest, unused] = urls.entries().next().value;
    urls.delete(oldest);
    unused.then(URL.revokeObjectURL);
  }
  return url;
}

// The id stands in for the picture until there is one, so an old picture never outstays its id.
export async function showPicture(box, imageId, size) {
  const isOther = box.dataset.imageId !== imageId;
  if (!isOther && Number(box.dataset.size) >= size) return;
  Object.assign(box.dataset, { imageId, size });
  if (isOther) box.replaceChildren(imageId.slice(-40));
  box.setAttribute("aria-busy", isOther);
  const url = imageId && (await urlOf(imageId, size));
  if (box.dataset.imageId !== imageId || Number(box.dataset.size) !== size) return;
  box.setAttribute("aria-busy", false);
  if (url) box.replaceChildren(html("img", { src: url, alt: imageId, draggable: false }));
}
