// Reads out the values of a trend's chart, at the pointer or by the arrow keys.
"use strict";

const PLOT_SIDE = 1000;
const PLOT_KEYS = { ArrowLeft: -1, ArrowRight: 1, Home: -Infinity, End: Infinity };

// `choose` is given the places of the steps and the one that is shown, and returns the one to show.
function readOut(plot, choose) {
  const { places, periods, texts } = JSON.parse(plot.dataset.steps);
  const step = Math.max(0, Math.min(choose(places, plot.step ?? places.length - 1), places.length - 1));
  const values = all(plot, ".keys span").map((key, series) => `${key.textContent}: ${texts[series][step]}`);
  const cursor = plot.querySelector(".cursor");
  plot.step = step;
  cursor.hidden = false;
  cursor.style.setProperty("--place", `${(100 * places[step]) / PLOT_SIDE}%`);
  cursor.classList.toggle("late", places[step] > PLOT_SIDE / 2);
  cursor.firstElementChild.textContent = [periods[step], ...values].join("\n");
}

function pointAt(plot, { clientX }) {
  const { left, width } = plot.querySelector(".area").getBoundingClientRect();
  const distance = (place) => Math.abs(place - (PLOT_SIDE * (clientX - left)) / width);
  readOut(plot, (places) => places.reduce((best, place, step) => (distance(place) < distance(places[best]) ? step : best), 0));
}

function onPlot(types, handle) {
  for (const type of types) {
    document.addEventListener(type, (event) => {
      const plot = event.target.closest?.(".plot");
      if (plot) handle(plot, event);
    });
  }
}

onPlot(["pointermove", "pointerdown"], pointAt);
onPlot(["focusin"], (plot) => readOut(plot, (_, shown) => shown));
onPlot(["keydown"], (plot, event) => {
  if (!(event.key in PLOT_KEYS) || event.altKey || event.metaKey) return;
  event.preventDefault();
  readOut(plot, (_, shown) => shown + PLOT_KEYS[event.key]);
});
