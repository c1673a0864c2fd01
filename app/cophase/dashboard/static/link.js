// Talking to the dashboard's server, and showing its answers.

import { find, whole, write } from "./words.js";

const FRAME_MS = 200;
const RETRY_MS = 1000;
const token = new URLSearchParams(location.search).get("token");
const sleep = (ms) => new Promise((done) => setTimeout(done, ms));
const answer = find("#answer");
let fading;

function ask(path, query = {}, options = {}) {
  const search = new URLSearchParams(token ? { ...query, token } : query);
  return fetch(`${path}?${search}`, { cache: "no-store", signal: AbortSignal.timeout(15000), ...options });
}

/** Ask for the latest frame whenever the last one is drawn. A hidden tab asks for none. */
export async function follow(draw, lost) {
  let after = "";
  for (;;) {
    let frame = null;
    try {
      const response = await ask("frame", { after });
      if (!response.ok) throw response;
      if (response.status === 200) frame = await response.json();
    } catch (error) {
      after = "";
      lost(error.status === 401 ? "no_token" : "no_dashboard");
      await sleep(RETRY_MS);
      continue;
    }
    const began = performance.now();
    if (frame) {
      after = frame.name;
      await draw(frame).catch(reportError);
    }
    // At least as long as the drawing took, which leaves a slow machine half its time.
    const took = performance.now() - began;
    await sleep(Math.max(FRAME_MS - took, took));
    await new Promise(requestAnimationFrame);
  }
}

/** Good news fades; a refusal stays until it is dismissed or the next answer comes. */
export function tell(text, good) {
  clearTimeout(fading);
  answer.hidden = false;
  answer.className = good ? "" : "refusal";
  write(answer.firstElementChild, text);
  if (good) fading = setTimeout(() => (answer.hidden = true), 2500);
}

async function reply(path, options) {
  try {
    const response = await ask(path, {}, options);
    const isJson = response.headers.get("Content-Type")?.includes("json");
    return isJson ? await response.json() : { ok: false, error: await response.text() };
  } catch {
    return { ok: false, error: "the dashboard's server does not answer" };
  }
}

export async function send(command) {
  const { ok, round, error } = await reply("command", { method: "POST", body: JSON.stringify(command) });
  tell(ok ? `Done: ${command.command}, from round ${whole(Number(round))}` : `Refused: ${error}`, ok);
  return ok;
}

export async function saveScenario() {
  const { ok, name, text, error } = await reply("scenario");
  if (!ok) return tell(`Nothing saved: ${error}`, false);
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/yaml" }));
  link.download = name;
  link.click();
  URL.revokeObjectURL(link.href);
  tell(`Saved ${name}`, true);
}

answer.lastElementChild.onclick = () => (answer.hidden = true);
addEventListener("keydown", (event) => {
  if (event.key === "Escape") answer.hidden = true;
});
