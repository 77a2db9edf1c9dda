// A table of the elements that a selector means, beneath the 3D view and tied to its selection.

import { go, select } from "../address.js";
import { fetchFile, readSchedule } from "../server/api.js";
import { button, div, element, field, form, iconButton, line, span } from "../ui/dom.js";
import { save } from "../ui/files.js";
import { icon } from "../ui/icons.js";
import { LongList } from "../ui/list.js";
import { empty, notices } from "../ui/notices.js";
import { Pane } from "../ui/pane.js";
import { counted, isSet, numberOf, textOf, unitText } from "../ui/words.js";

/** @import { ScheduleColumn, ScheduleRow, Value, Version } from "../server/messages.js" */
/** @import { View } from "../workspace.js" */

export const DEFAULT_SELECTOR = "IfcElement, ! IfcFeatureElementSubtraction";
const DEFAULT_COLUMNS = "class, Name, type, storey";

/** Cuts at the commas that are not within double quotes. @param {string} list */
const splitList = (list) =>
  (list.match(/(?:"[^"]*"?|[^,"])+/g) ?? []).map((name) => name.trim()).filter(Boolean);

export class SchedulePanel {
  #selector = element("input", {
    required: true,
    spellcheck: "false",
    placeholder: "IfcDoor, OverallWidth>=900mm",
  });
  #columns = element("input", { spellcheck: "false", placeholder: DEFAULT_COLUMNS });
  #pane = new Pane("fills");
  #download = button([icon("download"), "Excel"], () => this.#saveWorkbook(), {
    title: "A workbook to edit, and to drop here again",
  });
  /** @type {{at: Version, selector: string, columns: string[], sort: string[]} | undefined} */
  #asked;
  /** @type {LongList<ScheduleRow> | undefined} */
  #list;
  #selected = "";

  /** @param {(ids: number[]) => void} isolate */
  constructor(isolate) {
    const apply = () =>
      go({
        selector: this.#selector.value.trim() || DEFAULT_SELECTOR,
        columns: this.#columns.value.trim(),
        sort: "",
      });
    const query = form(
      "bar query",
      apply,
      field("Elements", this.#selector),
      field("Columns", this.#columns),
      element("button", { class: "primary" }, "Show"),
      this.#download,
      iconButton("isolate", "Show only these in 3D", () =>
        isolate(this.#list?.items.map((row) => Number(row.id)) ?? []),
      ),
      iconButton("close", "Close the schedule", () => go({ selector: "" })),
    );
    this.root = element(
      "section",
      { class: "schedule", "aria-label": "Schedule", hidden: true },
      query,
      this.#pane.root,
    );
  }

  /** @param {View} view */
  async show({ address, data }) {
    this.root.hidden = !address.selector;
    if (!address.selector) return;
    const { selector } = address;
    const columns = splitList(address.columns || DEFAULT_COLUMNS);
    const sort = address.sort ? [address.sort] : [];
    if (selector !== this.#asked?.selector || String(columns) !== String(this.#asked.columns)) {
      this.#selector.value = selector;
      this.#columns.value = address.columns || DEFAULT_COLUMNS;
    }
    this.#asked = { at: data.at, selector, columns, sort };
    this.#selected = address.removed ? "" : address.element;
    await this.#pane.show([this.#asked], async (signal) => {
      this.#list = undefined;
      const schedule = await readSchedule({ ...data.at, selector, columns, sort }, signal);
      const notes = div("notes", notices(schedule.notes));
      if (schedule.rows.length === 0)
        return [
          notes,
          empty(
            "No rows",
            "Nothing matches. Try an entity such as IfcDoor, and then add conditions after commas.",
          ),
        ];
      return [notes, this.#table(schedule.columns, schedule.rows, address.sort)];
    });
    this.#list?.reveal();
  }

  /** @param {ScheduleColumn[]} columns @param {ScheduleRow[]} rows @param {string} sort */
  #table(columns, rows, sort) {
    const numbers = columns.map((column, index) =>
      numbersOf(
        column,
        rows.map((row) => row.values?.[index]),
      ),
    );
    /** @param {string} text @param {number} index */
    const cell = (text, index) =>
      Object.assign(line(text, numbers[index] ? "cell number" : "cell"), { role: "gridcell" });
    const headings = columns.map(({ name, unit }, index) => {
      const order = sort === name ? "ascending" : sort === `-${name}` ? "descending" : undefined;
      const label = [line(name), unit && span("quiet", unitText(unit))];
      const properties = {
        class: numbers[index] ? "cell number" : "cell",
        role: "columnheader",
        "aria-sort": order,
      };
      return element(
        "span",
        properties,
        button(label, () => go({ sort: sort === name ? `-${name}` : name }), { class: "link" }),
      );
    });
    const sums = numbers.map((column, index) =>
      cell(column ? `Σ ${column.format(column.total)} ${unitText(columns[index].unit)}` : "", index),
    );
    /** @param {Value} value @param {number} index */
    const valueCell = (value, index) =>
      cell((isSet(value) && numbers[index]?.format(Number(numberOf(value)))) || textOf(value), index);
    this.#list = new LongList({
      label: "Rows",
      role: "grid",
      rowHeight: 28,
      head: element(
        "div",
        { class: "cells head", role: "row" },
        element("span", { class: "cell id", role: "columnheader" }, "id"),
        headings,
      ),
      foot: element(
        "div",
        { class: "cells foot", role: "row" },
        line(counted(rows.length, "row"), "cell id"),
        sums,
      ),
      render: (/** @type {ScheduleRow} */ row) =>
        div("cells", line(`#${row.id}`, "cell id quiet"), (row.values ?? []).map(valueCell)),
      choose: (row) => select(row.id),
      isChosen: (row) => row.id === this.#selected,
    });
    this.#list.root.style.setProperty("--columns", String(columns.length));
    this.#list.root.ariaRowCount = String(rows.length);
    this.#list.show(rows);
    return this.#list.root;
  }

  async #saveWorkbook() {
    if (!this.#asked) return;
    const { at, selector, columns, sort } = this.#asked;
    const parameters = [
      ["selector", selector],
      ...columns.map((name) => ["columns", name]),
      ...sort.map((name) => ["sort", name]),
    ];
    save(`${at.model}-${at.version}.xlsx`, [await fetchFile(at, "list.xlsx", parameters)]);
  }
}

/**
 * The total of a column that has nothing but numbers, which the server gives in one unit, and a way to
 * write them so that their decimal points line up.
 * @param {ScheduleColumn} column @param {(Value | undefined)[]} values
 */
function numbersOf({ name }, values) {
  const numbers = values.filter(isSet).map((value) => numberOf(value) ?? NaN);
  const total = numbers.reduce((sum, number) => sum + number, 0);
  if (numbers.length === 0 || Number.isNaN(total) || /(^|\.)(id|x|y|z)$/.test(name)) return undefined;
  const isExactWith = (/** @type {number} */ decimals) =>
    numbers.every((number) => Math.abs(number - Number(number.toFixed(decimals))) < 1e-9);
  const decimals = [0, 1, 2].find(isExactWith) ?? 3;
  const format = (/** @type {number} */ number) =>
    number !== 0 && Math.abs(number) < 0.001 && decimals === 3
      ? number.toPrecision(3)
      : number.toFixed(decimals);
  return { total, format };
}
