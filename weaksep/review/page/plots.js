// The spectrograms of one event, and its span, which the user can drag.
import { LONGEST_SECONDS, around, cover, fetchView, percent, pictureOf, play } from "./api.js";

const LEAST_DRAG_PIXELS = 4;
const SHORTEST_SECONDS = 0.02;
const $ = (selector) => document.querySelector(selector);

function ticks(parent, marks, side) {
  parent.querySelectorAll("span").forEach((each) => each.remove());
  for (const [share, text] of marks) {
    const tick = parent.appendChild(document.createElement("span"));
    [tick.textContent, tick.style[side]] = [text, percent(share)];
  }
}

export class Plots {
  item = null;
  view = null;
  span = null;

  constructor() {
    const plots = $("#plots");
    const moment = (event) => {
      const box = plots.getBoundingClientRect();
      return this.view.start + this.view.seconds * Math.min(Math.max((event.clientX - box.left) / box.width, 0), 1);
    };
    plots.addEventListener("pointerdown", (down) => {
      if (!this.view) return;
      plots.setPointerCapture(down.pointerId);
      plots.onpointermove = (move) => {
        const [onset, offset] = [moment(down), moment(move)].sort((first, second) => first - second);
        if (Math.abs(move.clientX - down.clientX) >= LEAST_DRAG_PIXELS && onset < offset) this.select({ onset, offset });
      };
    });
    plots.addEventListener("lostpointercapture", () => (plots.onpointermove = null));
  }

  get hasStem() {
    return this.view?.sounds.length > 1;
  }

  async show(item) {
    [this.item, this.view, this.span] = [item, null, this.shownSpan(item)];
    $("#plots").hidden = $("#slowed").hidden = true;
    await this.draw(around(item));
  }

  // Of an event that is too long to show, an answer speaks only for the part that was heard.
  shownSpan(item) {
    return { onset: item.onset, offset: Math.min(item.offset, around(item).start + LONGEST_SECONDS) };
  }

  async draw(frame) {
    const view = (this.view = await fetchView(this.item, frame));
    ticks($("#times"), view.times, "left");
    document.querySelectorAll(".picture").forEach((picture, track) => {
      picture.hidden = track >= view.pictures.length;
      if (!picture.hidden) picture.querySelector("img").src = pictureOf(view, track);
      ticks(picture, view.frequencies, "bottom");
    });
    $("#plots").hidden = false;
    $("#slowed").hidden = view.slowdown === 1;
    $("#slowed").textContent = `It plays ${view.slowdown} times slower, to make ultrasound audible.`;
    this.select(this.span);
  }

  select(span) {
    this.span = span;
    cover($("#span"), span, this.view);
  }

  zoom(factor) {
    const seconds = Math.min(Math.max(this.view.seconds * factor, SHORTEST_SECONDS), LONGEST_SECONDS);
    return this.draw({ start: Math.max(0, (this.span.onset + this.span.offset - seconds) / 2), seconds });
  }

  play(track) {
    return play(this.view, track, (share) => {
      $("#head").hidden = share === null;
      $("#head").style.left = percent(share);
    });
  }
}
