// The parts of forms that are arranged rather than typed: the stations' order, the shifts and the floor.
"use strict";

function moveStation(button, place) {
  const item = button.closest("li");
  place(item);
  button.focus();
  const position = [...item.parentElement.children].indexOf(item) + 1;
  item.closest("section").querySelector("[role=status]").textContent = `${item.dataset.name} is now number ${position}.`;
}

DO.earlier = (button) => moveStation(button, (item) => item.previousElementSibling?.before(item));
DO.later = (button) => moveStation(button, (item) => item.nextElementSibling?.after(item));
DO.reverse = (button) => button.form.querySelector(".ordering").append(...all(button.form, ".ordering li").reverse());
COLLECT.order = (form, patch) => put(patch, ["declared", "order"], all(form, ".ordering li").map((item) => item.dataset.name));

let dragged = null;
document.addEventListener("dragstart", ({ target }) => (dragged = target.closest?.(".ordering li")));
document.addEventListener("dragend", () => (dragged = null));
document.addEventListener("dragover", (event) => {
  const item = dragged && event.target.closest?.(".ordering li");
  if (!item) return;
  event.preventDefault();
  if (item === dragged) return;
  if (item.compareDocumentPosition(dragged) & Node.DOCUMENT_POSITION_PRECEDING) item.after(dragged);
  else item.before(dragged);
});

const listIn = (text) => text.split(/[,;]/).map((part) => part.trim()).filter(Boolean);

function shiftsIn(form) {
  return all(form, ".shift-table tbody tr").map((row) => {
    const typed = Object.fromEntries(all(row, "[data-key]").map((input) => [input.dataset.key, input.value]));
    const breaks = listIn(typed.breaks).map((span) => span.split(/\s*(?:-|–|to)\s*/)).map(([start, end]) => ({ start, end }));
    return { ...JSON.parse(row.dataset.shift), ...typed, breaks, days: all(row, ":checked").map((box) => box.value) };
  });
}

DO["add-shift"] = (button) => {
  const last = all(button.form, ".shift-table tbody tr").at(-1);
  const row = last.cloneNode(true);
  const [name, start, end, breaks] = all(row, "[data-key]");
  [name.value, start.value, end.value, breaks.value, row.dataset.shift] = [`shift ${last.sectionRowIndex + 2}`, end.value, "", "", "{}"];
  last.after(row);
  name.focus();
  name.dispatchEvent(new Event("input", { bubbles: true }));
};

DO["remove-shift"] = (button) => {
  const { form } = button;
  if (all(form, ".shift-table tbody tr").length > 1) button.closest("tr").remove();
  form.querySelector("[data-do=add-shift]").focus();
  form.querySelector(".shift-table input").dispatchEvent(new Event("input", { bubbles: true }));
};

COLLECT.calendar = (form, patch) => {
  const { timezone, holidays, shutdowns } = form.elements;
  const spans = listIn(shutdowns.value).map((span) => span.split(/\s+to\s+/)).map(([start, end]) => ({ start, end: end ?? start }));
  patch.calendar = { timezone: timezone.value.trim(), shifts: shiftsIn(form), holidays: listIn(holidays.value), shutdowns: spans };
};

const stationOn = (square) => (square.value.startsWith("station ") ? square.value.slice("station ".length) : null);

// Stepping through a square's choices by keyboard must not take stations off other squares, so doubles are only named.
function floorFaults(form) {
  const squares = all(form, ".floor select");
  const placed = squares.map(stationOn).filter(Boolean);
  const names = all(form, "[name=pinned]").map((box) => box.value);
  squares.forEach((square) => (square.className = stationOn(square) ? "taken" : square.value));
  const unplaced = names.filter((name) => !placed.includes(name));
  const doubles = names.filter((name) => placed.indexOf(name) !== placed.lastIndexOf(name));
  const faults = [unplaced.length && `Still to place: ${unplaced.join(", ")}.`, doubles.length && `On two squares: ${doubles.join(", ")}.`];
  const text = faults.filter(Boolean).join(" ");
  form.querySelector(".unplaced").textContent = text || "Every station has its square.";
  return text;
}

function addToFloor(form, copies, edges) {
  const [before, last] = [edges.at(-2), edges.at(-1)].map((input) => input && +input.value);
  for (const original of copies) original.after(original.cloneNode(true));
  const added = copies.map((original) => original.nextElementSibling);
  for (const square of added.flatMap((each) => all(each, "select"))) [square.value, square.dataset.place] = ["free", "{}"];
  Object.assign(added[0].querySelector("input"), { value: last + (before === undefined ? 10 : last - before) }).dataset.touched = "";
  all(form, ".floor thead input").forEach((input, column) => (input.ariaLabel = `Metres to column ${column + 1}`));
  all(form, ".floor tbody tr").forEach((row, index) => {
    row.querySelector("input").ariaLabel = `Metres to row ${index + 1}`;
    all(row, "select").forEach((square, column) => (square.ariaLabel = `Row ${index + 1}, column ${column + 1}`));
  });
  floorFaults(form);
}

DO["add-row"] = ({ form }) => addToFloor(form, all(form, ".floor tbody tr:last-child"), all(form, ".floor tbody input"));
DO["add-column"] = ({ form }) => addToFloor(form, all(form, ".floor tr > :last-child"), all(form, ".floor thead input"));

COLLECT.floor = (form, patch) => {
  const options = ["optimize", "layout", "options"];
  if (isTouched(form, "[name=pinned]")) put(patch, [...options, "pinned"], all(form, "[name=pinned]:checked").map((box) => box.value));
  if (!isTouched(form, ".floor :is(input, select)")) return;
  if (floorFaults(form)) throw new Error(floorFaults(form));
  const xs = all(form, ".floor thead input").map((input) => +input.value);
  const places = all(form, ".floor tbody tr").flatMap((row, index) =>
    all(row, "select").flatMap((square, column) => {
      const place = { name: `row ${index + 1} column ${column + 1}`, ...JSON.parse(square.dataset.place), x: xs[column], y: +row.querySelector("input").value };
      if (stationOn(square)) put(patch, [...options, "current", stationOn(square)], place.name);
      return square.value === "unusable" ? [] : [place];
    }),
  );
  put(patch, [...options, "places"], places);
};

document.addEventListener("change", ({ target }) => target.closest(".floor") && floorFaults(target.form));
all(document, ".floor").forEach((grid) => floorFaults(grid.closest("form")));
