// Shows the panels that the console sends, and sends back what the operator does with them.
// A control's data-do is its message, to which the control's value is added.

import { ask } from "/ask.js";
import { inUse, patch, release } from "/patch.js";

const SILENCE_MS = 4000; // The console says something at least once a second.
const RETRY_MS = 1000;
const SLIDE_MS = 16;
const DEAD_MAN_MS = 50;

const byId = (id) => document.getElementById(id);
let socket;
let heardAt = performance.now();

function send(message) {
  if (socket.readyState === WebSocket.OPEN) socket.send(JSON.stringify(message));
}

function connect() {
  socket = new WebSocket(`${location.origin.replace("http", "ws")}/panels`);
  socket.onopen = () => send({ do: "open", value: new URLSearchParams(location.hash.slice(1)).get("model") });
  socket.onmessage = (event) => {
    heardAt = performance.now();
    showLost(false, "");
    receive(JSON.parse(event.data));
  };
  socket.onclose = async ({ reason }) => {
    showLost(true, reason);
    if ((await ask("/session")).status === 401) location.reload();
    else setTimeout(connect, RETRY_MS);
  };
}

function receive({ scene, model, regions = {}, download }) {
  if (scene) byId("scene").contentWindow.location.replace(scene);
  if (model) {
    history.replaceState(null, "", `#${new URLSearchParams({ model })}`);
    document.title = `${model} · linkwright`;
  }
  for (const [id, nodes] of Object.entries(regions)) patch(byId(id), nodes);
  if (download) {
    const href = URL.createObjectURL(new Blob([download.text], { type: "application/yaml" }));
    Object.assign(document.createElement("a"), { href, download: download.name }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }
}

function showLost(isLost, reason) {
  if (reason !== undefined) byId("reason").textContent = reason;
  byId("lost").hidden = !isLost;
  document.body.classList.toggle("lost", isLost);
}

setInterval(() => performance.now() - heardAt > SILENCE_MS && showLost(true), 500);

// The stop takes a connection of its own, so nothing that the panels or the scene send is ahead of it.

async function stop() {
  const report = byId("stop-report");
  Object.assign(report, { hidden: false, className: "sign warn", textContent: "Stopping…" });
  const answer = await ask("/stop");
  report.className = answer.ok ? "sign good" : "sign bad";
  report.textContent = answer.ok ? answer.text : `THE STOP WAS NOT CONFIRMED. ${answer.text}`;
  if (answer.ok) setTimeout(() => (report.hidden = report.classList.contains("good")), 4000);
}

byId("stop").addEventListener("pointerdown", stop);
byId("stop").addEventListener("click", (event) => event.detail === 0 && stop()); // By the keyboard.

// Controls.

function act(control, more = {}) {
  send({ ...JSON.parse(control.dataset.do), ...more });
}

document.addEventListener("click", async (event) => {
  const button = event.target.closest("button");
  if (button?.dataset.do) act(button);
  if (button?.id === "sign-out") {
    await ask("/sign-out");
    location.reload();
  }
});

document.addEventListener("submit", (event) => {
  event.preventDefault();
  act(event.target, { fields: Object.fromEntries(new FormData(event.target)) });
  if (event.target.elements.name) event.target.reset();
});

let slideTimer = null;

document.addEventListener("input", ({ target }) => {
  if (!target.dataset.do || !["range", "search", "text", "number"].includes(target.type)) return;
  inUse.add(target);
  if (target.type === "range") {
    slideTimer ??= setTimeout(() => {
      slideTimer = null;
      act(target, { value: target.valueAsNumber, holding: true });
    }, SLIDE_MS);
  } else if (target.type !== "number") act(target, { value: target.value });
});

document.addEventListener("change", ({ target }) => {
  if (!target.dataset.do) return;
  if (target.type === "range") letGo();
  else if (target.type === "checkbox") act(target, { value: target.checked });
  else if (target.type !== "number") act(target, { value: target.value });
  else {
    if (target.value !== "") act(target, { value: target.valueAsNumber });
    release(target);
  }
});

document.addEventListener("focusout", ({ target }) => target.type !== "range" && inUse.delete(target));

// A slider that comes back to where it began has no change event.
function letGo() {
  clearTimeout(slideTimer);
  slideTimer = null;
  for (const slider of [...inUse].filter((control) => control.type === "range")) {
    act(slider, { value: slider.valueAsNumber });
    release(slider);
  }
}

for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, letGo);

// The dead-man is held for as long as these messages keep coming.

let deadManTimer = null;

function holdDeadMan() {
  if (!document.querySelector("#dead-man:enabled")) return false;
  deadManTimer ??= setInterval(() => send({ do: "dead_man", value: true }), DEAD_MAN_MS);
  return true;
}

function dropDeadMan() {
  if (deadManTimer === null) return;
  clearInterval(deadManTimer);
  deadManTimer = null;
  send({ do: "dead_man", value: false });
}

function listenForDeadMan(frame) {
  frame.addEventListener("keydown", (event) => {
    const isTyping = ["text", "search"].includes(event.target.type);
    if (event.code === "Space" && !isTyping && event.target.id !== "stop" && holdDeadMan()) {
      event.preventDefault();
    }
  });
  frame.addEventListener("keyup", (event) => {
    if (event.code !== "Space" || deadManTimer === null) return;
    event.preventDefault(); // It would press the button that has the focus.
    dropDeadMan();
  });
  // An open menu or list swallows the key's release. The key's repeats hold it again afterwards.
  frame.addEventListener("contextmenu", dropDeadMan);
  frame.addEventListener("pointerdown", ({ target }) => target.localName === "select" && dropDeadMan());
  // Focus also passes between the page and the scene, which must not count.
  frame.addEventListener("blur", () => setTimeout(() => document.hasFocus() || dropDeadMan()));
}

listenForDeadMan(window);
byId("scene").addEventListener("load", () => listenForDeadMan(byId("scene").contentWindow));
document.addEventListener("pointerdown", ({ target, button }) => {
  if (target.id !== "dead-man" || button !== 0 || !holdDeadMan()) return;
  for (const name of ["pointerup", "pointercancel", "pointerleave"]) {
    target.addEventListener(name, dropDeadMan, { once: true });
  }
  addEventListener("pointerup", dropDeadMan, { once: true });
});
document.addEventListener("visibilitychange", dropDeadMan);

connect();
