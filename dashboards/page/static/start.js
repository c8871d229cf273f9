// The ways in: uploads a file or samples the broker, follows the draft, and sends its answers.
"use strict";

const DRAFT_POLL_MS = 400;
const DRAFT_WORK = { listening: "Listening to the broker…", reading: "Reading…", storing: "Storing the events…" };

function showProgress(status, text, share) {
  status.hidden = !text;
  status.querySelector("span").textContent = text ?? "";
  const bar = status.querySelector("progress");
  if (share == null) bar.removeAttribute("value");
  else bar.value = share;
}

// Only XMLHttpRequest tells how far an upload is.
function upload(file) {
  const input = document.getElementById("log-file");
  const card = input.closest(".drop");
  const status = card.querySelector("[role=status]");
  const fail = (text) => {
    showProgress(status, null);
    complain(card, text);
    input.value = "";
  };
  if (file.size > input.dataset.largest) return fail(`${file.name} is larger than the limit. Zip it, or send it in parts.`);
  complain(card, null);
  const request = new XMLHttpRequest();
  request.open("POST", `/api/drafts/file?name=${encodeURIComponent(file.name)}`);
  request.responseType = "json";
  request.upload.onprogress = ({ loaded, total }) => showProgress(status, `Sending ${file.name}…`, loaded / (total || 1));
  request.onerror = () => fail("The file could not be sent. Try again in a moment.");
  request.onload = () => {
    if (request.status === 202) location.assign(`/start/${request.response.id}`);
    else fail(request.response?.detail ?? "The service failed. Its log says why.");
  };
  request.send(file);
}

async function followDraft() {
  const { address } = document.getElementById("draft").dataset;
  for (;;) {
    const draft = await send("GET", address);
    if (draft.state === "done") return location.assign(draft.lines.length > 1 ? "/" : `/lines/${lineSegment(draft.line)}/setup`);
    if (!DRAFT_WORK[draft.state]) await refresh();
    showProgress(document.getElementById("draft-status"), DRAFT_WORK[draft.state], draft.progress);
    if (!DRAFT_WORK[draft.state]) return;
    await new Promise((resolve) => setTimeout(resolve, DRAFT_POLL_MS));
  }
}

const lineSegment = (name) => encodeURIComponent(/^\.\.?$/.test(name) ? `${name} ` : name);

// One step at a time, so that an answer which is given while the file is read again is not lost.
let draftSteps = Promise.resolve();

function stepDraft(route, body) {
  const draft = document.getElementById("draft");
  draftSteps = draftSteps
    .then(() => route && send("POST", `${draft.dataset.address}/${route}`, body))
    .then(followDraft)
    .catch((error) => complain(draft, error.message));
}

document.addEventListener("change", ({ target }) => {
  if (target.id === "log-file" && target.files.length) upload(target.files[0]);
  if (target.dataset.question) stepDraft("answers", { [target.dataset.question]: target.value });
});

for (const type of ["dragover", "drop"]) {
  document.addEventListener(type, (event) => {
    if (!document.getElementById("log-file")) return;
    event.preventDefault();
    if (type === "drop" && event.dataTransfer.files.length) upload(event.dataTransfer.files[0]);
  });
}

SUBMIT.listen = async (form) => {
  const draft = await send("POST", `${form.action}?seconds=${form.elements.seconds.value}`);
  location.assign(`/start/${draft.id}`);
};
SUBMIT.accept = (form) => stepDraft("accept", { line: form.elements.line.value, by_line: Boolean(form.elements.by_line?.value) });

if (document.getElementById("draft")) stepDraft();
