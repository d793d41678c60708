// Tables for a spreadsheet.

import { saveAs } from "./dom.js";

/** A spreadsheet would run text that starts like a formula, quoted or not. An apostrophe keeps it text. */
function cell(value) {
  if (typeof value !== "string") return Number.isFinite(value) ? value : "";
  const text = /^(\s*[=+\-@]|[\t\r])/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export function saveTable(name, rows) {
  const text = rows.map((row) => `${row.map(cell).join(",")}\n`).join("");
  const mark = /[^\0-\x7f]/.test(text) ? "\ufeff" : ""; // Without it, Excel does not read UTF-8.
  saveAs(name, new Blob([mark, text], { type: "text/csv" }));
}
