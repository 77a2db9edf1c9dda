// The controls that lie over the 3D view.

import { currentAddress, go, select } from "../address.js";
import { DEFAULT_SELECTOR } from "../panels/schedule.js";
import { button, div, element, fill, iconButton, picker } from "../ui/dom.js";
import { icon } from "../ui/icons.js";
import { Camera } from "../view3d/camera.js";

/** @import { VersionData } from "../version.js" */
/** @import { View } from "../workspace.js" */
/** @import { Stage } from "./stage.js" */

/** @param {string} tab */
const hasOwnColours = (tab) => tab === "changes" || tab === "check";

export class Tools {
  #stage;
  /** @type {VersionData | undefined} */
  #data;
  #keyed = {
    f: iconButton("fit", "Fit (F)", () => this.#stage.fit()),
    p: iconButton("plan", "Plan (P)", () => this.#togglePlan()),
    h: iconButton("hide", "Hide (H)", () => this.#hide()),
    i: iconButton("isolate", "Isolate (I)", () => this.#stage.isolate([Number(currentAddress().element)])),
    a: iconButton("show", "Show all (A)", () => this.#choose({ hidden: new Set(), isolated: undefined })),
    c: iconButton("section", "Section (C)", () => this.#cut(!this.#stage.choices.section)),
    r: iconButton("rooms", "Rooms (R)", () => this.#choose({ showsRooms: !this.#stage.choices.showsRooms })),
  };
  scheduleButton = button([icon("table"), "Schedule"], () =>
    go(currentAddress().selector ? { selector: "" } : { selector: DEFAULT_SELECTOR }),
  );

  #axis = picker(
    [
      ["2", "Level"],
      ["0", "Across x"],
      ["1", "Across y"],
    ],
    "2",
    { "aria-label": "Direction of the section", onchange: () => this.#cut(true) },
  );
  #depth = element("input", {
    type: "range",
    min: 0,
    max: 1,
    step: 0.002,
    value: 0.5,
    "aria-label": "Place of the section",
    oninput: () => this.#cut(true),
  });
  #isFlipped = false;
  #section = div(
    "toolbar",
    this.#axis,
    this.#depth,
    iconButton("flip", "Keep the other side", () => this.#flip()),
  );
  root = div("tools", this.#section, div("toolbar", Object.values(this.#keyed), this.scheduleButton));

  #storey = picker([], "", { "aria-label": "Storey", onchange: () => go({ storey: this.#storey.value }) });
  #columns = element("datalist", { id: "colour-columns" });
  /** @type {HTMLInputElement} */
  #colour = element("input", {
    type: "search",
    list: this.#columns.id,
    placeholder: "Colour by…",
    "aria-label": "Colour by",
    onfocus: () => this.#suggestColumns(),
    onchange: () => this.#colourBy(),
    oninput: () => this.#colour.value || this.#colourBy(),
  });
  filters = div("filters", this.#storey, this.#colour, this.#columns);

  /** @param {Stage} stage */
  constructor(stage) {
    this.#stage = stage;
    this.#section.hidden = true;
  }

  /** @param {View} view */
  async show({ address, data }) {
    if (document.activeElement !== this.#colour)
      this.#colour.value = hasOwnColours(address.tab) ? "" : address.colour;
    this.scheduleButton.ariaPressed = String(Boolean(address.selector));
    this.#keyed.h.disabled = this.#keyed.i.disabled = !address.element;
    if (data !== this.#data) {
      this.#data = data;
      // The tree says what went wrong.
      const members = await data.outline().then(
        (outline) => [...outline.values()],
        () => [],
      );
      const storeys = members
        .filter((member) => member.entity === "IfcBuildingStorey")
        .sort((a, b) => b.height - a.height);
      const choices = [["", "All storeys"], ...storeys.map(({ id, name }) => [String(id), name || `#${id}`])];
      if (data === this.#data) fill(this.#storey, [...picker(choices, "").options]);
    }
    this.#storey.value = currentAddress().storey;
    if (this.#storey.selectedIndex < 0) this.#storey.value = "";
  }

  refresh() {
    const { hidden, isolated, section, showsRooms } = this.#stage.choices;
    this.#keyed.a.classList.toggle("alert", hidden.size > 0 || Boolean(isolated));
    this.#keyed.c.ariaPressed = String(Boolean(section));
    this.#keyed.r.ariaPressed = String(showsRooms);
    this.#section.hidden = !section;
  }

  /** @param {KeyboardEvent} event */
  press(event) {
    const isTyping =
      event.target instanceof Element && event.target.closest("input:not([type=range]), select, dialog");
    if (isTyping || event.ctrlKey || event.metaKey || event.altKey) return;
    Object.entries(this.#keyed)
      .find(([key]) => key === event.key.toLowerCase())?.[1]
      .click();
  }

  /** @param {Partial<Stage["choices"]>} changes */
  #choose(changes) {
    Object.assign(this.#stage.choices, changes);
    this.#stage.restyle();
  }

  #hide() {
    this.#stage.choices.hidden.add(Number(currentAddress().element));
    select();
  }

  #togglePlan() {
    const { viewer } = this.#stage;
    if (!viewer) return;
    const isPlan = viewer.camera.pitch === Math.PI / 2;
    const { heading, pitch } = isPlan ? new Camera() : { heading: -Math.PI / 2, pitch: Math.PI / 2 };
    Object.assign(viewer.camera, { heading, pitch });
    viewer.fit();
  }

  #flip() {
    this.#isFlipped = !this.#isFlipped;
    this.#cut(true);
  }

  /** @param {boolean} isOn */
  #cut(isOn) {
    const box = this.#stage.viewer?.bounds();
    if (!isOn || !box) return this.#choose({ section: undefined });
    const axis = Number(this.#axis.value);
    const at = box.min[axis] + this.#depth.valueAsNumber * (box.max[axis] - box.min[axis]);
    // At first, the side that goes is the one that the view starts from.
    const sign = Math.sign(new Camera().axes.back[axis]) * (this.#isFlipped ? -1 : 1);
    this.#choose({ section: { axis, at, sign } });
  }

  #colourBy() {
    const { tab } = currentAddress();

    go({ colour: this.#colour.value.trim(), tab: hasOwnColours(tab) ? "" : tab });
  }

  async #suggestColumns() {
    const names = await this.#data?.columns();
    fill(
      this.#columns,
      [...new Set(names)].map((value) => element("option", { value })),
    );
  }
}
