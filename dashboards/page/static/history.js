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

// The dialog stays open, with what was typed, until `act` has taken its fields or it is cancelled.
function askUntilDone(dialog, values, act) {
  const form = dialog.querySelector("form");
  form.reset();
  complain(form, null);
  for (const [name, value] of Object.entries(values)) form.elements[name].value = value;
  form.onsubmit = async (event) => {
    if (event.submitter.value !== "yes") return;
    event.preventDefault();
    if (form.ariaBusy) return;
    form.ariaBusy = "true";
    await act(Object.fromEntries(new FormData(form))).then(() => dialog.close(), (error) => complain(form, error.message));
    form.ariaBusy = null;
    await refresh();
  };
  dialog.showModal();
}

// A time that was left as it was means the stop's own, to the millisecond. One that is still going on has no end.
function restatement(given, { stop, state, reason, first, last }) {
  const { station, machine, start, end, open } = JSON.parse(stop);
  const sameTime = (typed, shown) => shown === typed || shown === `${typed}:00`;
  if (sameTime(given.start, first)) given.start = start;
  if (sameTime(given.end, last)) given.end = open ? null : end;
  if (given.state === state) delete given.state;
  else if (given.reason === reason) delete given.reason;
  return { ...given, station, machine };
}

function correct(button) {
  const dialog = document.getElementById(button.dataset.correct);
  const shown = { ...button.dataset };
  const filled = shown.stop ? { state: shown.state, reason: shown.reason, start: shown.first, end: shown.last } : {};
  if (shown.stop) dialog.querySelector(".subject").textContent = shown.subject;
  askUntilDone(dialog, { ...filled, who: rememberedName() }, (given) => {
    localStorage.setItem(NAME_KEY, given.who);
    return post(`${dialog.dataset.api}/corrections`, shown.stop ? restatement(given, shown) : given);
  });
}

function deleteLine(address) {
  askUntilDone(document.getElementById("delete-line"), {}, async (answer) => {
    await remove(`${address}?${new URLSearchParams(answer)}`);
    location.assign("/");
    await new Promise(() => {});
  });
}

async function undo(address) {
  await remove(`${address}?${new URLSearchParams({ who: rememberedName() })}`).catch((error) => ask("refused", error.message));
  await refresh();
}

document.addEventListener("click", ({ target }) => {
  const button = target.closest("button");
  if (button?.dataset.correct) correct(button);
  if (button?.dataset.undo) undo(button.dataset.undo);
  if (button?.dataset.deleteLine) deleteLine(button.dataset.deleteLine);
});
