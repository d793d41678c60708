// Joins the parts. The address's fragment is the id of the job on show, so a job can be linked to.

import { service } from "./api.js";
import { setUpCertificate } from "./certificate.js";
import { setUpComposer } from "./composer.js";
import { $ } from "./dom.js";
import { markSelected, refreshJobs, setUpJobList } from "./job-list.js";
import { openJob, setUpJobView } from "./job-view.js";
import { setUpKeyDialog } from "./key-dialog.js";

function route({ takeFocus }) {
  const id = location.hash.slice(1);
  markSelected(id);
  openJob(id, { onEnded: refreshJobs, takeFocus });
}

function go(id) {
  location.hash = id;
  refreshJobs();
}

service.addEventListener("offline", () => ($("offline").hidden = false));
service.addEventListener("online", () => ($("offline").hidden = true));
window.addEventListener("hashchange", () => route({ takeFocus: true }));

setUpKeyDialog(() => {
  refreshJobs();
  route({ takeFocus: false });
});
setUpComposer((job) => go(job.id));
setUpJobView(() => go(""));
setUpCertificate();
setUpJobList();
route({ takeFocus: false });
