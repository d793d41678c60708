// Asks for an API key, by itself when the service wants one.

import { apiKey, service } from "./api.js";
import { $ } from "./dom.js";

export function setUpKeyDialog(onChange) {
  const dialog = $("key-dialog");
  let hasAsked = false;

  function open(reason) {
    $("key-reason").textContent = `${reason} It is kept until you close this tab.`;
    $("key").value = apiKey.get();
    if (!dialog.open) dialog.showModal();
    $("key").select();
  }

  service.addEventListener("unauthorized", ({ detail: method }) => {
    // A poll asks once. Anything else is the user's own action.
    if (!hasAsked || method !== "GET")
      open(apiKey.get() ? "That key was refused. Try another." : "This service needs a key.");
    hasAsked = true;
  });
  $("key-open").onclick = () => open("A key shows only its own jobs.");
  $("key-close").onclick = () => dialog.close();
  $("key-form").onsubmit = () => {
    apiKey.set($("key").value.trim());
    hasAsked = false;
    onChange();
  };
}
