// When the analyst wants to stop. The console and the presenter share it.

const KEY = "goal";

export const savedGoal = () => ({ recall: "0.95", assume: true, ...JSON.parse(localStorage.getItem(KEY)) });
export const saveGoal = (goal) => localStorage.setItem(KEY, JSON.stringify(goal));
export const goalQuery = () => new URLSearchParams(savedGoal());
