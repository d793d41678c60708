// What a table needs before it is a problem: the column to fit, those to fit it by, and bounds.

import { $, html } from "./dom.js";

export function hideTableForm() {
  $("table-box").hidden = true;
}

/** The last column is chosen at first, as that is where most tables keep their outcome. */
export function showTableForm(columns, onChange) {
  const box = (value) => html("input", { type: "checkbox", value, checked: "" });
  $("target").replaceChildren(...columns.map((name) => html("option", { value: name }, name)));
  $("target").selectedIndex = columns.length - 1;
  $("columns").replaceChildren(...columns.map((name) => html("label", { class: "check" }, box(name), name)));
  $("decimal").value = "";
  $("table-box").hidden = false;
  // A change event would come as Solve is pressed, and its message would move that button away.
  $("table-box").oninput = onChange;
}

/** The query for /convert. Without `columns` it takes all others, which keeps a wide table's address short. */
export function tableQuery() {
  const target = $("target").value;
  const boxes = [...$("columns").querySelectorAll("input")];
  for (const box of boxes) box.parentNode.hidden = box.value === target;
  const others = boxes.filter((box) => box.value !== target);
  const columns = others.filter((box) => box.checked).map((box) => box.value);
  if (others.length && !columns.length) throw new Error("choose at least one column to fit by");
  const [lower, upper, decimal] = ["table-lower", "table-upper", "decimal"].map((id) => $(id).value || null);
  const intercept = $("intercept").checked;
  return {
    target,
    intercept,
    lower,
    upper,
    decimal,
    columns: columns.length < others.length ? columns : null,
  };
}
