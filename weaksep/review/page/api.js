// The server, and the sound of what it sends.
const KEPT_VIEWS = 32;
const views = new Map();
let context = null;
let source = null;
let turn = 0;

export async function call(method, path, query = {}, body = undefined) {
  const isFile = body instanceof Blob;
  let response;
  try {
    response = await fetch(`api/${path}?${new URLSearchParams(query)}`, {
      method,
      body: isFile ? body : JSON.stringify(body),
      headers: { "Content-Type": isFile ? "application/octet-stream" : "application/json" },
    });
  } catch {
    const lost = method === "PUT" ? ", so this answer may not have been saved" : "";
    throw new Error(`weaksep review does not respond${lost}. Start it again, and repeat.`);
  }
  const reply = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(reply.error ?? `The server refused this (${response.status}).`);
  return reply;
}

export const LONGEST_SECONDS = 60;
export const percent = (share) => `${100 * Math.min(Math.max(share, 0), 1)}%`;

// Only a recording that can be heard whole can be said to lack its tag.
export const isShownWhole = (item) => Boolean(item.tagged_seconds) && item.tagged_seconds <= LONGEST_SECONDS;

// The seconds to show for an event: itself, and some of what surrounds it.
export function around(item) {
  if (isShownWhole(item)) return { start: 0, seconds: item.tagged_seconds };
  const length = item.offset - item.onset;
  const margin = Math.min(Math.max(length / 2, 0.5), 2);
  return { start: Math.max(0, item.onset - margin), seconds: Math.min(length + 2 * margin, LONGEST_SECONDS) };
}

export function fetchView(item, frame = around(item)) {
  const query = { file: item.file, label: item.label, start: frame.start.toFixed(3), seconds: frame.seconds.toFixed(3) };
  const key = JSON.stringify(query);
  if (!views.has(key)) {
    views.set(key, call("GET", "view", query));
    views.get(key).catch(() => views.delete(key));
    if (views.size > KEPT_VIEWS) views.delete(views.keys().next().value);
  }
  return views.get(key);
}

export const pictureOf = (view, track) => `data:image/jpeg;base64,${view.pictures[track]}`;

// Lay an element over a span of a view's picture.
export function cover(element, span, view) {
  const [left, right] = [span.onset, span.offset].map((moment) => (moment - view.start) / view.seconds);
  Object.assign(element.style, { left: percent(left), right: percent(1 - right) });
}

export function silence() {
  turn++;
  source?.stop();
  source = null;
}

// Only one sound plays at a time. `follow` gets the share that has been played, and null at the end.
export async function play(view, track, follow = () => {}) {
  silence();
  const own = turn;
  context ??= new AudioContext();
  context.resume();
  const bytes = Uint8Array.from(atob(view.sounds[track]), (letter) => letter.charCodeAt(0));
  const buffer = await context.decodeAudioData(bytes.buffer);
  if (own !== turn) return;
  source = new AudioBufferSourceNode(context, { buffer });
  source.connect(context.destination);
  source.start();
  const begun = context.currentTime;
  const step = () => {
    const share = (context.currentTime - begun) / buffer.duration;
    follow(own === turn && share < 1 ? share : null);
    if (own === turn && share < 1) requestAnimationFrame(step);
  };
  step();
}
