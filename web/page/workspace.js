// One model: its side panels, its 3D view or its instances, and the selected element.

import { currentAddress, go, linkWith, nameOf, select, splitName } from "./address.js";
import { applyTable } from "./dialogs/table.js";
import { ChangesPanel } from "./panels/changes.js";
import { CheckPanel } from "./panels/check.js";
import { ElementPanel } from "./panels/element.js";
import { HistoryPanel } from "./panels/history.js";
import { InstanceBrowser } from "./panels/instances.js";
import { OrphansPanel } from "./panels/orphans.js";
import { SchedulePanel } from "./panels/schedule.js";
import { TreePanel } from "./panels/tree.js";
import { call, fetchFile } from "./server/api.js";
import { Stage } from "./stage/stage.js";
import { button, div, element, fill, iconButton, line, span } from "./ui/dom.js";
import { save } from "./ui/files.js";
import { failure, isCancelled, waiting } from "./ui/notices.js";
import { VersionData } from "./version.js";

/** @import { Address } from "./address.js" */
/** @import { Model, Version } from "./server/messages.js" */
/** @import { Overlay } from "./stage/overlay.js" */

/**
 * @typedef {object} View All that the panels show depends on this.
 * @property {Address} address
 * @property {Model} model
 * @property {VersionData} data
 * @property {number} storeChanges It grows with each commit to the store.
 */

/** @typedef {{root: HTMLElement, show: (view: View) => unknown, overlay?: Overlay}} Panel */

