// Sends the values that were changed, and puts the answer into words.
"use strict";

const isChanged = (input) => input.value !== "" && (input.defaultValue === "" || +input.value !== +input.defaultValue);

function show(form, verdict, detail, tone = "") {
  Object.assign(form.querySelector(".verdict"), { textContent: verdict, className: `verdict ${tone}` });
  form.querySelector(".detail").textContent = detail;
}

function describe({ per_week: week, gain_next_8_hours: soon, ...hourly }, unit) {
  if (!week || Math.abs(week.hours_after - week.hours_before) < 0.01) {
    const [verdict, detail, tone] = describeRates(hourly, unit, "an hour");
    const parts = soon && Math.round(soon.mean);
    const fromNow = ` From the line as it stands now, the next 8 working hours give ${Math.abs(parts)} ${parts < 0 ? "fewer" : "more"}.`;
    return [verdict, soon && tone ? detail + fromNow : detail, tone];
  }
  const [verdict, detail, tone] = describeRates({ ...week, gain_per_hour: week.gain }, unit, "a week");
  return [verdict, `${detail} It works ${+week.hours_after.toFixed(1)} hours a week instead of ${+week.hours_before.toFixed(1)}.`, tone];
}

function describeRates({ before, after, gain_per_hour: gain }, unit, period) {
  const digits = before.mean < 20 ? 2 : before.mean < 1000 ? 1 : 0;
  const figure = (value) => (+value.toFixed(digits) || 0).toFixed(digits).replace("-", "−");
  const rates = `The line goes from ${figure(before.mean)} to ${figure(after.mean)} ${unit} ${period}.`;
  const detail = `${rates} The 95% interval of the difference is ${figure(gain.low)} to ${figure(gain.high)}.`;
  const size = Math.abs(gain.mean);
  const share = before.mean > 0 ? ` (${((100 * size) / before.mean).toFixed(1)}%)` : "";
  if ((gain.low <= 0 && gain.high >= 0) || +figure(size) === 0) return ["No clear difference.", detail];
  return gain.mean > 0
    ? [`▲ ${figure(size)} more ${unit} ${period}${share}`, detail, "good"]
    : [`▼ ${figure(size)} fewer ${unit} ${period}${share}`, detail, "bad"];
}

// The changes, and how many there are.
function changesIn(form) {
  const inputs = all(form, "[data-change]").filter(isChanged);
  const changes = Object.create(null);
  for (const { dataset, value } of inputs) {
    put(changes, dataset.change === "repair_crew" ? [dataset.change] : [dataset.change, dataset.name], value * dataset.scale);
  }
  if ("touched" in form.querySelector(".shift-table").dataset) changes.calendar = { shifts: shiftsIn(form) };
  if (form.elements.line.value.trim()) changes.line = form.elements.line.value;
  return [changes, inputs.length + ("calendar" in changes) + ("line" in changes)];
}

async function keep(form) {
  const name = form.elements.scenario.value.trim();
  if (!name) return show(form, "Give the scenario a name.", "Type it beside the button.");
  const address = `${form.action.replace(/what-if$/, "scenarios")}/${lineSegment(name)}`;
  show(form, "Simulating…", "This takes a few seconds.");
  await send("PUT", address, changesIn(form)[0]).then(
    () => location.assign(location.pathname.replace(/what-if$/, "scenarios")),
    (error) => show(form, "That cannot be kept.", error.message, "bad"),
  );
}

async function simulate(form) {
  const [changes, count] = changesIn(form);
  if (!count) return show(form, "Nothing is changed yet.", "Type a new value in any box below.");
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
  form.querySelector(".answer").scrollIntoView({ block: "nearest" });
  if (event.submitter?.value === "keep" || document.activeElement.name === "scenario") keep(form);
  else simulate(form);
});

onWhatIf("input", (form, { target }) => {
  if (target.name === "scenario") return;
  form.question = null;
  if (target.dataset.change) target.parentElement.dataset.was = isChanged(target) ? `was ${target.defaultValue || "unlimited"}` : "";
  if (target.closest(".shift-table")) target.closest(".shift-table").dataset.touched = "";
  const [, count] = changesIn(form);
  show(form, `${count} ${count === 1 ? "value" : "values"} changed.`, "Simulate to see the difference.");
});

onWhatIf("reset", (form) => {
  // Rows of shifts that were added or removed come back only with the page.
  if ("touched" in form.querySelector(".shift-table").dataset) location.reload();
  form.question = null;
  form.querySelectorAll("[data-was]").forEach((cell) => delete cell.dataset.was);
  show(form, "Back to today's line.", "Change any value below, then simulate.");
});
