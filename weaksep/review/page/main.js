// The queues, the keys and the answers. Names are only ever set as text.
import { call, cover, fetchView, isShownWhole, pictureOf, play, silence } from "./api.js";
import { Plots } from "./plots.js";

const [AHEAD, MOST_ALIKE, GROUPS_SHOWN] = [3, 50, 3];
const BACKGROUND = "background";
const $ = (selector) => document.querySelector(selector);
const plots = new Plots();
// What was answered in this tab, the latest last.
const history = [];
let state = null;
let tab = null;
let items = [];
let work = Promise.resolve();
let pending = 0;

// One thing at a time, so that the page moves on only once an answer is on disk.
function act(action) {
  pending++;
  document.body.ariaBusy = "true";
  work = work
    .then(() => ($("#fault").hidden = true))
    .then(action)
    .catch((error) => Object.assign($("#fault"), { textContent: error.message, hidden: false }))
    .then(() => (document.body.ariaBusy = String(--pending > 0)));
}

function add(parent, kind, properties = {}) {
  return Object.assign(parent.appendChild(document.createElement(kind)), properties);
}

const fromTemplate = (selector) => $(selector).content.firstElementChild.cloneNode(true);

function showState(latest) {
  state = latest;
  $("#count").textContent = `${state.answers} ${state.answers === 1 ? "answer" : "answers"} saved`;
  $("#classes").replaceChildren(...state.classes.map((label) => new Option(label, label)));
  $("#undo").disabled = !history.length;
  $("#example").hidden = $("[data-tab=groups]").hidden = $("[data-key=l]").hidden = !state.has_candidates;
}

async function save(answers) {
  const id = crypto.randomUUID();
  const latest = await call("PUT", `answers/${id}`, {}, answers);
  history.push({ id, tab, items: [...items] });
  showState(latest);
}

async function undo() {
  if (!history.length) return;
  const last = history.at(-1);
  const latest = await call("DELETE", `answers/${last.id}`);
  history.pop();
  showState(latest);
  await open(last.tab, last.items);
}

async function open(name, first = []) {
  [tab, items] = [name, first];
  silence();
  document.querySelectorAll("[data-tab]").forEach((button) => (button.ariaCurrent = String(button.dataset.tab === tab)));
  $("#event").hidden = true;
  $("#groups").hidden = tab !== "groups";
  $("#precision").hidden = tab !== "random";
  await (tab === "groups" ? showGroups() : showNext());
}

async function showNext() {
  if (tab !== "alike") {
    // Those that are loaded already keep their turn, unless they have been answered meanwhile.
    const key = (item) => JSON.stringify([item.file, item.onset, item.label]);
    const fresh = await call("GET", `queue/${tab}`, { count: 200 });
    const unanswered = new Set(fresh.map(key));
    const kept = items.filter((item) => unanswered.has(key(item)));
    items = [...new Map([...kept, ...fresh].map((item) => [key(item), item])).values()].slice(0, 1 + AHEAD);
  }
  if (tab === "random") await showPrecision();
  const [item] = items;
  $("#empty").hidden = Boolean(item);
  $("#event").hidden = !item;
  if (!item) return;
  $("#question").replaceChildren(item.label ? "Is this " : "What is this");
  add($("#question"), "bdi", { textContent: item.label });
  $("#question").append("?");
  // Knowing the confidence would sway the answers that precision is measured by.
  const confidence = item.confidence === null || tab === "random" ? "" : `, confidence ${item.confidence.toFixed(2)}`;
  const closest = item.tagged_seconds ? " The tag gives no time, so the frame is where the model came closest." : "";
  $("#facts").textContent = `${item.file}, at ${item.onset.toFixed(1)} s${confidence}: ${item.reason}.${closest}`;
  $("[data-key=x]").hidden = !isShownWhole(item);
  $("[data-key=c] span").textContent = item.label ? "Another class" : "Name it";
  $("[data-key=y]").disabled = $("[data-key=n]").disabled = !item.label;
  await plots.show(item);
  $("[data-key=s]").disabled = !plots.hasStem;
  items.slice(1, 1 + AHEAD).forEach((each) => fetchView(each));
  if (navigator.userActivation?.hasBeenActive) await plots.play(0);
}

async function showPrecision() {
  const rows = await call("GET", "precision");
  const tables = new Map(rows.map(({ label }) => [label, fromTemplate("#class-precision")]));
  for (const { label, threshold, detections, answers, precision, low, high } of rows) {
    const figure = precision === null ? "needs answers" : `${precision.toFixed(2)} (${low.toFixed(2)} to ${high.toFixed(2)})`;
    const line = add(tables.get(label).tBodies[0], "tr");
    [threshold, detections, answers, figure].forEach((text) => add(line, "td", { textContent: text }));
    tables.get(label).caption.textContent = label;
  }
  $("#no-sample").hidden = rows.length > 0;
  $("#precision > div").replaceChildren(...tables.values());
}

async function showGroups() {
  const groups = await call("GET", "groups");
  $("#empty").hidden = groups.length > 0;
  // A group that stays keeps what was typed and unticked in it.
  const shown = new Map([...$("#groups > div").children].map((form) => [form.dataset.group, form]));
  const forms = groups.slice(0, GROUPS_SHOWN).map((group) => shown.get(JSON.stringify(group)) ?? groupForm(group));
  $("#groups > div").replaceChildren(...forms);
  // Ready for when one of those is answered.
  groups[GROUPS_SHOWN]?.examples.forEach((item) => fetchView(item));
}

