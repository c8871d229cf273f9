// The buttons that change something. Each names its API address, and perhaps a question to ask first.
"use strict";

// A file is sent as it is, and any other body as JSON.
async function send(method, address, body) {
  const options = { method, headers: { "Content-Type": "application/json" }, body: body instanceof Blob ? body : JSON.stringify(body) };
  const response = await fetch(address, options).catch(() => {
    throw new Error("Linetwin does not answer. Try again in a moment.");
  });
  const answer = await response.json().catch(() => ({ detail: "The service failed. Its log says why." }));
  if (!response.ok) throw new Error(answer.detail);
  return answer;
}

const post = (address, body) => send("POST", address, body);

// Resolves to the dialog's fields, or to null if it was cancelled.
function ask(name, subject) {
  const dialog = document.getElementById(name) ?? document.getElementById("not-done");
  const form = dialog.querySelector("form");
  form.reset();
  dialog.querySelector(".subject").textContent = subject;
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(dialog.returnValue === "yes" ? Object.fromEntries(new FormData(form)) : null);
  });
}

document.addEventListener("click", async ({ target }) => {
  const button = target.closest("button[data-post]");
  if (!button) return;
  const { post: address, ask: question } = button.dataset;
  const subject = () => button.dataset.subject ?? button.closest("article").querySelector("h2").textContent;
  const body = question ? await ask(question, subject()) : {};
  if (body === null) return;
  button.disabled = true;
  try {
    await post(address, body);
  } catch (error) {
    ask("refused", error.message);
  }
  button.disabled = false;
  await refresh();
});
