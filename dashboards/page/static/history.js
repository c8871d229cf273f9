// Corrections: a dialog asks for the details, and the API takes them.
"use strict";

const NAME_KEY = "linetwin-name";
const rememberedName = () => localStorage.getItem(NAME_KEY) ?? "";

async function remove(address) {
  const response = await fetch(address, { method: "DELETE" }).catch(() => {
    throw new Error("Linetwin does not answer. Try again in a moment.");
  });
  if (!response.ok) throw new Error((await response.json()).detail);
}

// Resolves to the dialog's fields, or to null if it was cancelled.
function askWith(dialog, values) {
  const form = dialog.querySelector("form");
  form.reset();
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes" ? Object.fromEntries(new FormData(form)) : null);
  });
}

// A time that was left as it was means the stop's own, to the millisecond. One that is still going on has no end.
async function askAboutStop(dialog, { stop, subject, state, reason, first, last }) {
  const { station, machine, start, end, open } = JSON.parse(stop);
  const sameTime = (typed, shown) => shown === typed || shown === `${typed}:00`;
  dialog.querySelector(".subject").textContent = subject;
  const given = await askWith(dialog, { state, reason, start: first, end: last, who: rememberedName() });
  if (!given) return null;
  if (sameTime(given.start, first)) given.start = start;
  if (sameTime(given.end, last)) given.end = open ? null : end;
  if (given.state === state) delete given.state;
  else if (given.reason === reason) delete given.reason;
  return { ...given, station, machine };
}

async function correct(button) {
  const dialog = document.getElementById(button.dataset.correct);
  const body = await (button.dataset.stop ? askAboutStop(dialog, { ...button.dataset }) : askWith(dialog, { who: rememberedName() }));
  if (!body) return;
  localStorage.setItem(NAME_KEY, body.who);
  await post(`${dialog.dataset.api}/corrections`, body);
}

async function deleteLine(address) {
  const answer = await ask("delete-line", "This cannot be undone.");
  if (!answer) return;
  await remove(`${address}?${new URLSearchParams(answer)}`);
  location.assign("/");
  await new Promise(() => {});
}

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button[data-correct], button[data-undo], button[data-delete-line]");
  if (!button) return;
  const { undo, deleteLine: line } = button.dataset;
  try {
    if (undo) await remove(`${undo}?${new URLSearchParams({ who: rememberedName() })}`);
    else await (line ? deleteLine(line) : correct(button));
  } catch (error) {
    ask("refused", error.message);
  }
  await refresh();
});
