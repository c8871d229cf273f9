// Sends the values that were changed, and puts the answer into words.
"use strict";

const isChanged = (input) => input.value !== "" && (input.defaultValue === "" || +input.value !== +input.defaultValue);

function show(form, verdict, detail, tone = "") {
  Object.assign(form.querySelector(".verdict"), { textContent: verdict, className: `verdict ${tone}` });
  form.querySelector(".detail").textContent = detail;
}

function describe({ before, after, gain_per_hour: gain }, unit) {
  const digits = before.mean < 20 ? 2 : 1;
  const figure = (value) => (+value.toFixed(digits) || 0).toFixed(digits).replace("-", "−");
  const rates = `The line goes from ${figure(before.mean)} to ${figure(after.mean)} ${unit} an hour.`;
  const detail = `${rates} The 95% range of the difference is ${figure(gain.low)} to ${figure(gain.high)}.`;
  const size = Math.abs(gain.mean);
  const share = before.mean > 0 ? ` (${((100 * size) / before.mean).toFixed(1)}%)` : "";
  if ((gain.low <= 0 && gain.high >= 0) || +figure(size) === 0) return ["No clear difference.", detail];
  return gain.mean > 0
    ? [`▲ ${figure(size)} more ${unit} an hour${share}`, detail, "good"]
    : [`▼ ${figure(size)} fewer ${unit} an hour${share}`, detail, "bad"];
}

async function simulate(form) {
  const inputs = [...form.querySelectorAll("input")].filter(isChanged);
  if (!inputs.length) return show(form, "Nothing is changed yet.", "Type a new value in any box below.");
  const changes = {};
  for (const { dataset, value } of inputs) {
    changes[dataset.change] = { ...changes[dataset.change], [dataset.name]: value * dataset.scale };
  }
  const question = form.question = Symbol();
  show(form, "Simulating…", "This takes a few seconds.");
  const words = await post(form.action, changes).then((answer) => describe(answer, form.dataset.unit), (error) => ["That cannot be simulated.", error.message, "bad"]);
  if (form.question === question) show(form, ...words);
}

function onWhatIf(type, handle) {
  document.addEventListener(type, (event) => {
    const form = event.target.closest(".what-if");
    if (form) handle(form, event);
  });
}

onWhatIf("submit", (form, event) => {
  event.preventDefault();
  simulate(form);
});

onWhatIf("input", (form, { target }) => {
  form.question = null;
  target.parentElement.dataset.was = isChanged(target) ? `was ${target.defaultValue || "unlimited"}` : "";
  const count = [...form.querySelectorAll("input")].filter(isChanged).length;
  show(form, `${count} ${count === 1 ? "value" : "values"} changed.`, "Simulate to see the difference.");
});

onWhatIf("reset", (form) => {
  form.question = null;
  form.querySelectorAll("[data-was]").forEach((cell) => delete cell.dataset.was);
  show(form, "Back to today's line.", "Change any value below, then simulate.");
});
