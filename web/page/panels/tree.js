// The spatial structure: sites, buildings, storeys and rooms, with the elements in each by kind.

import { select } from "../address.js";
import { div, element, line, span } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { LongList } from "../ui/list.js";
import { Pane } from "../ui/pane.js";
import { byName, kindOf } from "../ui/words.js";
import { ancestry } from "../version.js";

/** @import { Member, Outline } from "../version.js" */
/** @import { View } from "../workspace.js" */

/** @typedef {{key: string, label: string, depth: number, member?: Member, children: Branch[]}} Branch With no member, it is a kind. */

/** @param {Member} member The key of the kind that it is listed under. */
const kindKey = (member) => `${member.parent ?? ""} ${kindOf(member.entity)}`;

export class TreePanel {
  #pane = new Pane("fills");
  #search = element("input", {
    type: "search",
    placeholder: "Find by name or kind",
    "aria-label": "Find",
    oninput: () => this.#draw(),
  });
  root = div("panel", div("bar", this.#search), this.#pane.root);
  /** @type {Outline} */
  #outline = new Map();
  /** @type {Branch[]} */
  #roots = [];
  /** What the user has opened or closed. @type {Map<string, boolean>} */
  #opened = new Map();
  #selected = "";
  /** @type {LongList<Branch>} */
  #list = new LongList({
    label: "Spatial structure",
    role: "tree",
    rowHeight: 28,
    render: (branch) => this.#row(branch),
    choose: (branch) =>
      branch.member ? select(branch.member.id) : this.#open(branch, !this.#isOpen(branch)),
    isChosen: (branch) => branch.key === this.#selected,
    press: (branch, key) =>
      (key === "ArrowLeft" || key === "ArrowRight") && this.#open(branch, key === "ArrowRight"),
  });

  /** @param {View} view */
  async show({ address, data }) {
    await this.#pane.show([data.at], async () => {
      this.#outline = await data.outline();
      this.#roots = grow(this.#outline);
      return this.#list.root;
    });
    this.#selected = address.removed ? "" : address.element;
    const chain = ancestry(this.#outline, Number(this.#selected || -1));
    for (const key of [...chain.map(kindKey), ...chain.slice(1).map((member) => String(member.id))])
      this.#opened.set(key, true);
    this.#draw();
    this.#list.reveal();
  }

  /** At first, all is open down to the storeys. @param {Branch} branch */
  #isOpen({ key, member }) {
    return this.#opened.get(key) ?? Boolean(member?.isPlace && member.entity !== "IfcSpace");
  }

  /** @param {Branch} branch @param {boolean} isOpen */
  #open(branch, isOpen) {
    this.#opened.set(branch.key, isOpen);
    this.#draw();
  }

  #draw() {
    const sought = this.#search.value.trim().toLowerCase();
    /** @param {Branch} branch @returns {Branch[]} */
    const rows = (branch) => [
      branch,
      ...(sought || this.#isOpen(branch) ? branch.children.flatMap(rows) : []),
    ];
    const all = this.#roots.flatMap(rows);
    const found = all.filter(
      ({ member }) =>
        member && `${member.name} ${kindOf(member.entity)} #${member.id}`.toLowerCase().includes(sought),
    );
    this.#list.show(sought ? found.map((branch) => ({ ...branch, depth: 0, children: [] })) : all);
  }

  /** @param {Branch} branch */
  #row(branch) {
    const { member, children, depth, label } = branch;
    const isOpen = children.length > 0 ? this.#isOpen(branch) : undefined;
    const onclick = (/** @type {Event} */ event) => {
      event.stopPropagation();
      this.#open(branch, !isOpen);
    };
    const toggle =
      isOpen === undefined
        ? span("toggle")
        : element("span", { class: "toggle", onclick }, icon(isOpen ? "open" : "closed"));
    toggle.style.marginLeft = `${12 * depth}px`;
    const remark = !member ? String(children.length) : this.#search.value && kindOf(member.entity);
    const properties = { "aria-level": depth + 1, "aria-expanded": isOpen };
    return element(
      "div",
      properties,
      toggle,
      line(label, member?.isPlace ? "grow strong" : "grow"),
      span("quiet", remark),
    );
  }
}

/** @param {Outline} outline @returns {Branch[]} */
function grow(outline) {
  const children = Map.groupBy(outline.values(), (member) =>
    outline.has(member.parent ?? -1) ? member.parent : undefined,
  );
  /** @param {Member} member @param {number} depth @returns {Branch} */
  const branch = (member, depth) => ({
    key: String(member.id),
    label: member.name || `${kindOf(member.entity)} #${member.id}`,
    depth,
    member,
    children: branches(children.get(member.id) ?? [], depth + 1),
  });
  /** @param {Member[]} members @param {number} depth @returns {Branch[]} */
  const branches = (members, depth) => {
    const isLevel = (/** @type {Member} */ member) => member.isPlace && member.entity !== "IfcSpace";
    const levels = members.filter(isLevel).sort((a, b) => b.height - a.height || byName(a.name, b.name));
    const rest = members.filter((member) => !isLevel(member)).sort((a, b) => byName(a.name, b.name));
    const kinds = [...Map.groupBy(rest, kindKey)].map(([key, alike]) => ({
      key,
      label: kindOf(alike[0].entity),
      depth,
      children: alike.map((member) => branch(member, depth + 1)),
    }));
    return [
      ...levels.map((member) => branch(member, depth)),
      ...kinds.sort((a, b) => byName(a.label, b.label)),
    ];
  };
  return branches(children.get(undefined) ?? [], 0);
}
