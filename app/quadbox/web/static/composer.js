// The form for a new problem: an example, a file or edited JSON.

import { post } from "./api.js";
import { $, html, showError, svg, whileBusy } from "./dom.js";
import { EXAMPLES } from "./examples.js";
import { count } from "./words.js";

const MOST_EDITED = 12; // variables
const DEFAULT_OPTIONS = { method: "auto", time_limit: 30 };

const form = $("composer");
const fileChoice = html("option", { value: "file", hidden: "" });
/** A promise of the chosen problem, or of null if its file was refused. */
let chosen;

const sizeOf = (problem) => problem.C_sparse?.n ?? problem.C.length;

/** The service reads files and edited text, so they mean the same here as on the command line. */
async function convert(body, format) {
  try {
    return await post("convert", body, { format }, "application/octet-stream");
  } catch (error) {
    const [fault] = error.errors; // Its field is "file" or "format", and its message has the place.
    if (!fault) throw error;
    throw new Error(fault.field === "format" ? `its extension ${fault.message}` : fault.message);
  }
}

/** Sets the controls for whatever a problem states, and leaves the others. */
function setControls(sense, options) {
  if (sense) form.elements.sense.value = sense;
  if (options?.method) $("method").value = options.method;
  if (options?.time_limit) $("time-limit").value = options.time_limit;
}

function startAfresh() {
  setControls("minimize", DEFAULT_OPTIONS);
  showError($("composer-error"), null);
}

function present({ problem: { name: ownName, options, ...problem }, name, sense, about }) {
  const isEditable = sizeOf(problem) <= MOST_EDITED;
  const lines = isEditable ? Object.entries(problem).filter(([, value]) => value != null) : [];
  const text = lines.map(([field, value]) => `  "${field}": ${JSON.stringify(value).replaceAll(",", ", ")}`);
  $("editor").value = $("editor").defaultValue = `{\n${text.join(",\n")}\n}`;
  $("editor-box").hidden = !isEditable;
  $("about").textContent = about;
  setControls(sense, options);
  return { ...problem, name: ownName ?? name, options };
}

function chooseExample(index) {
  const example = EXAMPLES[index];
  $("example").value = index;
  fileChoice.hidden = true;
  startAfresh();
  chosen = Promise.resolve(present({ ...example, problem: example.problem() }));
}

async function readFile(file) {
  const extension = file.name.toLowerCase().replace(/\.gz$/, "").split(".").pop();
  return convert(await file.arrayBuffer(), extension); // Read first, so that a folder is no network error.
}

function chooseFile(file) {
  fileChoice.textContent = file.name;
  fileChoice.hidden = false;
  $("example").value = "file";
  $("about").textContent = `Reading ${file.name}…`;
  $("editor-box").hidden = true;
  startAfresh();
  const reading = readFile(file).then(
    (found) => (chosen === reading ? presentFile(file, found) : null),
    (error) => (chosen === reading ? refuseFile(file, error) : null),
  );
  chosen = reading;
}

function presentFile(file, { problem, sense, warnings }) {
  const goal = sense ? "" : " It does not say whether to minimise or maximise: choose below.";
  const about = [`${file.name} has ${count(sizeOf(problem), "variable")}.${goal}`, ...(warnings ?? [])];
  return present({ problem, sense, name: file.name, about: about.join(" ") });
}

function refuseFile(file, error) {
  $("about").textContent = "";
  showError($("composer-error"), new Error(`${file.name}: ${error.message}`));
  return null;
}

async function request() {
  let problem = await chosen;
  if (!problem) return null;
  if ($("editor").value !== $("editor").defaultValue) {
    const { problem: edited, sense } = await convert($("editor").value, "json");
    setControls(sense, edited.options);
    const kept = sizeOf(edited) === sizeOf(problem) ? problem.options : {};
    const name = edited.name ?? `${problem.name}, edited`;
    problem = { ...edited, name, options: { ...kept, ...edited.options } };
  }
  const options = { ...problem.options, time_limit: $("time-limit").valueAsNumber };
  options.method = $("method").value || options.method;
  if (sizeOf(problem) === 2) options.trace_x = true;
  return JSON.stringify({ ...problem, options });
}

function acceptDroppedFiles() {
  const hasFile = (event) => event.dataTransfer.types.includes("Files");
  document.addEventListener("dragover", (event) => {
    if (!hasFile(event)) return;
    event.preventDefault();
    $("drop").classList.add("ready");
  });
  document.addEventListener("dragleave", () => $("drop").classList.remove("ready"));
  document.addEventListener("drop", (event) => {
    if (!hasFile(event)) return;
    event.preventDefault();
    $("drop").classList.remove("ready");
    chooseFile(event.dataTransfer.files[0]);
    form.scrollIntoView({ block: "nearest" });
  });
}

const drawSketch = ({ shape, mark, dot: [cx, cy] }) =>
  svg(
    "svg",
    { viewBox: "0 0 200 72", "aria-hidden": "true" },
    svg("path", { d: shape, class: "objective" }),
    svg("path", { d: mark, class: "bound" }),
    svg("circle", { cx, cy, r: 4 }),
  );

export function setUpComposer(onSubmitted) {
  async function solve() {
    try {
      const body = await request();
      if (!body) return;
      showError($("composer-error"), null);
      onSubmitted(await post(form.elements.sense.value, body, { wait: 0 }));
    } catch (error) {
      showError($("composer-error"), error);
      $("composer-error").scrollIntoView({ block: "nearest" });
    }
  }

  EXAMPLES.forEach(({ name, kind, about, sketch }, index) => {
    $("example").append(html("option", { value: index }, name));
    const parts = [
      drawSketch(sketch),
      html("small", {}, kind),
      html("strong", {}, name),
      html("span", { class: "note" }, about),
    ];
    const card = $("gallery").appendChild(html("button", { type: "button" }, ...parts));
    card.onclick = () => {
      chooseExample(index);
      form.requestSubmit();
    };
  });
  $("example").append(fileChoice);
  $("example").onchange = () => chooseExample($("example").value);
  $("file").onchange = () => {
    if ($("file").files.length) chooseFile($("file").files[0]);
    $("file").value = ""; // Else choosing the same file again, after mending it, is no change.
  };
  form.onsubmit = (event) => {
    event.preventDefault();
    whileBusy($("solve"), solve);
  };
  acceptDroppedFiles();
  chooseExample(0);
}
