// The presenter's state machine: what each event does in each state. An empty cell does nothing.
//
//   enter  the Enter key
//   stop   Escape, leaving full screen, losing the focus, or hiding or closing the tab
//   fault  the daemon is lost or not scoring, or has another session or search than before
//   done   the state's own work has ended
//
// Pictures are drawn in `flashing` alone. The only way there is through `fixating`, and the only
// way there is `enter`.

const __ = null;
const EVENTS =
             ["enter",    "stop",   "fault",   "done"];
const TABLE = {
  loading:   [__,         "paused", "waiting", "ready"],     // a block is being fetched
  ready:     ["fixating", "paused", "waiting", "paused"],    // until its lease runs short
  paused:    ["fixating", __,       "waiting", __],          // no block is held
  waiting:   [__,         "paused", __,        "loading"],   // a fault is on the screen
  fixating:  [__,         "paused", "waiting", "flashing"],  // the cross alone
  flashing:  [__,         "paused", "waiting", "finishing"],
  finishing: [__,         "paused", "waiting", "loading"],   // the last response is to come
};

export const nextState = (state, event) => TABLE[state][EVENTS.indexOf(event)];
