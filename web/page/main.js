// The frame of the page. It shows the list of models or one model, as the address says.

import { currentAddress, linkTo } from "./address.js";
import { importFile } from "./dialogs/import.js";
import { home } from "./home.js";
import { listModels } from "./server/api.js";
import { hasToken, signOut } from "./server/token.js";
import { watch } from "./server/watch.js";
import { button, div, element, fill, span } from "./ui/dom.js";
import { acceptDrops, chooseFile } from "./ui/files.js";
import { icon } from "./ui/icons.js";
import { isCancelled, toast, toasts } from "./ui/notices.js";
import { Pane } from "./ui/pane.js";
import { themeButton } from "./ui/theme.js";
import { Workspace } from "./workspace.js";

const title = div("title");
const connection = span("connection");
const signOutButton = button("Sign out", signOut, { hidden: !hasToken() });
const main = element("main");
const models = new Pane("home");
/** @type {Workspace | undefined} */
let workspace;
let storeChanges = 0;

function show() {
  const address = currentAddress();
  if (workspace?.name !== address.model || workspace.hasFailed) {
    closeWorkspace();
    workspace = address.model ? new Workspace(address.model) : undefined;
  }
  const root = workspace?.root ?? models.root;
  if (!root.isConnected) {
    fill(main, root);
    fill(title, workspace?.title);
  }
  if (workspace) return workspace.show(address, storeChanges);
  document.title = "Annex";
  return models.show([storeChanges], async (signal) =>
    home(await listModels(signal), () => chooseFile(openFile)),
  );
}

function refresh() {
  storeChanges += 1;
  return show();
}

function closeWorkspace() {
  workspace?.close();
  workspace = undefined;
}

/** @param {File} file */
function openFile(file) {
  if (document.querySelector("dialog")) return toast("Close the open dialog first.");
  const ending = file.name.split(".").pop()?.toLowerCase();
  if (ending !== "ids" && ending !== "xlsx" && ending !== "csv") return importFile(file, workspace?.name);
  if (!workspace) return toast(`Open the model that ${file.name} is for, and drop it there.`);
  return ending === "ids" ? workspace.checkAgainst(file) : workspace.applyTable(file);
}

const brand = element(
  "a",
  { class: "brand", href: linkTo({}), "aria-label": "All models" },
  element("img", { src: "page/icon.svg", alt: "" }),
  "Annex",
);
const opener = button([icon("upload"), "Open a file"], () => chooseFile(openFile), {
  title: "IFC, STEP, a workbook or an IDS",
});
document.body.append(
  element("header", {}, brand, title, connection, opener, themeButton(), signOutButton),
  main,
  toasts,
);

addEventListener("hashchange", show);
addEventListener("addresschange", show);
// A watch has only the commits that make versions. Tags, branches and schemas are looked for at these times.
addEventListener("storechange", refresh);
addEventListener("focus", refresh);
addEventListener("tokenchange", () => (signOutButton.hidden = false));
addEventListener("unhandledrejection", (event) => {
  // A fault of the page itself still goes to the console.
  if (!(event.reason instanceof TypeError)) event.preventDefault();
  if (!isCancelled(event.reason))
    toast("That did not work.", [event.reason?.message ?? String(event.reason)]);
});
acceptDrops((files) => (files.length === 1 ? openFile(files[0]) : toast("Drop one file at a time.")));
watch({
  changed: refresh,
  forget: (model) => {
    if (!model || workspace?.hasShown(model)) closeWorkspace();
  },
  connected: (isConnected) => fill(connection, !isConnected && "No connection. Trying again…"),
});
show();
