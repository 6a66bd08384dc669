// Calls to the daemon, with its token if it has one.

export class Refusal extends Error {
  constructor({ status, statusText }, problem) {
    super(problem.detail ?? statusText);
    Object.assign(this, { status, problem });
  }
}

export const token = {
  get: () => sessionStorage.getItem("token"),
  set: (value) => sessionStorage.setItem("token", value),
};

export async function request(path, { body, also, method = body ? "POST" : "GET", timeoutMs, keepalive } = {}) {
  const headers = token.get() ? { authorization: `Bearer ${token.get()}` } : {};
  const isFile = body instanceof Blob;
  if (body) headers["content-type"] = isFile ? "application/octet-stream" : "application/json";
  timeoutMs ??= body ? 600000 : 20000;
  const signal = AbortSignal.timeout(timeoutMs);
  const response = await fetch(path, { method, headers, body: isFile ? body : body && JSON.stringify(body), signal, keepalive });
  if (!response.ok && response.status !== also) {
    throw new Refusal(response, await response.json().catch(() => ({})));
  }
  return response;
}

export const get = async (path, also) => (await request(path, { also })).json();
export const post = async (path, body = {}) => (await request(path, { body })).json();

export const searchPath = (name) => `/v1/searches/${encodeURIComponent(name)}`;
export const picturePath = (imageId, size, search, around = false) =>
  `/v1/thumbnails/${encodeURIComponent(imageId)}?${new URLSearchParams({ size, ...(search && { search }), ...(around && { around }) })}`;

// The ids of a search's latest examples, or if it has none, of its latest finds.
export async function targetsToShow(search, limit) {
  let { items } = await get(`${searchPath(search)}/examples`);
  if (!items.length) ({ items } = await get(`${searchPath(search)}/images?showing=target&limit=${limit}`));
  return items.slice(-limit).map((image) => image.image_id);
}
