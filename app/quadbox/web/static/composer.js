// The form for a new problem: an example, a file or edited JSON.

import { post } from "./api.js";
import { $, html, showError, svg, whileBusy } from "./dom.js";
import { EXAMPLES } from "./examples.js";
import { observationCount, rowCount, sizeOf } from "./problem.js";
import { hideTableForm, showTableForm, tableQuery } from "./table-form.js";
import { count } from "./words.js";

const MOST_EDITED = { variables: 12, rows: 40 };
const TYPING_PAUSE = 250; // milliseconds
const DEFAULT_OPTIONS = { method: "auto", time_limit: 30 };

const form = $("composer");
const fileChoice = html("option", { value: "file", hidden: "" });
/** A promise of the chosen problem, or of null if its file was refused. */
let chosen;

/** The service reads files and edited text, so they mean the same here as on the command line. */
async function convert(body, query) {
  try {
    return await post("convert", body, query, "application/octet-stream");
  } catch (error) {
    const [fault] = error.errors; // Its field is "file" or "format", and its message has the place.
    if (!fault || error.columns) throw error;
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
  hideTableForm();
  showError($("composer-error"), null);
}

const spacedJson = (value) => JSON.stringify(value, null, 1).replace(/,\n */g, ", ").replace(/\n */g, "");

/** The switch alone gives the sense that is sent. */
const withoutSense = ({ sense, default_sense, ...problem }) => problem;

function present({ problem: whole, name, sense, about }) {
  const { name: ownName, options, ...problem } = withoutSense(whole);
  const height = rowCount(problem) + observationCount(problem);
  const isEditable = sizeOf(problem) <= MOST_EDITED.variables && height <= MOST_EDITED.rows;
  const lines = isEditable ? Object.entries(problem).filter(([, value]) => value != null) : [];
  const text = lines.map(([field, value]) => `  "${field}": ${spacedJson(value)}`);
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

/** Makes the file the chosen problem, once `read` has turned it into one. */
function follow(file, read) {
  $("about").textContent = `Reading ${file.name}…`;
  $("editor-box").hidden = true;
  showError($("composer-error"), null);
  const reading = read().then(
    (found) => (chosen === reading ? presentFile(file, found) : null),
    (error) =>
      chosen !== reading ? null : error.columns ? fitTable(file, error.columns) : refuseFile(file, error),
  );
  chosen = reading;
}

const formatOf = (file) => file.name.toLowerCase().replace(/\.gz$/, "").split(".").pop();

/** The bytes are read first, so that a folder is no network error. */
const readFile = async (file, query) =>
  convert(await file.arrayBuffer(), { format: formatOf(file), ...query });

function fitTable(file, columns) {
  let latest = 0;
  async function read() {
    const turn = ++latest;
    await new Promise((resume) => setTimeout(resume, TYPING_PAUSE));
    if (turn !== latest) return null;
    try {
      return { ...(await readFile(file, tableQuery())), sense: "minimize" };
    } catch (error) {
      throw new Error(error.message); // Without its columns, since they have been offered already.
    }
  }
  showTableForm(columns, () => follow(file, read));
  follow(file, read);
  return chosen;
}

function chooseFile(file) {
  fileChoice.textContent = file.name;
  fileChoice.hidden = false;
  $("example").value = "file";
  startAfresh();
  follow(file, () => readFile(file));
}

function presentFile(file, { problem, sense, warnings }) {
  const goal = sense ? "" : " It does not say whether to minimise or maximise: choose below.";
  const sizes = { variable: sizeOf(problem), row: rowCount(problem), observation: observationCount(problem) };
  const facts = Object.entries(sizes).flatMap(([noun, size]) => (size ? [count(size, noun)] : []));
  const about = [`${file.name} has ${facts.join(" and ")}.${goal}`, ...(warnings ?? [])];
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
    const { problem: edited, sense } = await convert($("editor").value, { format: "json" });
    setControls(sense, edited.options);
    const kept = sizeOf(edited) === sizeOf(problem) ? problem.options : {};
    const name = edited.name ?? `${problem.name}, edited`;
    problem = { ...withoutSense(edited), name, options: { ...kept, ...edited.options } };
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
