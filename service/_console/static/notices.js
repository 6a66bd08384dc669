// The lines at the foot of the page: what is wrong, and what came of the last action.

import { Refusal } from "./api.js";
import { byId, html, showList } from "./dom.js";

const OUTCOME_MS = 8000;
let standing = [];
let outcome = null;

const draw = () => showList(byId("notices"), outcome ? [outcome, ...standing] : standing, ([state, text]) => html("p", { class: state }, text));

export function showStanding(notices) {
  standing = notices;
  draw();
}

export function announce(state, text) {
  const own = [state, text];
  outcome = own;
  draw();
  setTimeout(() => {
    if (outcome === own) outcome = null;
    draw();
  }, OUTCOME_MS);
}

// Wraps what a button does, so that a failure is never silent.
export const action = (work) => async (event) => {
  event?.preventDefault();
  try {
    await work(event);
  } catch (error) {
    announce("bad", error instanceof Refusal ? error.message : "The daemon did not answer: try again.");
  }
};
