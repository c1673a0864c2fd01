// What is known of each sensor, for the map and the table, and the commands that act on sensors.

import { send, tell } from "./link.js";
import { locks } from "./lock.js";
import { find, whole, write } from "./words.js";

/** A mean phasor that is shorter than this has no angle worth giving. */
const STEADY = 0.5;
const MOST_SENSORS = 10000;
const NO_START = "Nothing can start a sensor here. Add spare containers with “docker compose scale --no-deps spare=3”, or use “cophase run”.";
let canStart = true;
/** By sensor, the node that hosts it or did so last. One that was lost for its bad answers still shows why. */
let nodes = new Map();
let run = null;

/** A reading keeps its digits, as a pressure may change only in its sixth. */
const cellText = (cell) => (typeof cell === "number" ? String(cell).replace("-", "−") : (cell ?? "none"));

/** The gain and the phase with which a sensor arrives. */
function arrival(re, im, lock) {
  if (!(Math.hypot(re, im) > 0)) return {};
  const turns = lock && Math.hypot(lock.re, lock.im) < STEADY;
  const phase = turns ? undefined : (Math.atan2(lock?.im ?? im, lock?.re ?? re) * 180) / Math.PI;
  return { gain: 20 * Math.log10(Math.hypot(re, im)), phase, turns };
}

/** The sensors, and what holds for all of them. A network that cannot be steered has ended, or is out of reach. */
export function describe({ state: standing, status, view, known }, steerable) {
  const [live, muted, foreign] = [status.sensors, status.muted, status.foreign].map((some) => new Set(some));
  const places = new Map(view?.sensors.map((sensor, n) => [sensor, n]));
  if (status.run !== run) [run, nodes] = [status.run, new Map()];
  for (const index of live) nodes.delete(index);
  for (const node of status.nodes) for (const index of node.sensors) nodes.set(index, node);
  const means = locks(view);
  const columns = view?.columns ?? [];
  const hasRadio = Boolean(view) && view.access !== "ideal";
  const lastSeen = standing === "finished" ? "ended" : "unknown";
  const sensors = known.map((index) => {
    const fault = status.faults[index]?.fault;
    const state = !live.has(index) ? "dead" : muted.has(index) ? "muted" : fault ? "faulty" : "live";
    const place = state === "dead" || state === "muted" ? undefined : places.get(index);
    const lock = place === undefined ? undefined : means.get(index);
    const isPast = state === "live" && !steerable;
    const node = nodes.get(index);
    const cells = place === undefined ? [] : columns;
    return {
      index,
      state,
      word: state === "faulty" ? fault.replace("_", " ") : isPast ? lastSeen : state,
      tone: isPast ? "over" : state === "live" && lock?.locked === false ? "unlocked" : state,
      name: view?.names[index] ?? "",
      container: node?.container ?? "",
      foreign: foreign.has(index),
      drop: node?.last_drop ?? "",
      position: status.positions[index],
      values: cells.map(({ cells, wrong }) => ({ text: cellText(cells[place]), wrong: wrong[place] ?? false })),
      lacksValue: cells[0]?.cells[place] === null,
      lock,
      ...(hasRadio && arrival(view.phasors[0][place], view.phasors[1][place], lock)),
    };
  });
  canStart = status.launcher || !steerable;
  const titles = columns.map(({ title }) => title);
  return { sensors, titles, hasRadio, hasPilots: hasRadio && view.piloted, standing, steerable, canStart, spares: status.spares };
}

/** Send a command about sensors. A start that nothing can serve gets its remedy instead. */
export function act(command, sensors) {
  if (command === "start" && !canStart) return tell(NO_START, false);
  return send(sensors ? { command, sensors } : { command });
}

/** A Start button, which says so if nothing can start a sensor. It can still be pressed, to learn why. */
export function labelStart(button, help = "") {
  write(button, canStart ? "Start" : "Can’t start");
  button.title = canStart ? help : NO_START;
  button.classList.toggle("unable", !canStart);
}

function census({ sensors, standing, steerable, spares }) {
  const count = (...states) => sensors.filter(({ state }) => states.includes(state)).length;
  if (!steerable) {
    const present = count("live", "faulty", "muted");
    const lead = standing === "finished" ? "Ended with" : "Last seen with";
    return `${lead} ${whole(present)} sensor${present === 1 ? "" : "s"}`;
  }
  const states = ["live", "faulty", "muted", "dead"].filter((state) => count(state) || state === "live");
  const counts = states.map((state) => `${whole(count(state))} ${state}`);
  return [...counts, ...(spares ? [`${whole(spares)} spare`] : [])].join(", ");
}

export function drawControls(network) {
  write(find("#census"), census(network));
  labelStart(find("#several [value=start]"), "With no sensors named, add a new one");
  find("#no-start").hidden = canStart || !network.sensors.some(({ state }) => state === "dead");
  write(find("#no-start"), NO_START);
}

/** `3, 5-7` as indices, or null. */
function indices(text) {
  const spans = text.replace(/\s*[-–]\s*/g, "-").split(/[\s,]+/).filter(Boolean);
  const found = new Set();
  for (const span of spans) {
    const ends = span.split("-").map(Number);
    if (!/^\d+(-\d+)?$/.test(span) || Math.max(...ends) >= MOST_SENSORS) return null;
    for (let index = Math.min(...ends); index <= Math.max(...ends); index++) found.add(index);
  }
  return [...found];
}

for (const button of document.querySelectorAll("#several button")) {
  button.onclick = () => {
    const chosen = indices(find("#chosen").value);
    if (chosen?.length) act(button.value, chosen);
    else if (chosen && button.value === "start") act("start");
    else tell(`Name the sensors by their numbers, below ${whole(MOST_SENSORS)}: for example 3, 5-7`, false);
  };
}
