// Calls to the daemon, with its token if it has one.

export class Refusal extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
  }
}

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) => sessionStorage.setItem("token", value),
};

export async function request(path, { body, also } = {}) {
  const headers = token.get() ? { authorization: `Bearer ${token.get()}` } : {};
  const options = body
    ? { method: "POST", body: JSON.stringify(body), headers: { ...headers, "content-type": "application/json" } }
    : { headers, signal: AbortSignal.timeout(20000) };
  const response = await fetch(path, options);
  if (!response.ok && response.status !== also) {
    const problem = await response.json().catch(() => ({}));
    throw new Refusal(response.status, problem.detail ?? response.statusText);
  }
  return response;
}

export const get = async (path, also) => (await request(path, { also })).json();
export const post = async (path, body = {}) => (await request(path, { body })).json();
