// A list of any length, of which only the rows in sight exist. All rows have one height.

import { div, element, fill } from "./dom.js";

const SPARE_ROWS = 8;
let listsMade = 0;

/** @template Item */
export class LongList {
  /** @type {Item[]} */
  items = [];
  /** The row that the keyboard is at. */
  #active = -1;
  #name = `list${listsMade++}`;
  #rows = div("rows");
  #parts;
  #drawn = "";

  /**
   * @param {object} parts
   * @param {string} parts.label
   * @param {"tree" | "listbox" | "grid"} parts.role
   * @param {number} parts.rowHeight
   * @param {(item: Item) => HTMLElement} parts.render
   * @param {(item: Item) => void} parts.choose
   * @param {(item: Item) => boolean} parts.isChosen
   * @param {(item: Item, key: string) => void} [parts.press]
   * @param {HTMLElement} [parts.head] It stays in sight, as does the foot.
   * @param {HTMLElement} [parts.foot]
   */
  constructor(parts) {
    this.#parts = parts;
    const listeners = {
      onscroll: () => this.#draw(),
      onkeydown: (/** @type {KeyboardEvent} */ event) => this.#press(event),
    };
    const properties = {
      class: "long-list",
      role: parts.role,
      tabindex: 0,
      "aria-label": parts.label,
      ...listeners,
    };
    this.root = element("div", properties, parts.head, this.#rows, parts.foot);
    new ResizeObserver(() => this.#draw()).observe(this.root);
  }

  /** @param {Item[]} items */
  show(items) {
    this.items = items;
    this.#rows.style.height = `${items.length * this.#parts.rowHeight}px`;
    this.#drawn = "";
    this.#draw();
  }

  /** Marks the row that is chosen, and brings it into sight. */
  reveal() {
    const active = this.items[this.#active];
    const index =
      active && this.#parts.isChosen(active) ? this.#active : this.items.findIndex(this.#parts.isChosen);
    if (index >= 0) this.#moveTo(index);
    this.show(this.items);
  }

  /** @param {number} index */
  #moveTo(index) {
    const { rowHeight, head, foot } = this.#parts;
    const room = this.root.clientHeight - (head?.offsetHeight ?? 0) - (foot?.offsetHeight ?? 0);
    this.#active = index;
    this.root.scrollTop = Math.min(
      index * rowHeight,
      Math.max(this.root.scrollTop, (index + 1) * rowHeight - room),
    );
    this.#draw();
  }

  /** @param {KeyboardEvent} event */
  #press(event) {
    if (event.target !== this.root || this.items.length === 0) return;
    const page = Math.floor(this.root.clientHeight / this.#parts.rowHeight);
    /** @type {Record<string, number | undefined>} */
    const steps = {
      ArrowDown: 1,
      ArrowUp: -1,
      PageDown: page,
      PageUp: -page,
      Home: -Infinity,
      End: Infinity,
    };
    const step = steps[event.key];
    const item = this.items[this.#active];
    if (step) this.#moveTo(Math.max(0, Math.min(this.items.length - 1, this.#active + step)));
    else if (item && (event.key === "Enter" || event.key === " ")) this.#parts.choose(item);
    else return item && this.#parts.press?.(item, event.key);
    event.preventDefault();
  }

  #draw() {
    const { rowHeight, role, render, choose, isChosen } = this.#parts;
    const first = Math.max(0, Math.floor(this.root.scrollTop / rowHeight) - SPARE_ROWS);
    const end = first + Math.ceil(this.root.clientHeight / rowHeight) + 2 * SPARE_ROWS;
    const drawn = [first, end, this.#active].join();
    if (drawn === this.#drawn) return;
    this.#drawn = drawn;
    const rows = this.items.slice(first, end).map((item, offset) => {
      const index = first + offset;
      const row = render(item);
      row.id = `${this.#name}-${index}`;
      row.role = { tree: "treeitem", listbox: "option", grid: "row" }[role];
      row.ariaSelected = String(isChosen(item));
      row.classList.add("row");
      row.classList.toggle("active", index === this.#active);
      row.style.top = `${index * rowHeight}px`;
      row.style.height = `${rowHeight}px`;
      row.addEventListener("click", () => {
        this.#active = index;
        choose(item);
      });
      return row;
    });
    fill(this.#rows, rows);
    this.root.setAttribute("aria-activedescendant", `${this.#name}-${this.#active}`);
  }
}
