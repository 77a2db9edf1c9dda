// How the version on show meets an IDS: one that the store has, or one that was dropped on the page.

import { go, select } from "../address.js";
import { call, collect } from "../server/api.js";
import { RED } from "../stage/overlay.js";
import { button, div, line, picker, span } from "../ui/dom.js";
import { fromBase64, save, toBase64 } from "../ui/files.js";
import { LongList } from "../ui/list.js";
import { empty, notices } from "../ui/notices.js";
import { Pane } from "../ui/pane.js";
import { counted } from "../ui/words.js";

/** @import { IdsFinding, SpecificationResult } from "../server/messages.js" */
/** @import { Overlay } from "../stage/overlay.js" */
/** @import { View } from "../workspace.js" */

const REPORTS = { HTML: "HTML", BCF: "BCF", Excel: "XLSX" };

export class CheckPanel {
  #source = new Pane("");
  #pane = new Pane("fills");
  root = div("panel", this.#source.root, this.#pane.root);
  /** @type {Overlay | undefined} */
  overlay;
  /** @type {{name: string, content: Promise<string>, number: number} | undefined} */
  #file;
  #selected = "";
  #turns = 0;
  #versionsSeen = 0;
  /** @type {View["data"] | undefined} */
  #data;
  #loaded;
  /** @type {LongList<SpecificationResult | IdsFinding>} */
  #list = new LongList({
    label: "Findings",
    role: "listbox",
    rowHeight: 64,
    render: (item) => ("requirement" in item ? findingRow(item) : specificationRow(item)),
    choose: (item) => "requirement" in item && select(item.id),
    isChosen: (item) => "requirement" in item && item.id === this.#selected,
  });

  /** @param {() => void} loaded */
  constructor(loaded) {
    this.#loaded = loaded;
  }

  /** @param {File} file */
  use(file) {
    this.#file = { name: file.name, content: toBase64(file), number: (this.#file?.number ?? 0) + 1 };
  }

  /** @param {View} view */
  async show({ address, data }) {
    const file = address.ids ? undefined : this.#file;
    const turn = ++this.#turns;
    // Another version's failures must not be painted on this one meanwhile.
    if (data !== this.#data) {
      this.overlay = undefined;
      this.#versionsSeen += 1;
    }
    this.#data = data;
    this.root.ariaBusy = "true";
    this.#selected = address.element;
    const { schemas = [] } = await call("SchemaService/ListSchemas", {}).finally(
      () => (this.root.ariaBusy = "false"),
    );
    if (turn !== this.#turns) return;
    const stored = schemas
      .filter((schema) => schema.kind === "SCHEMA_KIND_IDS")
      .map(({ name, revision }) => [name, `${name}, revision ${revision}`]);
    this.#source.show([address.ids, file?.number, stored], async () => {
      const choices = picker([["", this.#file?.name ?? "Choose an IDS"], ...stored], address.ids, {
        "aria-label": "IDS",
        onchange: () => go({ ids: choices.value }),
      });
      return (stored.length > 0 || Boolean(file)) && div("bar", choices);
    });
    await this.#pane.show(
      [this.#versionsSeen, address.ids, file?.number, !file && stored],
      async (signal) => {
        this.overlay = undefined;
        if (!address.ids && !file)
          return empty(
            "Check a delivery",
            "Drop an .ids file on this page, and the elements that fail it turn red.",
          );
        const request = {
          ...data.at,
          ...(file ? { content: await file.content, fileName: file.name } : { name: address.ids }),
        };
        return this.#check(request, file?.name ?? address.ids, signal);
      },
    );
    this.#list.reveal();
  }

  /** @param {object} request @param {string} name @param {AbortSignal} signal */
  async #check(request, name, signal) {
    const pieces = await collect("CheckService/CheckIds", request, signal);
    const specifications = pieces.flatMap((piece) => piece.specifications ?? []);
    const findings = pieces.flatMap((piece) => piece.findings ?? []);
    const ofEach = Map.groupBy(findings, (finding) => finding.specification ?? 0);
    const ids = new Set(findings.flatMap((finding) => (finding.id ? Number(finding.id) : [])));
    this.overlay = { title: name, groups: [{ label: "Fails", colour: RED, ids }] };
    this.#list.show(
      specifications.flatMap((specification, index) => [specification, ...(ofEach.get(index) ?? [])]),
    );
    this.#loaded();

    const reports = Object.entries(REPORTS).map(([label, format]) => {
      const download = async () => {
        const report = await collect("CheckService/CheckIds", {
          ...request,
          report: `REPORT_FORMAT_${format}`,
        });
        save(
          `${name.replace(/\.ids$/i, "")}-report.${format.toLowerCase()}`,
          report.map((piece) => fromBase64(piece.report)),
        );
      };
      return button(label, download, { title: "Download a report" });
    });
    const met = specifications.filter((specification) => specification.met).length;
    const verdict = span(
      `chip ${met === specifications.length ? "added" : "removed"}`,
      `${met} of ${counted(specifications.length, "specification")} met`,
    );
    const notes = div("notes", notices(pieces.flatMap((piece) => piece.notes ?? [])));
    return [div("bar", verdict), div("bar", span("label", "Report"), reports), notes, this.#list.root];
  }
}

/** @param {SpecificationResult} specification */
function specificationRow({ name, met, passed = "0", failed = "0" }) {
  const sign = span(`sign ${met ? "added" : "removed"}`, met ? "✓" : "✕");
  return div(
    "difference heading",
    sign,
    div("grow", line(name || "Specification", "strong"), line(`${passed} passed, ${failed} failed`, "quiet")),
  );
}

/** @param {IdsFinding} finding */
function findingRow({ element, requirement, found }) {
  return div(
    "finding",
    line(element ?? "The model", "strong"),
    line(`${requirement},`, "quiet"),
    line(`and is ${found}.`, "quiet"),
  );
}
