// The sensors: ten rows at a time, and a map of them all when there are more.

import { colours, legend } from "./charts.js";
import { send, tell } from "./link.js";
import { locks } from "./lock.js";
import { find, fixed, make, whole, write } from "./words.js";

const ROWS = 10;
const FEW = 12;
/** A mean phasor that is shorter than this has no angle worth giving. */
const STEADY = 0.5;
const MOST_SENSORS = 10000;
const [body, map, first, order] = ["#roster tbody", "#map", "#first", "#order"].map(find);
let sensors = [];
let [start, columns, cell, steerable] = [0, 1, 1, false];

const isUnlocked = (sensor) => sensor.lock?.locked === false;

function describe({ status, view, known }) {
  const [live, muted] = [new Set(status?.sensors), new Set(status?.muted)];
  const places = new Map(view?.access === "ideal" ? [] : view?.sensors.map((sensor, n) => [sensor, n]));
  const means = locks(view);
  return known.map((index) => {
    const fault = status?.faults[index]?.fault;
    const state = !live.has(index) ? "dead" : muted.has(index) ? "muted" : fault ? "faulty" : "live";
    const [re, im] = [0, 1].map((part) => view?.phasors[part][places.get(index)]);
    const heard = state !== "dead" && state !== "muted" && Math.hypot(re, im) > 0;
    const lock = state === "dead" || state === "muted" ? undefined : means.get(index);
    const turns = lock && Math.hypot(lock.re, lock.im) < STEADY;
    const phase = turns ? undefined : (Math.atan2(lock?.im ?? im, lock?.re ?? re) * 180) / Math.PI;
    const arrival = heard && { gain: 20 * Math.log10(Math.hypot(re, im)), phase, turns };
    return { index, state, word: state === "faulty" ? fault.replace("_", " ") : state, lock, ...arrival };
  });
}

function listed() {
  const troubled = (sensor) => sensor.state !== "live" || isUnlocked(sensor);
  return order.value === "index" ? sensors : sensors.toSorted((a, b) => troubled(b) - troubled(a));
}

function newRow() {
  const number = (...children) => make("td", { className: "number" }, ...children);
  const needle = make("span", { className: "needle", ariaHidden: "true" }, "→");
  const row = make("tr", {}, make("th", { scope: "row" }), make("td", { className: "state" }), number());
  const onclick = ({ target }) => send({ command: target.value, sensors: [Number(row.dataset.sensor)] });
  row.append(number(make("span"), needle), make("td", { className: "number lock" }));
  row.append(number(make("button", { onclick }), make("button", { onclick })));
  return row;
}

function fillRow(row, { index, state, word, gain, phase, turns, lock }) {
  const [name, standing, strength, turn, hold, actions] = row.children;
  Object.assign(row.dataset, { sensor: index, state });
  write(name, index);
  write(standing, word);
  standing.title = word;
  write(strength, gain === undefined ? "" : `${fixed(gain, 1)} dB`);
  write(turn.firstChild, turns ? "varies" : phase === undefined ? "" : `${fixed(phase, 0)}°`);
  turn.lastChild.hidden = phase === undefined;
  turn.lastChild.style.rotate = `${-(phase ?? 0)}deg`;
  write(hold, lock ? fixed(lock.re, 2) : "");
  hold.title = !lock ? "" : lock.locked ? "locked" : "unlocked";
  for (const [n, verb] of [state === "muted" ? "Unmute" : "Mute", state === "dead" ? "Start" : "Kill"].entries()) {
    const disabled = !steerable || (state === "dead" && n === 0);
    Object.assign(actions.children[n], { value: verb.toLowerCase(), ariaLabel: `${verb} sensor ${index}`, disabled });
    write(actions.children[n], verb);
  }
}

function drawMap(page) {
  const tones = { live: colours.green, muted: colours.amber, faulty: colours.purple, dead: colours.red };
  const width = map.clientWidth;
  columns = Math.max(20, 10 * Math.ceil(Math.sqrt(sensors.length * 2.5) / 10));
  cell = width / columns;
  map.width = width * devicePixelRatio;
  map.height = Math.ceil(Math.ceil(sensors.length / columns) * cell * devicePixelRatio);
  const pen = map.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  for (const [n, sensor] of sensors.entries()) {
    const [x, y] = [(n % columns) * cell, Math.floor(n / columns) * cell];
    const square = (colour, inset) => {
      pen.fillStyle = colour;
      pen.fillRect(x + inset * cell, y + inset * cell, (1 - 2 * inset) * cell, (1 - 2 * inset) * cell);
    };
    if (page.includes(sensor)) square(colours.text, 0);
    square(sensor.state === "live" && isUnlocked(sensor) ? colours.blue : tones[sensor.state], 0.1);
  }
  legend(find("#map-legend"), [
    ...Object.entries(tones).map(([state, tone]) => ["■", tone, state]),
    ...(sensors.some((sensor) => sensor.lock) ? [["■", colours.blue, "unlocked"]] : []),
    ["□", colours.text, "listed"],
  ]);
}

function show(from = start) {
  const many = sensors.length > FEW;
  start = many ? Math.max(0, Math.min(from, sensors.length - ROWS)) : 0;
  const page = many ? listed().slice(start, start + ROWS) : sensors;
  find("#overview").hidden = find("#pager").hidden = !many;
  if (document.activeElement !== first) first.value = page[0]?.index ?? 0;
  while (body.children.length > page.length) body.lastChild.remove();
  while (body.children.length < page.length) body.append(newRow());
  page.forEach((sensor, n) => fillRow(body.children[n], sensor));
  if (many) drawMap(page);
}

export function drawRoster(frame, canSteer) {
  [sensors, steerable] = [describe(frame), canSteer];
  const counts = ["live", "faulty", "muted", "dead"].map((state) => [sensors.filter((s) => s.state === state), state]);
  const present = counts.filter(([some, state]) => some.length || state === "live");
  write(find("#census"), present.map(([some, state]) => `${whole(some.length)} ${state}`).join(", "));
  const hasLock = sensors.some((sensor) => sensor.lock);
  find("#roster table").classList.toggle("without-lock", !hasLock);
  write(find("#phase-heading"), hasLock ? "Phase error" : "Phase");
  find("#phase-heading").title = hasLock ? "Of the mean phasor" : "At the first sample of the block shown";
  show();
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
    if (chosen?.length) send({ command: button.value, sensors: chosen });
    else if (chosen && button.value === "start") send({ command: "start" });
    else tell(`Name the sensors by their numbers, below ${whole(MOST_SENSORS)}: for example 3, 5-7`, false);
  };
}

function showFrom(index) {
  order.value = "index";
  const place = sensors.findIndex((sensor) => sensor.index >= index);
  show(place < 0 ? sensors.length : place);
}

find("#previous").onclick = () => show(start - ROWS);
find("#next").onclick = () => show(start + ROWS);
first.oninput = () => showFrom(Number(first.value));
order.onchange = () => show(0);
map.onclick = ({ offsetX, offsetY }) => {
  const place = Math.floor(offsetY / cell) * columns + Math.floor(offsetX / cell);
  showFrom(sensors[place]?.index ?? MOST_SENSORS);
};
