// The token of a store that needs one. It is kept for the tab's life, and travels only in a header.

import { showDialog } from "../ui/dialog.js";
import { element, field } from "../ui/dom.js";

const KEY = "annex.token";

/** @type {Promise<unknown> | undefined} */
let asking;

/** @returns {Record<string, string>} */
export function authorization() {
  const token = sessionStorage.getItem(KEY);
  return token ? { authorization: `Bearer ${token}` } : {};
}

export const hasToken = () => sessionStorage.getItem(KEY) !== null;

export function signOut() {
  sessionStorage.removeItem(KEY);
  location.reload();
}

/**
 * Waits until there is another token than the one that was refused. All calls share one dialog.
 * @param {Record<string, string>} refused
 */
export async function renewToken(refused) {
  if (refused.authorization !== authorization().authorization) return;
  const input = element("input", {
    type: "password",
    required: true,
    autocomplete: "off",
    pattern: "[ -~]+",
  });
  asking ??= showDialog({
    title: "This store needs a token",
    content: [
      element(
        "p",
        {},
        hasToken() ? "That token is not valid. " : "",
        "Ask the store's admin for one. It starts with annex_.",
      ),
      field("Token", input),
    ],
    action: "Continue",
    isRequired: true,
    submit: () => {
      sessionStorage.setItem(KEY, input.value.trim());
      dispatchEvent(new Event("tokenchange"));
      return true;
    },
  }).closed.finally(() => (asking = undefined));
  await asking;
}