export class Workspace {
  root = div("workspace", waiting());
  title = div("model-title");
  hasFailed = false;
  #closed = new AbortController();
  #resolving = new AbortController();
  /** @type {View | undefined} */
  #view;
  /** @type {Stage | undefined} */
  #stage;
  #repaint = () => {
    this.#stage?.showOverlay(this.#panel?.overlay);
    if (!this.#view) return;
    const { element: id, removed } = this.#view.address;
    this.#element.show(
      this.#view,
      this.#panel === this.#changes && !removed ? this.#changes.changesOf(id) : undefined,
    );
  };
  #changes = new ChangesPanel(this.#repaint);
  #check = new CheckPanel(this.#repaint);
  /** @type {Record<string, Panel>} */
  #panels = {
    tree: new TreePanel(),
    history: new HistoryPanel(),
    changes: this.#changes,
    check: this.#check,
    orphans: new OrphansPanel(),
  };
  /** @type {Panel | undefined} */
  #panel;
  #tabs = element("nav", { class: "tabs", "aria-label": "Panels" });
  #side = element("aside", { class: "side" });
  #centre = div("centre");
  #schedule = new SchedulePanel((ids) => this.#stage?.isolate(ids));
  #instances = new InstanceBrowser();
  #element = new ElementPanel();
  /** @type {Set<string>} */
  #compared = new Set();

  /** @param {string} name */
  constructor(name) {
    this.name = name;
    const deselect = (/** @type {KeyboardEvent} */ event) =>
      event.key === "Escape" && !document.querySelector("dialog") && select();
    addEventListener("keydown", deselect, { signal: this.#closed.signal });
  }

  /** Whether any panel may hold something of a model. @param {string} model */
  hasShown(model) {
    return model === this.name || this.#compared.has(model);
  }

  close() {
    this.#closed.abort();
    this.#resolving.abort();
    this.#view?.data.close();
  }

  /** @param {File} file */
  checkAgainst(file) {
    this.#check.use(file);
    go({ tab: "check", ids: "" });
    dispatchEvent(new Event("addresschange"));
  }

  /** @param {File} file */
  applyTable(file) {
    return applyTable(file, this.name);
  }

  /** @param {Address} address @param {number} storeChanges */
  async show(address, storeChanges) {
    this.#resolving.abort();
    this.#resolving = new AbortController();
    try {
      const model = await this.#resolve(address, storeChanges, this.#resolving.signal);
      const at = { model: this.name, version: Number(model.version) };
      const from = await comparedWith(address, at, this.#resolving.signal);
      this.#compared.add(splitName(from).model);
      if (this.#view?.data.at.version !== at.version) this.#view?.data.close();
      const data = this.#view?.data.at.version === at.version ? this.#view.data : new VersionData(at, model);
      // Whatever the link said, the address now names the versions, so that it can be passed on.
      const stray = address.removed && address.tab !== "changes" ? { element: "", removed: "" } : {};
      history.replaceState(null, "", linkWith({ version: model.version, from, ...stray }));
      this.#view = { address: currentAddress(), model, data, storeChanges };
    } catch (error) {
      if (isCancelled(error)) return;
      const links = [
        element("a", { href: linkWith({ version: "" }) }, "Newest version"),
        element("a", { href: "#/" }, "All models"),
      ];
      // The model may come back as another of the same name.
      this.hasFailed = true;
      return fill(this.root, div("grow", failure(error, div("bar", links))));
    }
    this.#draw(this.#view);
  }

  /** @param {Address} address @param {number} storeChanges @param {AbortSignal} signal */
  async #resolve(address, storeChanges, signal) {
    const known = this.#view?.model.version === address.version ? this.#view : undefined;
    if (known?.storeChanges === storeChanges) return known.model;
    // Whoever looks at the newest version goes on looking at the newest.
    const isFollowing = known && known.model.version === known.model.newestVersion;
    return (await call("ModelService/GetModel", { model: isFollowing ? this.name : nameOf(address) }, signal))
      .model;
  }

  /** @param {View} view */
  #draw(view) {
    const { address, data } = view;
    document.title = `${nameOf(data.at)} · Annex`;
    this.#drawTitle(view);
    if (!this.#side.isConnected) fill(this.root, this.#side, this.#centre, this.#element.root);

    const tabs = data.isIfc
      ? ["tree", "history", "changes", "check", "orphans"]
      : ["history", "changes", "orphans"];
    const tab = tabs.find((name) => name === address.tab) ?? tabs[0];
    if (this.#tabs.children.length !== tabs.length) {
      fill(
        this.#tabs,
        tabs.map((name) => button(name[0].toUpperCase() + name.slice(1), () => go({ tab: name }))),
      );
    }
    [...this.#tabs.children].forEach((child, index) => (child.ariaCurrent = String(tabs[index] === tab)));
    if (!this.#tabs.isConnected) this.#side.append(this.#tabs);
    if (this.#panel !== this.#panels[tab]) {
      this.#panel?.root.remove();
      this.#panel = this.#panels[tab];
      this.#side.append(this.#panel.root);
    }

    if (data.isIfc) this.#stage ??= new Stage(this.#closed.signal);
    const centre = this.#stage && data.isIfc ? [this.#stage, this.#schedule] : [this.#instances];
    if (!centre[0].root.isConnected)
      fill(
        this.#centre,
        centre.map((part) => part.root),
      );
    for (const part of [this.#panel, ...centre]) part.show(view);
    this.#repaint();
  }

  /** @param {View} view */
  #drawTitle({ model, data }) {
    const download = async () =>
      save(`${this.name}-${model.version}.${data.isIfc ? "ifc" : "stp"}`, [
        await fetchFile(data.at, "export.ifc"),
      ]);
    fill(
      this.title,
      element("h1", {}, line(this.name)),
      span("chip version", `Version ${model.version}`),
      model.version !== model.newestVersion &&
        button(`Go to the newest, ${model.newestVersion}`, () => go({ version: "" }), { class: "link" }),
      iconButton("download", "Download this version", download),
    );
  }
}

/**
 * The version that the address compares with, by its number. At first, that is the one before.
 * @param {Address} address @param {Version} at @param {AbortSignal} signal
 */
async function comparedWith({ from, tab }, at, signal) {
  if (!from) return tab === "changes" && at.version > 1 ? nameOf({ ...at, version: at.version - 1 }) : "";
  if (/@\d+$/.test(from)) return from;
  // If there is no such version, the list of changes says so.
  const found = await call("ModelService/GetModel", { model: from }, signal).catch(() => undefined);
  signal.throwIfAborted();
  return found ? nameOf({ model: found.model.name, version: found.model.version }) : from;
}
