// The certificate in plain words, and the buttons that verify and save it.

import { jobPath, post, send } from "./api.js";
import { $, html, saveAs, setText, whileBusy } from "./dom.js";
import { fileName, hasEnded, number, numberAbove } from "./words.js";

let subject = null;

function meaning({ status, gap }) {
  if (status === "unbounded")
    return "The certificate holds the ray. If this is a surprise, look for a missing bound or a wrong sign.";
  if (status === "infeasible") return "Relax a row or a bound of the conflict.";
  if (status === "unknown")
    return "The run ended with neither a feasible point nor a proof that there is none.";
  const room =
    gap == null
      ? "How much better another point may be is not known."
      : gap === 0
        ? "No feasible point is better."
        : `No feasible point is better by more than ${numberAbove(gap, 3)}.`;
  const standing = {
    optimal: "",
    local: "This point passes the local tests, but it is not proved to be the best. ",
    feasible: "The run ended before this point had settled. ",
  };
  return `${standing[status]}${room}`;
}

export function showCertificate(job, result, index) {
  const isReady = Boolean(result) && hasEnded(job) && job.state !== "failed";
  if (subject?.job !== job || subject.index !== index) setText($("verdict"), "");
  subject = { job, index };
  $("certificate-actions").hidden = !isReady;
  if (isReady) {
    setText($("claim"), result.certificate.summary);
    setText(
      $("meaning"),
      `${meaning(result)} Verify redoes the proof from the problem alone, without the solver.`,
    );
  } else {
    setText(
      $("claim"),
      hasEnded(job) ? "This job ended without a result." : "The proof comes when the job ends.",
    );
    setText(
      $("meaning"),
      hasEnded(job) ? "" : "Cancel keeps the best point so far, with a proof of its bound.",
    );
  }
}

/** As bytes, since neither document needs parsing here and both may be large. */
const download = async ({ job, index }, part) =>
  (await send(jobPath(job.id, part), { query: { index } })).blob();

function tell(about, kind, heading, text) {
  if (about !== subject) return;
  $("verdict").dataset.kind = kind;
  $("verdict").replaceChildren(html("strong", {}, heading), " ", text);
}

async function verify(about) {
  tell(about, "waiting", "Verifying…", "");
  const [problem, certificate] = await Promise.all(
    ["problem", "certificate"].map((part) => download(about, part)),
  );
  const parts = [
    `{"sense": "${about.job.sense}", "problem": `,
    problem,
    ', "certificate": ',
    certificate,
    "}",
  ];
  const { valid, status, objective, bound, reason } = await post("verify", new Blob(parts));
  if (!valid) return tell(about, "refused", "Refused.", reason);
  const found = [
    `Status ${status}`,
    status !== "infeasible" && status !== "unknown" && `objective ${number(objective)}`,
    bound != null && `bound ${number(bound)}`,
  ];
  tell(about, "valid", "✓ Verified.", `${found.filter(Boolean).join(", ")}, all recomputed.`);
}

async function save(about, part) {
  const text = await download(about, part);
  // The route's reply may be posted to either route, so it has no sense. A file must keep it.
  const parts = part === "problem" ? [`{"sense":"${about.job.sense}",`, text.slice(1)] : [text];
  saveAs(fileName(part, about, "json"), new Blob(parts, { type: "application/json" }));
}

export function setUpCertificate() {
  const onClick = (id, action, failure) => {
    $(id).onclick = () => {
      const about = subject;
      whileBusy($(id), () => action(about).catch((error) => tell(about, "waiting", failure, error.message)));
    };
  };
  onClick("verify", verify, "Not checked.");
  onClick("save-certificate", (about) => save(about, "certificate"), "Not saved.");
  onClick("save-problem", (about) => save(about, "problem"), "Not saved.");
}
