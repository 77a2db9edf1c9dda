// The 3D view with its tools: it loads a version's shapes, and shows them as the user has chosen.

import { nameOf, select } from "../address.js";
import { button, div, element, fill, line, span, swatch } from "../ui/dom.js";
import { empty, failure, notices } from "../ui/notices.js";
import { Pane } from "../ui/pane.js";
import { counted } from "../ui/words.js";
import { readOutline, readScene } from "../version.js";
import { Viewer } from "../view3d/viewer.js";
import { Looks } from "./looks.js";
import { colourBy, VIOLET } from "./overlay.js";
import { Tools } from "./tools.js";

/** @import { Outline } from "../version.js" */
/** @import { Scene, Shape } from "../view3d/glb.js" */
/** @import { View } from "../workspace.js" */
/** @import { Choices } from "./looks.js" */
/** @import { Group, Overlay } from "./overlay.js" */

export class Stage {
  root = div("stage");
  /** @type {Choices} */
  choices = { hidden: new Set(), showsRooms: false };
  /** @type {Viewer | undefined} */
  viewer;
  #tools = new Tools(this);
  #status = new Pane("stage-status");
  #earlierStatus = new Pane("stage-status");
  #colourStatus = new Pane("stage-status");
  #legend = element("section", { class: "legend", "aria-label": "Legend" });
  /** @type {View | undefined} */
  #view;
  /** @type {{scene: Scene, outline: Outline, name: string} | undefined} */
  #present;
  /** @type {{scene: Scene, outline: Outline, name: string} | undefined} */
  #earlier;
  /** @type {Overlay | undefined} */
  #colouring;
  /** A panel's, which goes before the colouring. @type {Overlay | undefined} */
  #overlay;
  /** @type {Looks | undefined} */
  #looks;
  /** @type {Overlay | undefined} */
  #inLegend;
  /** @type {{label: string, isolated?: Set<number>} | undefined} */
  #chosenInLegend;

  /** @param {AbortSignal} closed */
  constructor(closed) {
    try {
      this.viewer = new Viewer(
        (picked) => this.#pick(picked),
        () => this.fit(),
        closed,
      );
    } catch (error) {
      fill(this.root, failure(error), this.#tools.scheduleButton);
      return;
    }
    const statuses = [this.#status, this.#earlierStatus, this.#colourStatus];
    closed.addEventListener("abort", () => statuses.forEach((pane) => pane.cancel()));
    addEventListener("keydown", (event) => this.#tools.press(event), { signal: closed });
    fill(
      this.root,
      this.viewer.canvas,
      this.#tools.filters,
      div(
        "stage-statuses",
        statuses.map((pane) => pane.root),
      ),
      this.#legend,
      this.#tools.root,
    );
  }

  /** @param {View} view */
  show(view) {
    const { address, data } = (this.#view = view);
    this.#tools.show(view);
    if (!this.viewer) return;
    this.#status.show([data.at], async (signal) => {
      const [scene, outline] = await Promise.all([data.scene(), data.outline()]);
      signal.throwIfAborted();
      const isElsewhere =
        !this.#present?.scene.shapes.length || String(this.#present.scene.offset) !== String(scene.offset);
      this.#present = { scene, outline, name: nameOf(data.at) };
      this.restyle();
      if (isElsewhere) this.viewer?.fit();
      return flawsOf(scene, outline);
    });
    this.#colourStatus.show([data.at, address.colour], async (signal) => {
      this.#colouring = undefined;
      this.restyle();
      if (!address.colour) return undefined;
      this.#colouring = await colourBy(data.at, address.colour, signal);
      this.restyle();
      return undefined;
    });
  }

