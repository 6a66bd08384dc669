// Polls the daemon, and handles its absence, its token and the change of analyst.

import { Refusal, get, post, token } from "./api.js";
import { ask } from "./dialogs.js";
import { byId } from "./dom.js";
import { action, announce, showStanding } from "./notices.js";

const TICK_MS = 400;
const LOST = "The daemon does not answer. Every mark that was saved is safe. Start it again, and this page goes on.";

// Calls `refresh` with the daemon's health and the tick's number, and `onLoss` when that fails.
export async function poll(refresh, onLoss, tick = 0) {
  try {
    if (!document.hidden) {
      const health = await get("/ready", 503);
      document.body.classList.remove("stale");
      byId("who").textContent = health.subject ?? "Who is working?";
      await refresh(health, tick);
    }
  } catch (error) {
    document.body.classList.add("stale");
    onLoss();
    showStanding(error.status === 401 ? [] : [["bad", error instanceof Refusal ? error.message : LOST]]);
    if (error.status === 401) await askForToken();
  }
  setTimeout(() => poll(refresh, onLoss, tick + 1), TICK_MS);
}

async function askForToken() {
  const text = token.get()
    ? "That token was refused. Check [http] token in the daemon's config."
    : "It is [http] token in the daemon's config. This tab keeps it until it is closed.";
  const field = { id: "token", type: "password", "aria-label": "Token", pattern: "[ -~]+", required: "" };
  const given = await ask({ title: "This daemon needs its token", text, field, accept: "Connect" });
  if (given) token.set(given);
}

export const askWhoIsNext = action(async () => {
  const subject = await ask({
    title: "Who is next?",
    text: "Marks and EEG are filed under this name from now on. Under the same name, the model knows you next time.",
    field: { id: "subject", "aria-label": "The person's name or id", maxlength: 256 },
    accept: "Start",
    decline: "Not now",
  });
  if (subject === null) return;
  const session = await post("/v1/sessions", { subject: subject || null });
  announce("good", `Started a session for ${session.subject ?? "an unnamed person"}.`);
});
