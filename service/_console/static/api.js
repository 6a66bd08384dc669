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

export async function request(path, { body, also, method = body ? "POST" : "GET", timeoutMs } = {}) {
  const headers = token.get() ? { authorization: `Bearer ${token.get()}` } : {};
  if (body) headers["content-type"] = "application/json";
  timeoutMs ??= body ? 600000 : 20000;
  const response = await fetch(path, { method, headers, body: body && JSON.stringify(body), signal: AbortSignal.timeout(timeoutMs) });
  if (!response.ok && response.status !== also) {
    const problem = await response.json().catch(() => ({}));
    throw new Refusal(response.status, problem.detail ?? response.statusText);
  }
  return response;
}

export const get = async (path, also) => (await request(path, { also })).json();
export const post = async (path, body = {}) => (await request(path, { body })).json();
