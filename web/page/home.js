// The list of models.

import { linkTo } from "./address.js";
import { button, div, element, line, span } from "./ui/dom.js";
import { empty } from "./ui/notices.js";
import { counted } from "./ui/words.js";

/** @import { Model } from "./server/messages.js" */

/** @param {Model[]} models @param {() => void} chooseFile */
export function home(models, chooseFile) {
  if (models.length === 0) {
    const advice = "Drop an IFC or STEP file on this page to import it.";
    return empty("No models yet", advice, button("Choose a file", chooseFile, { class: "primary" }));
  }
  return div(
    "home-content",
    element("h1", {}, "Models"),
    element("p", { class: "quiet" }, "Open one, or drop an IFC or STEP file here to import it."),
    div("cards", models.map(card)),
  );
}

/** @param {Model} model */
function card({ name, version, schema, instances, extensions = [], originModel, originVersion }) {
  return element(
    "a",
    { class: "card", href: linkTo({ model: name }) },
    element("h2", {}, line(name)),
    line(`Version ${version} · ${counted(instances, "instance")}`, "quiet"),
    originModel && line(`Branch of ${originModel}@${originVersion}`, "quiet"),
    div(
      "chips",
      schema && span("chip", schema),
      extensions.map((extension) => span("chip accent", extension.name)),
    ),
  );
}
