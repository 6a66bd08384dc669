// The page of the signal and the model.

import { get, post } from "./api.js";
import { askWhoIsNext, poll } from "./connection.js";
import { byId, html, showList } from "./dom.js";
import { refreshDetails, refreshTrace, showStreams, startMonitor } from "./monitor.js";
import { action, announce, showStanding } from "./notices.js";

const TICKS = { details: 4, sessions: 12 };

async function refresh(health, tick) {
  const warnings = Object.values(health.warnings).map((text) => ["noisy", text]);
  showStanding(health.ready ? warnings : [[health.has_amplifier ? "bad" : "noisy", `Not scoring: ${health.reason}`], ...warnings]);
  showStreams(health);
  await refreshTrace(health.last_seq);
  if (tick % TICKS.details === 0) await refreshDetails();
  if (tick % TICKS.sessions === 0) {
    const sessions = (await get("/v1/sessions")).items.map(({ id, subject }) => [id, subject]).reverse();
    const link = ([id, subject]) => html("a", { href: `/?${new URLSearchParams({ session: id })}` }, subject ? `${subject}, ${id}` : id);
    showList(byId("sessions"), sessions, (each) => html("li", {}, link(each)));
  }
}

byId("who").onclick = askWhoIsNext;
byId("close-session").onclick = action(async () => {
  const session = await post("/v1/sessions/current/close?keep_subject=false");
  announce("good", `Closed session ${session.id}, ${session.outcome}.`);
  await askWhoIsNext();
});
startMonitor();
poll(refresh, () => showStreams(null));
