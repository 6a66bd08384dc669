// A block of images in the presenter's hands: fetched, decoded, reported and given back.

import { get, post, request } from "./api.js";

const AT_ONCE = 3;
const PROMPT_MS = 2000; // a daemon that takes longer than this counts as lost
const unreturned = [];

// From the browser's clock to the daemon's, by the quickest of some round trips.
export async function measureClock() {
  let best = { doubtMs: Infinity };
  for (let n = 0; n < 12; n++) {
    const [before, { time }, after] = [performance.now(), await get("/v1/clock"), performance.now()];
    const doubtMs = (after - before) / 2;
    if (doubtMs < best.doubtMs) best = { doubtMs, offset: time - (before + doubtMs) / 1000 };
  }
  return { doubtMs: best.doubtMs, toDaemon: (ms) => ms / 1000 + best.offset };
}

export const report = (events) => request("/v1/events", { body: events, timeoutMs: PROMPT_MS });

export const checkHealth = async () => (await request("/ready", { also: 503, timeoutMs: PROMPT_MS })).json();

export async function takeBlock(base, rateHz) {
  await returnBlocks();
  const asked = performance.now();
  const block = await post(`${base}/blocks`, { rate_hz: rateHz });
  const spareS = block.expires_in_s - block.items.length / rateHz - 3;
  Object.assign(block, { base, pictures: [], reported: 0, startBy: asked + 1000 * spareS });
  let next = 0;
  const decode = async () => {
    for (let index; (index = next++) < block.items.length; ) {
      const path = `/v1/thumbnails/${encodeURIComponent(block.items[index].image_id)}`;
      const response = await request(path, { also: 404 });
      // One that has just vanished leaves a blank, so that the planted targets keep their distance.
      block.pictures[index] = response.ok ? await createImageBitmap(await response.blob()) : null;
    }
  };
  try {
    await Promise.all(Array.from({ length: AT_ONCE }, decode));
  } catch (error) {
    await dropBlock(block);
    throw error;
  }
  return block;
}

// Whatever was not reported goes back to the pool: now if possible, or else before the next block.
export async function dropBlock(block) {
  block.pictures.forEach((picture) => picture?.close());
  if (block.reported < block.items.length) unreturned.push(`${block.base}/blocks/${block.id}?shown=${block.reported}`);
  await returnBlocks().catch(() => {});
}

async function returnBlocks() {
  while (unreturned.length) {
    await request(unreturned[0], { method: "DELETE", timeoutMs: PROMPT_MS });
    unreturned.shift();
  }
}
