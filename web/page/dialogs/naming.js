// Giving a version a tag, or a branch.

import { linkTo, nameOf } from "../address.js";
import { call } from "../server/api.js";
import { showDialog } from "../ui/dialog.js";
import { element, field } from "../ui/dom.js";
import { commitFields } from "./commit.js";

/** @import { Version } from "../server/messages.js" */

/** @param {string} title @param {(name: string, options: object) => Promise<unknown>} create */
function askForName(title, create) {
  const name = element("input", { required: true });
  const commit = commitFields();
  const submit = () =>
    create(name.value.trim(), commit.options()).then(() => dispatchEvent(new Event("storechange")));
  showDialog({ title, content: [field("Name", name), commit.root], action: "Create", submit });
}

/** @param {Version} at */
export function createTag(at) {
  askForName(`Tag ${nameOf(at)}`, (name, options) =>
    call("BranchService/CreateTag", { model: at.model, tag: { name, version: at.version }, options }),
  );
}

/** @param {Version} at */
export function createBranch(at) {
  askForName(`Branch from ${nameOf(at)}`, async (branch, options) => {
    await call("BranchService/CreateBranch", { ...at, branch, options });
    location.hash = linkTo({ model: branch, tab: "history" });
  });
}
