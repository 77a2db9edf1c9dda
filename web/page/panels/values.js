// A value in an element's panel: references lead on, and a stored file can only be downloaded.

import { linkTo, linkWith } from "../address.js";
import { collect } from "../server/api.js";
import { button, element, span } from "../ui/dom.js";
import { fromBase64, save } from "../ui/files.js";
import { counted, isSet, shown, textOf, untyped } from "../ui/words.js";

/** @import { EffectiveValue, Reference, Version } from "../server/messages.js" */

/** @typedef {{at: Version, id: string, label: string, isRemoved: boolean, isNewest: () => boolean}} Subject The instance that is shown. */

const MOST_MEMBERS = 200;

/** @param {EffectiveValue & {domain?: string}} row @param {Subject} subject @returns {HTMLElement} */
export function valueView({ name, value: typed, unit, domain }, subject) {
  const value = untyped(typed);
  const { file, reference, aggregate } = value;
  if (file)
    return button(textOf(value), () => save(file.name ?? "file", [fromBase64(file.content)]), {
      class: "link",
      title: "Download",
    });
  if (value.omittedBytes && domain === "_FILE") {
    return button(`Download ${counted(value.omittedBytes, "byte")}`, () => saveLargeFile(subject, name), {
      class: "link",
    });
  }
  if (reference) return referenceView(reference);
  const members = aggregate?.members ?? [];
  if (!unit && members.length > 0) {
    const views = members
      .slice(0, MOST_MEMBERS)
      .flatMap((member) => [", ", valueView({ name, value: member }, subject)]);
    return span(
      "",
      "(",
      views.slice(1),
      members.length > MOST_MEMBERS && `, and ${members.length - MOST_MEMBERS} more`,
      ")",
    );
  }
  return span(isSet(value) ? "" : "quiet", isSet(value) ? shown(value, unit) : "—");
}

/** @param {Reference} reference */
function referenceView(reference) {
  const { id, model, broken } = reference;
  const text = textOf({ reference });
  if (broken) return span("chip removed", `${text} is gone`);
  return element("a", { href: model ? linkTo({ model, element: id }) : linkWith({ element: id }) }, text);
}

/** Such a value comes in protobuf's own encoding, as a Value that holds a File. @param {Subject} subject @param {string} attribute */
async function saveLargeFile({ at, id }, attribute) {
  const pieces = await collect("InstanceService/ReadAttribute", { ...at, instance: { id }, attribute });
  const encoded = await new Blob(pieces.map((piece) => fromBase64(piece.encodedValue))).arrayBuffer();
  const file = fieldsOf(fieldsOf(new Uint8Array(encoded)).get(10) ?? new Uint8Array());
  save(new TextDecoder().decode(file.get(1)) || "file", [file.get(2) ?? ""]);
}

/** The fields of a message that has only strings, bytes and messages, by number. @param {Uint8Array<ArrayBuffer>} bytes */
function fieldsOf(bytes) {
  let place = 0;
  const varint = () => {
    let number = 0;
    for (let weight = 1; ; weight *= 128) {
      const byte = bytes[place++] ?? 0;
      number += (byte % 128) * weight;
      if (byte < 128) return number;
    }
  };
  /** @type {Map<number, Uint8Array<ArrayBuffer>>} */
  const fields = new Map();
  while (place < bytes.length) {
    const number = varint() >> 3;
    const length = varint();
    fields.set(number, bytes.subarray(place, (place += length)));
  }
  return fields;
}