  /** @param {Overlay} [overlay] */
  showOverlay(overlay) {
    this.#overlay = overlay;
    const at = overlay?.earlier?.at;
    if (at && this.viewer) {
      this.#earlierStatus.show([at], async (signal) => {
        const [scene, outline] = await Promise.all([readScene(at, signal), readOutline(at, signal)]);
        this.#earlier = { scene, outline, name: nameOf(at) };
        this.restyle();
        return undefined;
      });
    }
    this.restyle();
  }

  /** Fills the picture with the selection, or else with the building. */
  fit() {
    this.viewer?.fit((shape, scene) => Boolean(this.#looks?.isSelected(shape, scene)));
  }

  /** @param {Iterable<number>} ids */
  isolate(ids) {
    this.#chosenInLegend = undefined;
    this.choices.isolated = new Set(ids);
    this.restyle();
    this.viewer?.fit();
  }

  restyle() {
    if (!this.#view || !this.#present || !this.viewer) return;
    const { scene, outline, name } = this.#present;
    // Until this version's shapes have come, those of the last stay, without colours that are not theirs.
    const overlay = name === nameOf(this.#view.data.at) ? (this.#overlay ?? this.#colouring) : undefined;
    this.#followLegend(overlay);
    const earlier =
      overlay?.earlier && this.#earlier?.name === nameOf(overlay.earlier.at) ? [this.#earlier.scene] : [];
    const looks = (this.#looks = new Looks({
      scene,
      outline,
      earlierOutline: this.#earlier?.outline,
      overlay,
      address: this.#view.address,
      choices: this.choices,
    }));
    this.viewer.show(
      [scene, ...earlier],
      (shape, its, box) => looks.of(shape, its, box),
      this.choices.section,
    );
    this.#tools.refresh();
    this.#drawLegend(overlay);
  }

  /** @param {{shape: Shape, scene: Scene} | undefined} picked */
  #pick(picked) {
    if (!picked || picked.scene === this.#present?.scene) return select(picked?.shape.id);
    const successor = this.#looks?.successor(picked.shape);
    return successor ? select(successor.id) : select(picked.shape.id, true);
  }

  /** What is shown alone because of a click in the legend stays what the legend says. @param {Overlay} [overlay] */
  #followLegend(overlay) {
    const chosen = this.#chosenInLegend;
    if (!chosen || this.choices.isolated !== chosen.isolated) return;
    const group = overlay?.groups.find(({ label }) => label === chosen.label);
    this.choices.isolated = chosen.isolated = group?.ids;
  }

  /** @param {Group} group */
  #chooseInLegend({ label, ids }) {
    this.isolate(ids);
    this.#chosenInLegend = { label, isolated: this.choices.isolated };
  }

  /** @param {Overlay} [overlay] */
  #drawLegend(overlay) {
    if (overlay === this.#inLegend) return;
    this.#inLegend = overlay;
    if (!overlay) return fill(this.#legend);
    const entries = overlay.groups.map(({ label, colour, ids }) =>
      button(
        [swatch(colour), line(label, "grow"), span("quiet", String(ids.size))],
        () => this.#chooseInLegend({ label, colour, ids }),
        { class: "entry", title: "Show only these", disabled: ids.size === 0 },
      ),
    );
    fill(
      this.#legend,
      element("h3", {}, line(overlay.title)),
      entries.length > 0 ? entries : element("p", { class: "quiet" }, "No element has a value."),
      overlay.earlier && div("entry", swatch(VIOLET), "Earlier shape or place"),
      notices(overlay.notes),
    );
  }
}

/** @param {Scene} scene @param {Outline} outline */
function flawsOf({ shapes, flaws }, outline) {
  if (flaws.length === 0) {
    return (
      shapes.length === 0 &&
      empty(
        "No shapes",
        "No element of this version has a body to show. Its data is in the tree and the schedule.",
      )
    );
  }
  const entries = flaws.slice(0, 500).map(({ id, partial, reason }) =>
    element(
      "li",
      {},
      button(outline.get(id)?.name || `#${id}`, () => select(id), { class: "link" }),
      ` is ${partial ? "not shown exactly" : "not shown"}: ${reason}.`,
    ),
  );
  return element(
    "details",
    { class: "flaws" },
    element("summary", {}, `${counted(flaws.length, "element")} missing or not exact`),
    element("ul", {}, entries),
  );
}
