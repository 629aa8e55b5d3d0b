// What the CBC would do with an alert, and the confirmation that sends just that.

import { call, session } from "./api.js";
import { confirmation, facts, h, notes } from "./dom.js";
import { capital, className, count, isTest, phones, tag, time } from "./words.js";

const NAMED = 6;
const SOON_MS = 10_000;

export const acts = (plan) => plan.action !== "none";
const broadcasts = (plan) => plan.messages.length > 0 && acts(plan);

/** A cancel in a file may stop a live alert, so it is no test. */
export function areTests(plans) {
  return plans.filter(acts).every((plan) => broadcasts(plan) && isTest(plan.messages));
}

function reachOf(plan) {
  const more = plan.mmes.length > NAMED ? `, and ${plan.mmes.length - NAMED} more` : "";
  const cells = plan.cells ? count(plan.cells, "cell") : "cells that the CBC does not know";
  const ends = plan.expires ? ["until ", time(plan.expires)] : "until it is cancelled";
  return [
    ["Reach", h("strong", plan.area.whole_network ? `The whole network: ${cells}` : capital(cells))],
    ["Peers", plan.mmes.slice(0, NAMED).join(", ") + more || "None"],
    Date.parse(plan.starts) > session.now() + SOON_MS && ["Starts", h("strong", "Not until ", time(plan.starts))],
    ["Broadcast", plan.repeat_seconds ? [`Every ${plan.repeat_seconds} s, `, ends] : "Once"],
  ];
}

export function gistOf(plans) {
  const going = plans.filter(broadcasts);
  if (!going.length) return plans.some(acts) ? "It cancels an alert." : "Nothing would be sent.";
  const sum = (size) => going.reduce((total, plan) => total + size(plan), 0);
  const [mmes, remarks] = [new Set(going.flatMap((plan) => plan.mmes)).size, sum((plan) => plan.notes.length)];
  return `${count(
    sum((plan) => plan.cells),
    "cell",
  )} through ${count(mmes, "peer")}${remarks ? `, with ${count(remarks, "note")} to read` : ""}`;
}

export function planView(plan) {
  if (!broadcasts(plan)) {
    return h(
      ".stack",
      h("p", h("strong", acts(plan) ? "A cancel. " : "Nothing would be sent. "), capital(plan.reason)),
      notes(plan.notes),
    );
  }
  return h(
    ".stack",
    facts([...reachOf(plan), plan.identifier && ["Why", capital(plan.reason)]]),
    phones(plan.messages),
    notes(plan.notes),
  );
}

function restated(plan) {
  if (!broadcasts(plan)) return h("p", `It cancels what ${plan.identifier} refers to.`);
  const [{ message_id: id }] = plan.messages;
  const kind = h("span.title", tag(isTest(plan.messages)), h("strong", `${className(id)} · ${id}`));
  return h(".stack", facts([["Class", kind], ...reachOf(plan)]), notes(plan.notes), phones(plan.messages));
}

/** Resolves to the CBC's answer, or null. A retry from the same dialog cannot broadcast twice. */
export async function confirmAndSend(plans, { method, path, ...options }) {
  const test = areTests(plans);
  const key = [...crypto.getRandomValues(new Uint32Array(4))].join("-");
  const verb = `${method === "PUT" ? "Update" : "Send"} ${test ? "test" : "LIVE alert"}`;
  let answer = null;
  await confirmation({
    title: test ? "Send this test?" : "Send this LIVE alert to the public?",
    body: plans.filter(acts).map(restated),
    verb,
    tone: test ? "test" : "live",
    word: !test && "LIVE",
    act: async () => (answer = await call(method, path, { ...options, headers: { "Idempotency-Key": key } })),
  });
  return answer;
}
