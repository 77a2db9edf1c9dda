// All that is known of the selected instance: its values and where each comes from, its links and its history.

import { linkTo, nameOf, select, splitName } from "../address.js";
import { editable, editValue } from "../dialogs/edit.js";
import { addProperty } from "../dialogs/property.js";
import { call } from "../server/api.js";
import { button, div, element, iconButton, line, span } from "../ui/dom.js";
import { notices } from "../ui/notices.js";
import { Pane } from "../ui/pane.js";
import {
  changeText,
  counted,
  isSet,
  kindOf,
  labelOf,
  plainly,
  shown,
  signature,
  untyped,
} from "../ui/words.js";
import { deedOf } from "./history.js";
import { valueView } from "./values.js";

/** @import { AttributeDefinition, BlamedAttribute, CommitSummary, EffectiveValue, Instance, Link, ValueChange } from "../server/messages.js" */
/** @import { Child } from "../ui/dom.js" */
/** @import { View } from "../workspace.js" */
/** @import { Subject } from "./values.js" */

/** What IFC says by relationships. Each can be set by its name. */
const FACTS = { container: "In", type: "Type", material: "Material", classification: "Classification" };

/** The section for an IFC element's placement, shape and the like, which few need to see. */
const REFERENCES = "References";

const MOST_COMMITS = 50;

export class ElementPanel {
  #pane = new Pane("scrolls");
  root = element(
    "aside",
    { class: "element", "aria-label": "Selected element", hidden: true },
    this.#pane.root,
  );
  /** The sections that the user has opened or closed. @type {Map<string, boolean>} */
  #opened = new Map();
  #newestVersion = 0;

  /** @param {View} view @param {ValueChange[]} [changes] Those that the open comparison found. */
  show({ address, data, model }, changes) {
    this.#newestVersion = Number(model.newestVersion);
    this.root.hidden = !address.element;
    if (!address.element) return this.#pane.cancel();
    const at = address.removed ? splitName(address.from) : data.at;
    return this.#pane.show([at, address.element, changes], async (signal) => {
      const request = { model: nameOf(at), instance: { id: address.element } };
      const include = { effective: true, referrers: true, columns: data.isIfc ? Object.keys(FACTS) : [] };
      const [{ instance, version }, { attributes: definitions = [] }] = await Promise.all([
        call("InstanceService/GetInstance", { ...request, include }, signal),
        call("InstanceService/DescribeEntity", request, signal),
      ]);
      const named = (/** @type {string} */ key) =>
        instance.attributes?.find((attribute) => attribute.name.toLowerCase() === key)?.value;
      const name = labelOf(instance.entity, named("name"), named("longname"));
      const subject = {
        at: { model: at.model, version: Number(version) },
        id: instance.id,
        label: name || `#${instance.id}`,
        isRemoved: Boolean(address.removed),
        isNewest: () => Number(version) >= this.#newestVersion,
      };

      // These walk the history, so they come after the values.
      const remarks = new Map();
      const past = new Pane("");
      past.show([], async () => {
        const [{ attributes = [] }, commits] = await Promise.all([
          call("HistoryService/Blame", request, signal),
          readLog(request, signal),
        ]);
        attributes.forEach((blamed) => remarks.get(blamed.name)?.append(blameOf(blamed, commits[0])));
        return commits
          .slice(-MOST_COMMITS)
          .reverse()
          .map((summary) => commitView(summary, subject));
      });
      const links = new Pane("");
      links.show([], async () => linksOf(instance, subject, subject.isRemoved ? [] : await data.links()));

      const groups = groupsOf(instance, definitions, data.isIfc);
      return [
        div(
          "element-head",
          div(
            "grow",
            element("h2", {}, name || kindOf(instance.entity)),
            line(`${instance.entity} · #${instance.id}`, "quiet"),
          ),
          iconButton("close", "Close (Esc)", () => select()),
        ),
        ...notices(subject.isRemoved ? [`This is how it is in ${nameOf(subject.at)}.`] : []),
        ...notices(
          model.hasDictionary
            ? []
            : [`Attributes go by position until annex schema define is given the schema ${model.schema}.`],
        ),
        changes && this.#section(`Changed since ${address.from}`, changes.map(plainly).map(changeView)),
        ...[...groups]
          .sort(([a], [b]) => Number(a === REFERENCES) - Number(b === REFERENCES))
          .map(([title, values]) =>
            this.#section(
              title,
              element(
                "dl",
                {},
                values.map((value) => valueRow(value, subject, remarks)),
              ),
              title !== REFERENCES,
            ),
          ),
        data.isIfc &&
          !subject.isRemoved &&
          div(
            "bar",
            button("Add a property…", () => addProperty(subject)),
          ),
        this.#section("Links", links.root, !data.isIfc),
        this.#section("History", past.root),
      ];
    });
  }

  /** @param {string} title @param {Child | Child[]} content */
  #section(title, content, isOpenAtFirst = true) {
    const open = this.#opened.get(title) ?? isOpenAtFirst;
    const onclick = () => this.#opened.set(title, !made.open);
    /** @type {HTMLDetailsElement} */
    const made = element("details", { open }, element("summary", { onclick }, title), content);
    return made;
  }
}

/** @typedef {EffectiveValue & {label: string, domain?: string, isFact?: boolean}} Row */

