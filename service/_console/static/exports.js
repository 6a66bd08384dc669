// The dialog that downloads a search's finds.

import { Refusal, request } from "./api.js";
import { byId, html } from "./dom.js";
import { goalQuery } from "./goal.js";
import { allSaved } from "./marks.js";
import { base } from "./queue.js";

const dialog = byId("export-dialog");
const outcome = byId("export-outcome");
let path = "";

export function openExports(given = base()) {
  path = given;
  outcome.textContent = "";
  for (const button of dialog.querySelectorAll("[data-file]")) button.hidden = !path.startsWith("/v1/searches/") && button.id !== "export";
  dialog.showModal();
}

async function download(name) {
  outcome.textContent = `Making ${name}…`;
  try {
    await allSaved();
    const response = await request(`${path}/${name}${name === "report.html" ? `?${goalQuery()}` : ""}`, { timeoutMs: 600000 });
    const [file, fileName] = [await response.blob(), response.headers.get("content-disposition").split('"')[1]];
    const isEmpty = name.endsWith(".geojson") && !JSON.parse(await file.text()).features.length;
    outcome.textContent = isEmpty ? "No find lies in a georeferenced file. The table has any photograph's GPS." : `${fileName} is in your downloads.`;
    if (isEmpty) return;
    const href = URL.createObjectURL(file);
    html("a", { href, download: fileName }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  } catch (error) {
    outcome.textContent = error instanceof Refusal ? error.message : "The daemon did not answer: try again.";
  }
}

for (const button of dialog.querySelectorAll("[data-file]")) button.onclick = () => download(button.dataset.file);
