// The sensors: ten rows at a time, and a map of them all when there are more.

import { colours, faint, legend } from "./charts.js";
import { send, tell } from "./link.js";
import { find, fixed, make, whole, write } from "./words.js";

const ROWS = 10;
const FEW = 12;
const MOST_SENSORS = 10000;
const [body, map, first, order] = ["#roster tbody", "#map", "#first", "#order"].map(find);
let sensors = [];
let [start, columns, cell, steerable, piloted] = [0, 1, 1, false, true];

function describe({ status, view, known }) {
  const [live, muted] = [new Set(status?.sensors), new Set(status?.muted)];
  const places = new Map(view?.access === "ideal" ? [] : view?.sensors.map((sensor, n) => [sensor, n]));
  return known.map((index) => {
    const fault = status?.faults[index]?.fault;
    const state = !live.has(index) ? "dead" : muted.has(index) ? "muted" : fault ? "faulty" : "live";
    const [re, im] = [0, 1].map((part) => view?.phasors[part][places.get(index)]);
    const heard = state !== "dead" && state !== "muted" && Math.hypot(re, im) > 0;
    const arrival = heard && { gain: 20 * Math.log10(Math.hypot(re, im)), phase: (Math.atan2(im, re) * 180) / Math.PI };
    return { index, state, word: state === "faulty" ? fault.replace("_", " ") : state, ...arrival };
  });
}

function listed() {
  const troubled = (sensor) => sensor.state !== "live";
  return order.value === "index" ? sensors : sensors.toSorted((a, b) => troubled(b) - troubled(a));
}

function newRow() {
  const number = (...children) => make("td", { className: "number" }, ...children);
  const needle = make("span", { className: "needle", ariaHidden: "true" }, "→");
  const row = make("tr", {}, make("th", { scope: "row" }), make("td", { className: "state" }), number());
  const onclick = ({ target }) => send({ command: target.value, sensors: [Number(row.dataset.sensor)] });
  row.append(number(make("span"), needle), number(make("button", { onclick }), make("button", { onclick })));
  return row;
}

function fillRow(row, { index, state, word, gain, phase }) {
  const [name, standing, strength, turn, actions] = row.children;
  Object.assign(row.dataset, { sensor: index, state });
  write(name, index);
  write(standing, word);
  standing.title = word;
  write(strength, gain === undefined ? "" : `${fixed(gain, 1)} dB`);
  write(turn.firstChild, phase === undefined ? "" : `${fixed(phase, 0)}°`);
  turn.lastChild.hidden = phase === undefined;
  turn.lastChild.style.rotate = `${-(phase ?? 0)}deg`;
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
    const aligned = sensor.state === "live" && piloted ? 1 - Math.min(Math.abs(sensor.phase ?? 0), 90) / 110 : 1;
    pen.fillStyle = page.includes(sensor) && sensor.state === "live" ? colours.blue : faint(tones[sensor.state], aligned);
    pen.fillRect((n % columns) * cell, Math.floor(n / columns) * cell, 0.86 * cell, 0.86 * cell);
  }
  legend(find("#map-legend"), [
    ...Object.entries(tones).map(([state, tone]) => ["■", tone, state]),
    ...(piloted ? [["■", faint(colours.green, 0.25), "off phase"]] : []),
    ["■", colours.blue, "listed"],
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
  [sensors, steerable, piloted] = [describe(frame), canSteer, frame.view?.piloted ?? true];
  const counts = ["live", "faulty", "muted", "dead"].map((state) => [sensors.filter((s) => s.state === state), state]);
  const present = counts.filter(([some, state]) => some.length || state === "live");
  write(find("#census"), present.map(([some, state]) => `${whole(some.length)} ${state}`).join(", "));
  write(find("#phase-heading"), piloted ? "Phase error" : "Phase");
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
