// What every dialog that commits has in common.

import { currentAddress, go, linkTo } from "../address.js";
import { differenceRow } from "../panels/changes.js";
import { hasToken } from "../server/token.js";
import { div, element, field } from "../ui/dom.js";
import { toast } from "../ui/notices.js";
import { changeText, counted } from "../ui/words.js";

/** @import { Difference, Receipt } from "../server/messages.js" */

const AUTHOR_KEY = "annex.author";
const MOST_PREVIEWED = 100;

/** The message, and the author unless a token says who that is. */
export function commitFields() {
  const message = element("input", { placeholder: "Why this change is made" });
  const author = element("input", { autocomplete: "name", value: localStorage.getItem(AUTHOR_KEY) ?? "" });
  return {
    root: div("commit-fields", field("Message", message), !hasToken() && field("Your name", author)),
    /** @param {number} [expectedVersion] The version that the user has seen. */
    options(expectedVersion) {
      localStorage.setItem(AUTHOR_KEY, author.value);
      return { message: message.value, author: hasToken() ? "" : author.value, expectedVersion };
    },
  };
}

/**
 * Says what was done, and shows the new version.
 * @param {Receipt} receipt @param {number} [before] The version to compare it with.
 */
export function reportCommit({ model, version = "", position, notes }, before) {
  toast(position ? `Saved: ${model} is at version ${version}.` : "Nothing changed.", notes);
  const comparison =
    position && before ? { tab: "changes", from: `${model}@${before}`, element: "", removed: "" } : {};
  if (currentAddress().model === model) go({ version, ...comparison });
  else location.hash = linkTo({ model, version, ...comparison });
  return true;
}

/** @param {Difference[]} differences @param {string} [count] How many there are in all. */
export function previewOf(differences = [], count = "0") {
  const rows = differences.slice(0, MOST_PREVIEWED).map((difference) => [
    differenceRow({ ...difference, changes: [] }),
    div(
      "changes",
      (difference.changes ?? []).map((change) => element("p", {}, changeText(change))),
    ),
  ]);
  const unlisted = Number(count) - rows.length;
  return (
    rows.length > 0 &&
    div("preview", rows.flat(), unlisted > 0 && div("bar quiet", `and ${counted(unlisted, "more element")}`))
  );
}
