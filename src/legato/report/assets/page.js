// What the plots and the 3D view share. Text reaches the page only through textContent or a canvas.
"use strict";

const page = (() => {
  const binary = atob(document.getElementById("numbers").textContent);
  const bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; ++i) bytes[i] = binary.charCodeAt(i);

  /** The array that a figure's description refers to. */
  const numbers = ([offset, count], Type = Float32Array) => new Type(bytes.buffer, offset, count);

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  function addKey(legend, shape, colour, label) {
    const entry = add(legend, "span");
    add(entry, "i", { className: shape }).style.color = colour;
    entry.append(label);
    return entry;
  }

  /** Calls draw(figure, description) on each figure of a kind. */
  function drawAll(kind, draw) {
    for (const figure of document.querySelectorAll(`figure.${kind}`)) {
      draw(figure, JSON.parse(figure.dataset.spec));
      figure.classList.add("drawn");
    }
  }

  /** The least and the greatest finite value; [0, 1] if there is none. */
  function extent(values) {
    let [low, high] = [Infinity, -Infinity];
    for (const value of values) {
      if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
    }
    return low <= high ? [low, high] : [0, 1];
  }

  /** The colour at `share` of the way along a list of [r, g, b]. */
  function blend(stops, share) {
    const place = Math.min(Math.max(share || 0, 0), 1) * (stops.length - 1);
    const below = Math.min(Math.floor(place), stops.length - 2);
    return stops[below].map((value, c) => Math.round(value + (place - below) * (stops[below + 1][c] - value)));
  }

  /** Flat x, y, z, x, ... as a list of [x, y, z]. */
  const triples = (flat) => Array.from({ length: flat.length / 3 }, (_, i) => [...flat.subarray(3 * i, 3 * i + 3)]);

  /** A colour bar. Returns the function that sets its ramp and the labels of its ends. */
  function addRamp(legend) {
    const key = add(legend, "span", { className: "bar" });
    const [low, ramp, high] = [add(key, "span"), add(key, "i", { className: "ramp" }), add(key, "span")];
    return (stops, lowLabel, highLabel) => {
      ramp.style.background = `linear-gradient(to right, ${stops.map((stop) => `rgb(${stop})`)})`;
      [low.textContent, high.textContent] = [lowLabel, highLabel];
    };
  }

  /** Calls show(begin, end, name) when the reader follows a warning to one of its times. */
  function onVisit(show) {
    for (const button of document.querySelectorAll(".notice button")) {
      const name = button.parentNode.querySelector("strong").textContent;
      button.addEventListener("click", () => show(Number(button.dataset.begin), Number(button.dataset.end), name));
    }
  }

  return { addRamp, onVisit, numbers, add, addKey, drawAll, extent, blend, triples };
})();
