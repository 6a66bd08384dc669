// Polls the daemon, and handles its absence, its token and the session buttons.

import { Refusal, get, post, token } from "./api.js";
import { byId } from "./dom.js";
import { refreshDetails, refreshTrace, showStreams, startMonitor } from "./monitor.js";
import { action, announce, showStanding } from "./notices.js";
import { refreshChoices } from "./queue.js";
import { refreshReview, restartReview, startReview } from "./review.js";

const TICK_MS = 400;
const TICKS = { review: 2, details: 4, choices: 12 };
const dialog = byId("token-dialog");

async function refresh(tick) {
  const health = await get("/ready", 503);
  const warnings = Object.values(health.warnings).map((text) => ["noisy", text]);
  showStanding(health.ready ? warnings : [["bad", `Not scoring: ${health.reason}`], ...warnings]);
  showStreams(health);
  document.body.classList.remove("stale");
  await refreshTrace(health.last_seq);
  byId("present").hidden = !health.search;
  if (tick % TICKS.choices === 0 || !byId("sessions").length) await refreshChoices(health.search);
  if (tick % TICKS.details === 0) await refreshDetails();
  // While the search's database is away, a warning says so, and the rest of the page goes on.
  if (tick % TICKS.review === 0) await refreshReview().catch((error) => error.status === 503 || Promise.reject(error));
}

function showFailure(error) {
  document.body.classList.add("stale");
  showStreams(null);
  if (error.status === 401) {
    byId("token-hint").textContent = token.get()
      ? "That token was refused. Check [http] token in the daemon's config."
      : "It is [http] token in the daemon's config. This tab keeps it until it is closed.";
    showStanding([]);
    dialog.showModal();
  } else {
    const lost = "The daemon does not answer. What is shown is old; this page keeps trying.";
    showStanding([["bad", error instanceof Refusal ? error.message : lost]]);
  }
}

async function poll(tick) {
  if (!dialog.open && !document.hidden) await refresh(tick).catch(showFailure);
  setTimeout(poll, TICK_MS, tick + 1);
}

dialog.querySelector("form").onsubmit = () => token.set(byId("token").value.trim());

const startSession = (input) => action(async () => {
  const session = await post("/v1/sessions", { subject: input.value.trim() || null });
  announce("good", `Started session ${session.id} for ${session.subject ?? "an unnamed person"}.`);
  byId("next-dialog").close();
  document.activeElement.blur();
  await restartReview();
});

byId("new-session").onsubmit = startSession(byId("subject"));
byId("next-dialog").onsubmit = startSession(byId("next-subject"));
byId("nobody").onclick = () => byId("next-dialog").close();

byId("close-session").onclick = action(async () => {
  const session = await post("/v1/sessions/current/close?keep_subject=false");
  announce("good", `Closed session ${session.id}, ${session.outcome}.`);
  byId("subject").value = byId("next-subject").value = "";
  byId("next-dialog").showModal();
});

startMonitor();
startReview();
poll(0);