/** @param {Instance} instance @param {AttributeDefinition[]} definitions @param {boolean} isIfc */
function groupsOf({ effective = [], attributes = [], columns = [] }, definitions, isIfc) {
  /** @type {Map<string, Row[]>} */
  const groups = new Map();
  /** @param {string} title @param {Row} row */
  const add = (title, row) => groups.set(title, [...(groups.get(title) ?? []), row]);
  const explicit = definitions.filter((definition) => definition.role === "ATTRIBUTE_ROLE_EXPLICIT");
  const own = new Set(attributes.map((attribute) => attribute.name));
  const isAdded = (/** @type {string} */ name) => name.split(".").length === 3;

  Object.values(FACTS).forEach(
    (label, index) => columns[index] && add("Element", { ...columns[index], label, isFact: true }),
  );
  // An added attribute is shown even where it is not set, so that it can be filled in.
  const added = explicit.filter(({ name, fullName }) => isAdded(fullName) && !own.has(name));
  for (const { name, fullName, domain } of added) {
    const value = effective.find((candidate) => !candidate.set && candidate.name === fullName);
    add(fullName.split(".")[0], { ...value, name: fullName, label: name, domain });
  }
  const unset = attributes.filter(({ name }) => !effective.some((value) => value.name === name));
  const values = [...effective, ...unset];
  for (const value of /** @type {EffectiveValue[]} */ (values)) {
    if (value.set) add(value.set, { ...value, label: value.name.slice(value.set.length + 1) });
    else if (!added.some(({ fullName }) => fullName === value.name)) {
      const domain = explicit.find(({ name }) => name === value.name)?.domain;
      const refers = (value.value?.aggregate?.members?.[0] ?? value.value)?.reference;
      const isPlumbing =
        isIfc && (refers || /^(OwnerHistory|ObjectPlacement|Representation)$/.test(value.name));
      add(isAdded(value.name) ? value.name.split(".")[0] : isPlumbing ? REFERENCES : "Attributes", {
        ...value,
        label: value.name.split(".").pop() ?? "",
        domain,
      });
    }
  }
  return groups;
}

/** @param {Row} row @param {Subject} subject @param {Map<string, HTMLElement>} remarks Gets the place for its blame. */
function valueRow(row, subject, remarks) {
  const { name, label, value, fromType, source, set, domain, isFact } = row;
  const { reference, aggregate, file, omittedBytes, derived } = set ? editable(value) : untyped(value);
  const isPlain = !reference && !aggregate && !file && !omittedBytes && !derived && domain !== "_FILE";
  const canEdit = isPlain && !subject.isRemoved && name !== "GlobalId" && Boolean(set || domain || isFact);
  const remark = span(
    "remark",
    fromType &&
      element(
        "a",
        {
          class: "chip",
          href: linkTo({ model: nameOf(subject.at), element: source }),
          title: `From the type #${source}`,
        },
        "from type",
      ),
  );
  remarks.set(name, remark);
  return div(
    "value",
    element("dt", { title: name }, label),
    element("dd", {}, valueView(row, subject), remark),
    canEdit && iconButton("edit", `Edit ${name}`, () => editValue(subject, row)),
  );
}

/** @param {object} request @param {AbortSignal} signal */
async function readLog(request, signal) {
  const commits = [];
  let pageToken = "";
  do {
    const page = await call("HistoryService/ListCommits", { ...request, pageToken }, signal);
    commits.push(...(page.commits ?? []));
    pageToken = page.nextPageToken ?? "";
  } while (pageToken);
  return commits;
}

/** Nothing for a value that the instance has had from the start. @param {BlamedAttribute} blamed @param {CommitSummary} [first] */
function blameOf({ commit, model }, first) {
  if (!commit || commit.position === first?.commit.position) return "";
  const title = [`${model}@${commit.version}`, signature(commit), commit.message].filter(Boolean).join(" · ");
  return element("span", { class: "chip changed", title }, commit.author || `version ${commit.version}`);
}

/** @param {CommitSummary} summary @param {Subject} subject */
function commitView(summary, { at, id }) {
  const { commit, changes = [], changeCount = 0, events = [] } = summary;
  const written = events.flatMap(({ attributeWritten: write }) =>
    write && changes.length === 0 ? `${write.attribute}: ${shown(write.value)}` : [],
  );
  const unlisted = Number(changeCount) - changes.length;
  const lines = [
    ...changes.map(changeText),
    ...written,
    unlisted > 0 && `and ${counted(unlisted, "more change")}`,
  ];
  return div(
    "commit",
    element(
      "a",
      { class: "strong", href: linkTo({ model: at.model, version: commit.version, element: id }) },
      commit.message || deedOf(summary),
    ),
    line(`Version ${commit.version} · ${signature(commit)}`, "quiet"),
    lines.map((text) => text && element("p", {}, text)),
  );
}

/** @param {ValueChange} change */
function changeView({ name, old, new: now, unit }) {
  const values =
    isSet(old) || isSet(now)
      ? [element("del", {}, shown(old, unit)), " → ", element("ins", {}, shown(now, unit))]
      : ["differs"];
  return div("commit", element("p", { class: "quiet" }, name), element("p", {}, values));
}

/** What refers to an instance, in its own model and in others. @param {Instance} instance @param {Subject} subject @param {Link[]} links */
function linksOf({ referrers = [] }, subject, links) {
  const incoming = links.filter((link) => link.incoming && link.target.id === subject.id);
  const all = [
    ...incoming.map((link) => ({
      name: `${link.entity}.${link.attribute}`,
      value: { reference: link.source },
    })),
    ...referrers,
  ];
  if (all.length === 0) return div("commit quiet", "Nothing refers to it.");
  return element(
    "dl",
    {},
    all.map((row) =>
      div("value", element("dt", { title: row.name }, row.name), element("dd", {}, valueView(row, subject))),
    ),
  );
}
