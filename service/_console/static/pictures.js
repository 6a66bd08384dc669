// Thumbnails. They are fetched rather than linked, as an <img> cannot send the token.

import { request } from "./api.js";
import { html } from "./dom.js";

const KEPT = 300;
const urls = new Map();

function urlOf(imageId) {
  if (!urls.has(imageId)) {
    const load = async () => {
      const response = await request(`/v1/thumbnails/${encodeURIComponent(imageId)}`, { also: 404 });
      return response.ok ? URL.createObjectURL(await response.blob()) : null;
    };
    urls.set(imageId, load().catch(() => void urls.delete(imageId)));
  }
  if (urls.size > KEPT) {
    const [oldest, url] = urls.entries().next().value;
    urls.delete(oldest);
    url.then(URL.revokeObjectURL);
  }
  return urls.get(imageId);
}

// The id stands in for the picture until there is one, so an old picture never outstays its id.
export async function showPicture(box, imageId) {
  if (box.dataset.imageId === imageId) return;
  box.dataset.imageId = imageId;
  box.replaceChildren(imageId.slice(-40));
  const url = imageId && (await urlOf(imageId));
  if (url && box.dataset.imageId === imageId) box.replaceChildren(html("img", { src: url, alt: imageId }));
}
