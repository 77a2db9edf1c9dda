// The instances of a model that is not IFC, in place of the 3D view.

import { go, select } from "../address.js";
import { call } from "../server/api.js";
import { button, div, element, field, fill, form, line } from "../ui/dom.js";
import { LongList } from "../ui/list.js";
import { empty, notices } from "../ui/notices.js";
import { Pane } from "../ui/pane.js";
import { counted, isSet, textOf } from "../ui/words.js";

/** @import { Instance } from "../server/messages.js" */
/** @import { View } from "../workspace.js" */

export class InstanceBrowser {
  #selector = element("input", {
    spellcheck: "false",
    placeholder: "An entity, such as product, or a selector",
  });
  #pane = new Pane("fills");
  root = element(
    "section",
    { class: "panel instances", "aria-label": "Instances" },
    form(
      "bar query",
      () => go({ selector: this.#selector.value.trim() }),
      field("Instances", this.#selector),
      element("button", { class: "primary" }, "Show"),
    ),
    this.#pane.root,
  );
  #selected = "";
  /** @type {LongList<Instance>} */
  #list = new LongList({
    label: "Instances",
    role: "listbox",
    rowHeight: 28,
    render: ({ id, entity, attributes = [] }) => {
      const values = attributes
        .filter(({ value }) => isSet(value))
        .map(({ name, value }) => `${name}: ${textOf(value).slice(0, 200)}`);
      return div(
        "instance",
        line(`#${id}`, "cell id quiet"),
        line(entity, "cell strong"),
        line(values.join(" · "), "cell"),
      );
    },
    choose: (instance) => select(instance.id),
    isChosen: (instance) => instance.id === this.#selected,
  });

  /** @param {View} view */
  async show({ address, data }) {
    this.#selected = address.removed ? "" : address.element;
    const request = { ...data.at, selector: address.selector };
    await this.#pane.show([request], async (signal) => {
      this.#selector.value = address.selector;
      const { count } = await call("InstanceService/CountInstances", request, signal);
      const status = div("bar quiet");
      /** @param {Instance[]} known @param {string} pageToken */
      const readOn = async (known, pageToken) => {
        fill(status, "Loading…");
        const {
          instances = [],
          nextPageToken,
          notes,
        } = await call("InstanceService/ListInstances", { ...request, pageSize: 2000, pageToken }, signal);
        const all = [...known, ...instances];
        this.#list.show(all);
        const more = nextPageToken && [
          `The first ${all.length.toLocaleString("en")} are shown.`,
          button("Show more", () => readOn(all, nextPageToken)),
        ];
        fill(status, `${counted(count, "instance")}. `, more, notices(notes));
      };
      await readOn([], "");
      return count
        ? [this.#list.root, status]
        : [empty("No instances", "Nothing matches. An empty selector means all."), status];
    });
    this.#list.reveal();
  }
}
