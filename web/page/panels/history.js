// The commits of a model and of its branches, newest first, beside a graph of how they hang together.

import { linkTo, nameOf } from "../address.js";
import { mergeInto } from "../dialogs/merge.js";
import { createBranch, createTag } from "../dialogs/naming.js";
import { call, listModels } from "../server/api.js";
import { button, div, element, line, span } from "../ui/dom.js";
import { drawing, icon } from "../ui/icons.js";
import { Pane } from "../ui/pane.js";
import { counted, signature } from "../ui/words.js";

/** @import { CommitSummary, Model } from "../server/messages.js" */
/** @import { View } from "../workspace.js" */

/** @typedef {CommitSummary & {model: Model, lane: number, tags: string[]}} Entry */

const COMMITS_AT_A_TIME = 100;
const ROW_HEIGHT = 64;
const LANE_WIDTH = 14;

export class HistoryPanel {
  #pane = new Pane("scrolls");
  #actions = div("bar");
  root = div("panel", this.#actions, this.#pane.root);
  #depth = COMMITS_AT_A_TIME;

  /** @param {View} view */
  show(view) {
    const { at } = view.data;
    return this.#pane.show([at, view.storeChanges, this.#depth], async (signal) => {
      const family = familyOf(view.model, await listModels(signal));
      const lanes = await Promise.all(
        family.map((model, lane) => readLane(model, lane, this.#depth, signal)),
      );
      const entries = lanes.flat().sort((a, b) => Number(b.commit.position) - Number(a.commit.position));
      const others = family.map((model) => model.name).filter((name) => name !== at.model);
      this.#actions.replaceChildren(
        button("Tag…", () => createTag(at)),
        button("Branch…", () => createBranch(at)),
        button("Merge…", () => mergeInto(at.model, others), { disabled: others.length === 0 }),
      );
      const showEarlier = () => {
        this.#depth *= 4;
        return this.show(view);
      };
      const rows = element(
        "ol",
        {},
        entries.map((entry) => row(entry, view, family)),
      );
      const isCut = lanes.some((lane) => lane.length >= this.#depth);
      return [
        div("timeline", graph(entries, family), rows),
        isCut && div("bar", button("Show earlier commits", showEarlier)),
      ];
    });
  }
}

/** The models that share a history with one, the first of them first. @param {Model} model @param {Model[]} models */
export function familyOf(model, models) {
  const family = new Set(models.filter((other) => other.name === model.name));
  for (const known of family) {
    const isNext = (/** @type {Model} */ other) =>
      other.originModel === known.name || other.name === known.originModel;
    models.filter(isNext).forEach((other) => family.add(other));
  }
  return models
    .filter((other) => family.has(other))
    .sort((a, b) => Number(a.originVersion ?? 0) - Number(b.originVersion ?? 0));
}

/** A model's own last commits. @param {Model} model @param {number} lane @param {number} depth @param {AbortSignal} signal */
async function readLane(model, lane, depth, signal) {
  const afterVersion = Math.max(0, Number(model.version) - depth, Number(model.originVersion ?? 0));
  const { tags = [] } = await call("BranchService/ListTags", { model: model.name }, signal);
  /** @type {CommitSummary[]} */
  const commits = [];
  let pageToken = "";
  do {
    const page = await call(
      "HistoryService/ListCommits",
      { model: model.name, version: model.version, afterVersion, pageToken },
      signal,
    );
    commits.push(...(page.commits ?? []));
    pageToken = page.nextPageToken ?? "";
  } while (pageToken);
  return commits.map((summary) => ({
    ...summary,
    model,
    lane,
    tags: tags.filter((tag) => tag.version === summary.commit.version).map((tag) => tag.name),
  }));
}

/** What a commit did, for when its author has not said. @param {CommitSummary} summary */
export function deedOf({ events = [], eventCount, changeCount }) {
  for (const { versionMerged, fileRead, extensionAttached, extensionDetached } of events) {
    if (versionMerged) return `Merged ${nameOf(versionMerged)}`;

    if (fileRead)
      return `${events.some((event) => event.modelCreated) ? "Imported" : "Checked in"} ${fileRead.fileName ?? "a file"}`;
    if (events.length === 1 && extensionAttached) return `Attached ${extensionAttached.name}`;
    if (events.length === 1 && extensionDetached) return `Detached ${extensionDetached.name}`;
  }
  if (events.some((event) => event.modelCreated)) return "Created the model";
  const written = new Set(events.map((event) => event.attributeWritten?.attribute.split(".").pop()));
  const [attribute] = written;
  const isOneAttribute = attribute && written.size === 1 && events.length === Number(eventCount);
  return isOneAttribute ? `Set ${attribute}` : counted(changeCount ?? eventCount, "change");
}

/**
 * The name of a version in the lane that made it. A branch shares those before its first own commit.
 * @param {Model[]} family @param {string} name @param {number} version @returns {string}
 */
function madeAs(family, name, version) {
  const { originModel, originVersion } = family.find((model) => model.name === name) ?? {};
  const isShared = originModel && version <= Number(originVersion);
  const others = family.filter((model) => model.name !== name);
  return isShared ? madeAs(others, originModel, version) : nameOf({ model: name, version });
}

/** @param {Entry} entry @param {View} view @param {Model[]} family */
function row(entry, { data }, family) {
  const { commit, model, tags } = entry;
  const at = { model: model.name, version: commit.version };
  const before = Number(commit.version) - 1;
  const changes = linkTo({ ...at, tab: "changes", from: nameOf({ ...at, version: before }) });
  const label = `Changes of ${nameOf(at)}`;
  const isUnchanged = (/** @type {Model} */ branch) =>
    branch.version === branch.originVersion &&
    madeAs(family, branch.name, Number(branch.version)) === nameOf(at);
  const branches = family.map(
    (branch, lane) => isUnchanged(branch) && span(`chip lane-${lane % 5}`, branch.name),
  );
  return element(
    "li",
    { "aria-current": nameOf(at) === madeAs(family, data.at.model, data.at.version) },
    element(
      "a",
      { class: "grow", href: linkTo({ ...at, tab: "history" }) },
      line(commit.message || deedOf(entry), "strong"),
      div(
        "chips",
        span(`chip lane-${entry.lane % 5}`, family.length > 1 ? nameOf(at) : `Version ${at.version}`),
        branches,
        tags.map((tag) => element("span", { class: "chip tag", title: tag }, tag)),
      ),
      line(signature(commit), "quiet"),
    ),
    before > 0 &&
      element(
        "a",
        { class: "icon-button", href: changes, title: label, "aria-label": label },
        icon("compare"),
      ),
  );
}

/** @param {Entry[]} entries @param {Model[]} family */
function graph(entries, family) {
  const points = entries.map(({ lane }, index) => ({
    lane,
    x: LANE_WIDTH * (lane + 1),
    y: ROW_HEIGHT * index + 14,
  }));
  const byName = new Map(
    entries.map(({ model, commit }, index) => [
      nameOf({ model: model.name, version: commit.version }),
      points[index],
    ]),
  );
  const paths = entries.flatMap(({ model, commit, events = [] }, index) => {
    const { x, y, lane } = points[index];
    const earlier = byName.get(madeAs(family, model.name, Number(commit.version) - 1));
    const merged = events.flatMap(
      ({ versionMerged: from }) =>
        (from && byName.get(madeAs(family, from.model, Number(from.version)))) || [],
    );
    const bend = ROW_HEIGHT / 2;
    /** @param {number} its @param {string} d */
    const path = (its, d) => drawing("path", { class: `lane-${its % 5}`, d });
    return [
      ...(earlier
        ? [path(lane, `M${x} ${y}V${earlier.y - bend}Q${x} ${earlier.y} ${earlier.x} ${earlier.y}`)]
        : []),
      ...merged.map((from) => path(from.lane, `M${x} ${y}Q${from.x} ${y} ${from.x} ${y + bend}V${from.y}`)),
    ];
  });
  const dots = points.map(({ x, y, lane }) =>
    drawing("circle", { class: `lane-${lane % 5}`, cx: x, cy: y, r: 4 }),
  );
  const size = { width: LANE_WIDTH * (family.length + 0.6), height: ROW_HEIGHT * entries.length };
  return drawing("svg", { ...size, class: "graph", "aria-hidden": "true" }, ...paths, ...dots);
}
