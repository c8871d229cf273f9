// The setup forms. Each sends a merge patch of the boxes that were typed in, so the rest stays measured.
"use strict";

// By a form's `data-form`: what submitting it does, and what it adds to the patch.
const SUBMIT = {};
const COLLECT = {};
// By a button's `data-do`.
const DO = {};

const all = (parent, selector) => [...parent.querySelectorAll(selector)];
const isTouched = (parent, selector) => all(parent, selector).some((control) => "touched" in control.dataset);

function complain(parent, text) {
  const notice = parent.querySelector("[role=alert]");
  Object.assign(notice, { textContent: text ?? "", hidden: !text });
  if (text) notice.scrollIntoView({ block: "nearest" });
}

// Keys are users' names, so the objects have no prototype whose keys they could meet.
function put(patch, path, value) {
  const parent = path.slice(0, -1).reduce((node, key) => (node[key] ??= Object.create(null)), patch);
  parent[path.at(-1)] = value;
}

const valueAt = (keys, path) => path.reduce((node, key) => node?.[key], keys);

// A patch replaces a list whole, so the list is sent with the one element changed.
function putInList(patch, settings, path, value) {
  const [listPath, identity, key] = [path.slice(0, -2), path.at(-2), path.at(-1)];
  const known = valueAt(patch, listPath) ?? valueAt(settings, listPath) ?? [];
  const list = known.map((each) => (typeof each === "object" ? each : { name: each }));
  const isIt = (each) => Object.entries(identity).every(([name, text]) => String(each[name]) === text);
  const element = list.find(isIt) ?? list[list.push({ ...identity }) - 1];
  if (value === null) delete element[key];
  else element[key] = value;
  put(patch, listPath, list.filter((each) => each !== element || Object.keys(each).join() !== "name"));
}

function settingOf(control) {
  if (control.type === "checkbox") return control.checked;
  if (control.value.trim() === "") return null;
  return control.type === "number" ? +(control.value * control.dataset.scale).toPrecision(12) : control.value.trim();
}

async function saveSettings(form) {
  const [patch, settings] = [Object.create(null), JSON.parse(form.dataset.settings)];
  for (const control of all(form, "[data-path][data-touched]")) {
    const path = JSON.parse(control.dataset.path);
    if (typeof path.at(-2) === "object") putInList(patch, settings, path, settingOf(control));
    else put(patch, path, settingOf(control));
  }
  COLLECT[form.dataset.form]?.(form, patch, settings);
  await send("PATCH", form.action, patch);
  location.assign(form.dataset.then);
}

SUBMIT.orders = async (form) => {
  const { pasted, file } = form.elements;
  if (Boolean(pasted.value.trim()) === Boolean(file.files.length)) throw new Error("Paste the orders or choose a file, one of the two.");
  await send("POST", form.action, file.files[0] ?? new Blob([pasted.value]));
  location.assign(form.dataset.then);
};

COLLECT.notifications = (form, patch) => {
  for (const group of all(form, "fieldset").filter((each) => isTouched(each, "input"))) {
    put(patch, ["notify", group.dataset.subject], all(group, ":checked").map((box) => box.value));
  }
};

DO["test-channel"] = async (button) => {
  const status = button.closest("tr").querySelector("[role=status]");
  status.textContent = await send("POST", button.dataset.address).then(() => "A test is on its way.", (error) => error.message);
};

COLLECT.cells = (form, patch) => {
  if (!isTouched(form, "[data-station]")) return;
  const cells = new Map();
  for (const { value, dataset } of all(form, "[data-station]")) cells.set(value, [...(cells.get(value) ?? []), dataset.station]);
  const numbers = [...cells.keys()].filter(Number).sort((a, b) => a - b);
  put(patch, ["optimize", "cells", "options", "shared"], cells.get("shared") ?? []);
  put(patch, ["optimize", "cells", "options", "current"], numbers.map((number) => ({ machines: cells.get(number) })));
};

document.addEventListener("input", ({ target }) => {
  if (target.closest(".setup")) target.dataset.touched = "";
});

document.addEventListener("submit", async (event) => {
  const form = event.target;
  if (!form.dataset.form) return;
  event.preventDefault();
  try {
    await (SUBMIT[form.dataset.form] ?? saveSettings)(form);
  } catch (error) {
    complain(form, error.message);
  }
});

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button");
  if (!button) return;
  const { patch, takeBack, address, delete: gone, confirm: question } = button.dataset;
  DO[button.dataset.do]?.(button);
  if (!(patch || takeBack || gone) || (question && !(await ask("confirm", question)))) return;
  const body = patch ? JSON.parse(patch) : Object.create(null);
  if (takeBack) put(body, JSON.parse(takeBack), null);
  await (gone ? send("DELETE", gone) : send("PATCH", address, body)).catch((error) => ask("not-done", error.message));
  await refresh();
});
