// Builds elements. Strings always become text nodes, so a job's name is never read as markup.

export const $ = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

/** Leaves equal text alone, which keeps a selection and does not make a screen reader repeat it. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Shows an error with each field at fault, or with null hides the box. */
export function showError(box, error) {
  box.hidden = !error;
  const lines = (error?.errors ?? []).map(({ field, message }) =>
    html("p", {}, html("code", {}, field), " ", message),
  );
  box.replaceChildren(...(lines.length ? lines : [error?.message ?? ""]));
}

export function saveAs(name, blob) {
  const href = URL.createObjectURL(blob);
  html("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** Runs one action at a time for a button. Disabling the button would drop the keyboard's focus. */
export async function whileBusy(button, action) {
  if (button.ariaBusy === "true") return;
  button.ariaBusy = "true";
  try {
    await action();
  } finally {
    button.ariaBusy = "false";
  }
}
