// What the page shows, as the part of its URL after the `#`: `/house@2?tab=changes&from=house@1`.

/**
 * @typedef {object} Address
 * @property {string} model Empty for the list of models.
 * @property {string} version A number, a tag or a time. Empty for the newest, until that is known.
 * @property {string} tab
 * @property {string} from The version that is compared with, as `model@version`.
 * @property {string} element The id of the selected instance.
 * @property {string} removed Not empty if that is an instance of `from`.
 * @property {string} colour The column by which elements are coloured.
 * @property {string} storey
 * @property {string} ids The name of a stored IDS.
 * @property {string} selector Of the schedule, which is open unless this is empty.
 * @property {string} columns
 * @property {string} sort
 */

const PARAMETERS = [
  "tab",
  "from",
  "element",
  "removed",
  "colour",
  "storey",
  "ids",
  "selector",
  "columns",
  "sort",
];

/** @param {string} text */
const escaped = (text) => encodeURIComponent(text).replaceAll("%40", "@").replaceAll("%2C", ",");

/** @returns {Address} */
export function currentAddress() {
  const [, path = "", query = ""] = location.hash.match(/^#\/?([^?]*)\??(.*)$/) ?? [];
  // Unlike decodeURIComponent, this parser never throws.
  const name = new URLSearchParams(`name=${path.replace(/[+&]/g, encodeURIComponent)}`).get("name") ?? "";
  const parameters = new URLSearchParams(query);
  const values = Object.fromEntries(PARAMETERS.map((key) => [key, parameters.get(key) ?? ""]));
  return /** @type {Address} */ ({ ...values, ...splitName(name) });
}

/** @param {string} name Such as `house@2`. */
export function splitName(name) {
  const [model, version = ""] = name.split("@");
  return { model, version };
}

/** @param {{model: string, version: number | string}} at */
export const nameOf = ({ model, version }) => (version ? `${model}@${version}` : model);

/** @param {Partial<Address>} address */
export function linkTo({ model = "", version = "", ...rest }) {
  const query = Object.entries(rest)
    .filter(([, value]) => value)
    .map(([key, value]) => `${key}=${escaped(value)}`);
  return `#/${escaped(nameOf({ model, version }))}${query.length > 0 ? "?" : ""}${query.join("&")}`;
}

/** The address with some parts changed, as a link. @param {Partial<Address>} changes */
export const linkWith = (changes) => linkTo({ ...currentAddress(), ...changes });

/**
 * Changes some parts of the address. With `replace`, the Back button passes over the step.
 * @param {Partial<Address>} changes
 */
export function go(changes, { replace = false } = {}) {
  const link = linkWith(changes);
  if (link === location.hash) return;
  history[replace ? "replaceState" : "pushState"](null, "", link);
  dispatchEvent(new Event("addresschange"));
}

/** @param {string | number} [id] @param {boolean} isRemoved */
export function select(id, isRemoved = false) {
  go({ element: String(id ?? ""), removed: isRemoved ? "yes" : "" }, { replace: true });
}
