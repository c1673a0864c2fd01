// The page as a whole: it follows the network, and says how that stands.

import { drawAdvice } from "./advice.js";
import { readColours } from "./charts.js";
import { drawCourse } from "./course.js";
import { drawField } from "./field.js";
import { follow, saveScenario, send } from "./link.js";
import { drawMap } from "./map.js";
import { drawPanels } from "./panels.js";
import { drawRoster } from "./roster.js";
import { describe, drawControls } from "./sensors.js";
import { drawSettings } from "./settings.js";
import { find, make, refill, whole, write } from "./words.js";

const STATES = {
  running: ["Running"],
  paused: ["Paused"],
  waiting: ["Waiting"],
  finished: ["Finished", "The run is over. The next one on this network will appear here."],
  offline: ["Gone", "The channel server is gone. The page goes on when it is back."],
  no_server: ["Waiting", "No channel server has spoken on this network yet."],
  no_broker: ["No broker", "The dashboard cannot reach the broker, and keeps trying."],
  no_dashboard: ["Disconnected", "The dashboard's server does not answer. The page goes on when it is back."],
  no_token: ["Locked out", "The dashboard has a new token. Open the address that it printed."],
};
const prefersDark = matchMedia("(prefers-color-scheme: dark)");
let frame = { state: "no_server", known: [], choices: {}, stretches: [], pools: {}, segments: [], events: [] };
let drawing = Promise.resolve();

function drawStanding({ state, status, network, view, description }) {
  const [word, remark] = STATES[state];
  const remarks = [
    state === "waiting" ? `The network is waiting for ${status.waiting_for}.` : remark,
    status?.error && `It failed: ${status.error}`,
    view?.view_error && `The receiver could not make its pictures: ${view.view_error}`,
  ];
  const notice = remarks.filter(Boolean).join(" ");
  find("#state").dataset.state = state;
  write(find("#state"), word);
  find("#notice").hidden = !notice;
  write(find("#notice"), notice);
  find("#description").hidden = !description;
  write(find("#description"), description ?? "");
  const place = [network && `network ${network}`, Number.isInteger(status?.round) && `round ${whole(status.round)}`];
  write(find("#place"), place.filter(Boolean).join(" · "));
  write(find("#pause"), state === "paused" ? "Resume" : "Pause");
  document.title = `${word} · cophase`;
}

function drawEvents({ events, state }) {
  find("#log ol").classList.toggle("over", state === "finished");
  refill(find("#log ol"), events, () =>
    events.toReversed().map(({ round, name, words }) => {
      const item = make("li", {}, make("span", { className: "quiet" }, `round ${whole(round)}`), words);
      item.dataset.name = name;
      return item;
    }),
  );
}

async function draw() {
  const shown = frame;
  const steerable = ["running", "paused", "waiting"].includes(shown.state);
  for (const control of document.querySelectorAll(".acts")) control.disabled = !steerable;
  drawStanding(shown);
  find("main").hidden = !shown.status?.settings;
  if (find("main").hidden) return;
  find("main").classList.toggle("learns", Boolean(shown.status.settings.scheme.application));
  drawSettings(shown);
  drawAdvice(shown);
  const network = describe(shown, steerable);
  drawMap(network);
  drawControls(network);
  drawRoster(network);
  drawEvents(shown);
  drawField(shown.field);
  await drawPanels(shown.view);
  await drawCourse(shown, redraw);
}

function redraw(latest = frame) {
  frame = latest;
  drawing = drawing.then(draw).catch(reportError);
  return drawing;
}

function applyTheme() {
  const theme = localStorage.getItem("cophase-theme");
  if (theme) document.documentElement.dataset.theme = theme;
  readColours();
}

find("#pause").onclick = () => send({ command: frame.state === "paused" ? "resume" : "pause" });
find("#step").onclick = () => send({ command: "step" });
find("#save").onclick = saveScenario;
find("#settings details").ontoggle = () => redraw(); // it changes the room that the chart has
find("#theme").onclick = () => {
  const now = document.documentElement.dataset.theme ?? (prefersDark.matches ? "dark" : "light");
  localStorage.setItem("cophase-theme", now === "dark" ? "light" : "dark");
  applyTheme();
  redraw();
};
prefersDark.onchange = () => {
  applyTheme();
  redraw();
};
let resizing;
addEventListener("resize", () => {
  clearTimeout(resizing);
  resizing = setTimeout(redraw, 100);
});

applyTheme();
follow(redraw, (state) => frame.state === "finished" || redraw({ ...frame, state }));
