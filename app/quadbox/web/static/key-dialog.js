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

  service.addEventListener("unauthorized", () => {
    if (!hasAsked) open(apiKey.get() ? "That key was refused. Try another." : "This service needs a key.");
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
