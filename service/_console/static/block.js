// A block of images leased from the daemon: its pictures, its reports, and giving back the rest.

import { Refusal, picturePath, post, request, searchPath } from "./api.js";

export const PROMPT_MS = 4000; // a daemon that takes longer than this counts as lost
const PIXELS = 768;
const FETCHED_AT_ONCE = 3;
const DECODED_AHEAD = 12; // a decoded picture takes up to 2.4 MB, so the rest stay compressed
const SPARE_S = 5;
const unreturned = new Set();

export class Block {
  #files = [];
  #decoded = new Map();
  #nDecoding = 0;
  #nShown = 0;
  #firstLost = Infinity; // the first showing whose report failed
  #isClosed = false;

  // Leases the next block and fetches its pictures. If that fails or is aborted, it is given back.
  static async lease(search, signal, restS) {
    await Promise.all([...unreturned].map(giveBack));
    signal.throwIfAborted();
    const askedMs = performance.now();
    const block = new Block(search, await post(`${searchPath(search)}/blocks`, { rest_s: restS }), askedMs);
    const close = () => block.close();
    signal.addEventListener("abort", close);
    try {
      await block.#fetchPictures(signal);
      await block.decodeFrom(0);
      signal.throwIfAborted();
      return block;
    } catch (error) {
      close();
      throw error;
    } finally {
      signal.removeEventListener("abort", close);
    }
  }

  constructor(search, { id, items, purpose, rate_hz: rateHz, needs_break: needsBreak, expires_in_s: leaseS }, askedMs) {
    Object.assign(this, { search, id, items, purpose, rateHz, needsBreak, length: items.length });
    this.startByMs = askedMs + 1000 * (leaseS - items.length / rateHz - SPARE_S);
  }

  get hasPictures() {
    return this.#files.some(Boolean);
  }

  // Undefined until it is decoded. Null if it cannot be shown: it then leaves a blank, so that the
  // planted targets keep their distance.
  picture(index) {
    return this.#decoded.get(index);
  }

  // Frees the pictures before that one, and decodes the next few.
  async decodeFrom(first) {
    this.#free(first);
    const decode = async (index) => {
      const picture = this.#files[index] && (await createImageBitmap(this.#files[index]).catch(() => null));
      this.#decoded.set(index, picture);
      if (this.#isClosed) this.#free(Infinity);
    };
    const started = [];
    while (this.#nDecoding < Math.min(first + DECODED_AHEAD, this.length)) started.push(decode(this.#nDecoding++));
    await Promise.all(started);
  }

  // Posts showings or presses. With none, it only checks that the daemon would take them.
  send(events = {}) {
    return request("/v1/events", { body: { ...events, search: this.search, block: this.id }, timeoutMs: PROMPT_MS, keepalive: true });
  }

  async report(index, onset, late) {
    this.#nShown = index + 1;
    try {
      await this.send({ showings: [{ image_id: this.items[index].image_id, onset, late }] });
    } catch (error) {
      const isFirst = index < this.#firstLost;
      if (isFirst) this.#firstLost = index;
      if (isFirst && this.#isClosed) this.#giveBackRest();
      throw error;
    }
  }

  // It waits for nothing, as the page may be closing.
  close() {
    if (this.#isClosed) return;
    this.#isClosed = true;
    this.#free(Infinity);
    this.#giveBackRest();
  }

  #giveBackRest() {
    const shown = Math.min(this.#nShown, this.#firstLost);
    if (shown < this.length) giveBack(`${searchPath(this.search)}/blocks/${this.id}?shown=${shown}`).catch(() => {});
  }

  #free(before) {
    for (const [index, picture] of this.#decoded) {
      if (index >= before) continue;
      picture?.close();
      this.#decoded.delete(index);
    }
  }

  async #fetchPictures(signal) {
    const waiting = this.items.entries();
    const fetchSome = async () => {
      for (const [index, { image_id: imageId }] of waiting) {
        if (signal.aborted || this.#isClosed) return;
        const response = await request(picturePath(imageId, PIXELS, this.search), { also: 404 });
        this.#files[index] = response.ok ? await response.blob() : null;
      }
    };
    await Promise.all(Array.from({ length: FETCHED_AT_ONCE }, fetchSome));
  }
}

// If the daemon cannot be reached, this is tried again before the next lease.
async function giveBack(path) {
  unreturned.add(path);
  try {
    await request(path, { method: "DELETE", timeoutMs: PROMPT_MS, keepalive: true });
  } catch (error) {
    if (!(error instanceof Refusal && [404, 409].includes(error.status))) throw error; // or it is gone
  }
  unreturned.delete(path);
}
