// When the analyst wants to stop, and in which order to review. The console and the presenter share it.

const KEY = "goal";

export const savedGoal = () => ({ recall: "0.95", assume: true, order: "next", ...JSON.parse(localStorage.getItem(KEY)) });
export const saveGoal = (goal) => localStorage.setItem(KEY, JSON.stringify(goal));
export const goalQuery = () => new URLSearchParams({ recall: savedGoal().recall, assume: savedGoal().assume });