function groupForm(group) {
  const form = fromTemplate("#group");
  form.dataset.group = JSON.stringify(group);
  form.querySelector("h2").textContent = `${group.examples.length} of a group of ${group.size} similar sounds`;
  const ticks = group.examples.map((item) => addExample(form.querySelector(".examples"), item));
  const name = (label, answer) =>
    act(async () => {
      // A double click must not answer twice.
      if (!form.isConnected) return;
      await save(group.examples.map((item, at) => ({ ...item, label, answer: ticks[at].checked ? answer : "unsure" })));
      await showGroups();
    });
  form.onsubmit = (event) => (event.preventDefault(), name(form.elements.label.value, "yes"));
  form.querySelector(".no").onclick = () => name(BACKGROUND, "yes");
  form.querySelector(".unsure").onclick = () => name(BACKGROUND, "unsure");
  return form;
}

// Returns its tick box.
function addExample(parent, item) {
  const cell = add(parent, "div");
  const button = add(cell, "button", { type: "button" });
  button.onclick = () => act(async () => play(await fetchView(item), 0, (share) => button.classList.toggle("playing", share !== null)));
  const picture = add(button, "img", { alt: `Play ${item.file} at ${item.onset.toFixed(1)} s` });
  fetchView(item).then(
    (view) => ((picture.src = pictureOf(view, 0)), cover(add(button, "i"), item, view)),
    (error) => (picture.alt = error.message),
  );
  const label = add(cell, "label");
  const tick = add(label, "input", { type: "checkbox", checked: true });
  label.append(item.file);
  return tick;
}

function askClass() {
  const dialog = $("dialog");
  const form = dialog.querySelector("form");
  form.reset();
  dialog.showModal();
  return new Promise((resolve) => {
    form.onsubmit = () => resolve(form.elements.label.value.trim());
    dialog.oncancel = dialog.querySelector(".cancel").onclick = () => (dialog.close(), resolve(""));
  });
}

// The item as it was asked about, and the span that the user has set.
const asked = (answer) => ({ ...items[0], label: items[0].label || BACKGROUND, answer });
const spanned = (label, answer) => ({ file: items[0].file, ...plots.span, label, answer });
const moved = () => plots.span.onset !== items[0].onset || plots.span.offset !== items[0].offset;

async function reply(...answers) {
  // If the span has moved off the event, the event itself must not be asked about again.
  await save([...(moved() ? [asked("unsure")] : []), ...answers]);
  items.shift();
  await showNext();
}

const ACTIONS = {
  " ": () => plots.play(0),
  s: () => plots.play(1),
  "+": () => plots.zoom(1 / 2),
  "-": () => plots.zoom(2),
  y: () => reply(spanned(items[0].label, "yes")),
  n: () => reply(spanned(items[0].label, "no")),
  x: () => reply({ ...asked("no"), onset: 0, offset: items[0].tagged_seconds }),
  b: () => reply(spanned(BACKGROUND, "yes")),
  u: () => reply(asked("unsure")),
  async c() {
    const label = await askClass();
    if (!label) return;
    // Once one result of a search has a name, the others need only a yes or a no.
    if (tab === "alike") items = items.map((item, at) => (at && !item.label ? { ...item, label } : item));
    await reply(...(items[0].label ? [spanned(items[0].label, "no")] : []), spanned(label, "yes"));
  },
  async m() {
    const shown = plots.shownSpan(items[0]);
    if (plots.span.onset === shown.onset && plots.span.offset === shown.offset) throw new Error("First drag over the missed call in a picture.");
    const label = await askClass();
    if (!label) return;
    await save([spanned(label, "yes")]);
    plots.select(shown);
  },
  async l() {
    const example = { ...items[0], ...plots.span };
    await open("alike", await call("POST", "like/event", { count: MOST_ALIKE }, example));
  },
};

function press(key) {
  const button = $(`[data-key="${key}"]`);
  // A key that was pressed before the event showed would answer it unheard.
  if (!pending && !$("#event").hidden && !button.disabled && !button.hidden && (plots.view || key === "u")) act(ACTIONS[key]);
}

addEventListener("keydown", (event) => {
  if (event.altKey || event.ctrlKey || event.metaKey || event.repeat || event.target.matches("input[list]") || $("dialog").open) return;
  // On a Greek or Cyrillic keyboard, a letter is known by its place.
  const typed = /^[^ -~]$/u.test(event.key) ? event.code.replace("Key", "") : event.key;
  const key = typed === "=" ? "+" : typed.toLowerCase();
  if (key === "z") act(undo);
  else if (Object.hasOwn(ACTIONS, key) && !$("#event").hidden) press(key);
  else return;
  event.preventDefault();
});
document.querySelectorAll("[data-key]").forEach((button) => (button.onclick = () => press(button.dataset.key)));
document.querySelectorAll("[data-tab]").forEach((button) => (button.onclick = () => act(() => open(button.dataset.tab))));
$("#undo").onclick = () => act(undo);
$("#example input").onchange = ({ target }) => {
  const [file] = target.files;
  target.value = "";
  target.blur();
  if (file) act(async () => open("alike", await call("POST", "like/file", { count: MOST_ALIKE }, file)));
};

act(async () => {
  showState(await call("GET", "state"));
  await open(state.has_model || !state.has_candidates ? "teach" : "groups");
});
