// The list of searches: switch, rename, export and delete.

import { get, post, request, searchPath } from "./api.js";
import { ask } from "./dialogs.js";
import { byId, count, html } from "./dom.js";
import { openExports } from "./exports.js";
import { allSaved } from "./marks.js";
import { action, announce } from "./notices.js";

export async function openSearches() {
  const { items } = await get("/v1/searches");
  byId("search-rows").replaceChildren(...items.map(row));
  if (!items.length) byId("search-rows").append(html("tr", {}, html("td", { colspan: 5 }, "There is no search yet.")));
}

function row(search) {
  const button = (text, work) =>
    Object.assign(html("button", { "aria-label": `${text} ${search.name}` }, text), { onclick: action(() => work(search)) });
  const buttons = [button("Open", open), button("Rename", rename), button("Export", ({ id }) => openExports(searchPath(id))), button("Delete", remove)];
  const cells = [search.folder ?? "none here", count(search.n_finds), `${count(search.n_reviewed)} of ${count(search.n_images - search.n_known)}`];
  const name = html("th", { scope: "row" }, search.name, search.is_served ? " (open)" : "");
  return html("tr", {}, name, ...cells.map((text) => html("td", {}, text)), html("td", {}, ...buttons));
}

async function open({ id }) {
  await allSaved();
  await post(`${searchPath(id)}/open`);
  location.assign("/");
}

async function rename({ id, name }) {
  const field = { "aria-label": "The new name", value: name, maxlength: 64, required: "" };
  const given = await ask({ title: `Rename ${name}`, field, accept: "Rename" });
  if (given) await request(searchPath(id), { method: "PATCH", body: { name: given } });
  await openSearches();
}

async function remove({ id, name, n_finds: nFinds, n_reviewed: nReviewed }) {
  const text = `Its ${count(nReviewed)} marks, with ${count(nFinds)} finds, are erased for good, at every station. Your images are not touched.`;
  if (!(await ask({ title: `Delete ${name}?`, text, accept: "Delete it", decline: "Keep it" }))) return;
  await request(searchPath(id), { method: "DELETE", timeoutMs: 600000 });
  announce("good", `Deleted ${name}.`);
  await openSearches();
}
