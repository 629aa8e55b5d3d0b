// The CBC's API, and its events. The token stays in this tab.

import { sleep } from "./dom.js";

const BASE = new URL("../api/v1/", location.href);
const ROLES = ["viewer", "sender", "admin"];
const SILENCE_MS = 40_000; // the CBC says something every 15 s
const RETRY_MS = 1000;

/** The CBC's events by their names, and `connected`, `disconnected` and `refused`. */
const events = new EventTarget();

export const session = {
  token: sessionStorage.getItem("token"),
  me: null,
  about: null,
  classes: [],
  clockOffset: 0,
  may: (role) => ROLES.indexOf(session.me.role) >= ROLES.indexOf(role),
  now: () => Date.now() + session.clockOffset,
};

export async function signIn(token) {
  if (!/^[\x21-\x7e]+$/.test(token)) throw new Error("That is no token.");
  session.token = token;
  session.me = await get("me");
  [session.about, { classes: session.classes }] = await Promise.all([get("about"), get("classes")]);
  session.clockOffset = Date.parse(session.about.now) - Date.now();
  sessionStorage.setItem("token", token);
}

export function signOut() {
  sessionStorage.removeItem("token");
  location.reload();
}

async function request(method, path, { query = {}, json, body, headers, signal } = {}) {
  const url = new URL(path, BASE);
  for (const [name, value] of Object.entries(query)) {
    for (const each of [value ?? []].flat()) url.searchParams.append(name, each);
  }
  headers = { Authorization: `Bearer ${session.token}`, Accept: "application/json", ...headers };
  const options = { method, headers, signal, cache: "no-store", body: json ? JSON.stringify(json) : body };
  const response = await fetch(url, options).catch(() => {
    const doubt = method === "GET" ? "" : " It may have acted all the same.";
    throw Object.assign(new Error(`The CBC does not answer.${doubt}`), { unreachable: true });
  });
  if (response.ok) return response;
  const problem = await response.json().catch(() => ({}));
  if (response.status === 401 && session.me) events.dispatchEvent(new Event("refused"));
  throw Object.assign(new Error(problem.detail ?? `The CBC answers ${response.status}.`), { problem });
}

export async function call(method, path, options) {
  return (await request(method, path, options)).json();
}

export function get(path, query) {
  return call("GET", path, { query });
}

/** For what only the active CBC knows. Resolves to null on a standby. */
export function getIfActive(path, query) {
  return get(path, query).catch((error) => (error.problem?.code === "standby" ? null : Promise.reject(error)));
}

export async function download(path, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await (await request("GET", path)).blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

export function on(kinds, listener, signal) {
  for (const kind of kinds.split(" ")) events.addEventListener(kind, (event) => listener(event.detail), { signal });
}

/** No event is replayed, so views read their state again on `connected`. EventSource could not send the token. */
export async function follow() {
  for (;;) {
    const stream = new AbortController();
    const watch = () => setTimeout(() => stream.abort(), SILENCE_MS);
    const giveUp = () => stream.abort();
    let watchdog = watch();
    addEventListener("offline", giveUp);
    try {
      const response = await request("GET", "events", { signal: stream.signal });
      const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
      events.dispatchEvent(new Event("connected"));
      for (let rest = "", piece; !(piece = await reader.read()).done;) {
        clearTimeout(watchdog);
        watchdog = watch();
        const blocks = (rest + piece.value).split("\n\n");
        rest = blocks.pop();
        for (const [, kind, data] of blocks.map((block) => /^event: (.+)\ndata: (.+)$/.exec(block) ?? [])) {
          if (kind) events.dispatchEvent(new CustomEvent(kind, { detail: JSON.parse(data) }));
        }
      }
    } catch {
      // however it has ended, the remedy is the same
    }
    clearTimeout(watchdog);
    removeEventListener("offline", giveUp);
    events.dispatchEvent(new Event("disconnected"));
    await sleep(RETRY_MS);
  }
}
