// Line drawings on a grid of 16.

const PATHS = {
  close: "m4 4 8 8m0-8-8 8",
  closed: "m6 4 4 4-4 4",
  compare: "M2 5h11l-3-3m4 9H3l3 3",
  download: "M8 2v8M5 7l3 3 3-3M3 13h10",
  edit: "m3 13 .6-3L11 2.6 13.4 5 6 12.4z",
  fit: "M2 6V2h4m4 0h4v4m0 4v4h-4m-4 0H2v-4m4-4h4v4H6z",
  flip: "M5 13V3L2 6m9-3v10l3-3",
  hide: "M1.5 8Q8 0 14.5 8 8 16 1.5 8M3 14 13 2",
  isolate: "M8 3a5 5 0 1 0 0 10A5 5 0 0 0 8 3m0-2v4m0 6v4M1 8h4m6 0h4",
  open: "m4 6 4 4 4-4",
  plan: "M2 2h12v12H2zm6 0v5m0 3v4m3-7h3M2 10h3",
  rooms: "m8 1.5 6 3v7l-6 3-6-3v-7zm-6 3 6 3 6-3m-6 3v7",
  section: "M3 8v6h10V8M1 8h14M3 5V2h2m2 0h2m2 0h2v3",
  show: "M1.5 8Q8 0 14.5 8 8 16 1.5 8M8 6.5a1.5 1.5 0 1 0 0 3 1.5 1.5 0 0 0 0-3",
  table: "M2 3h12v10H2zm0 3.5h12M2 10h12M6 3v10",
  theme: "M13.5 9.5a6 6 0 1 1-7-7 5 5 0 0 0 7 7",
  upload: "M8 10V2M5 5l3-3 3 3M3 13h10",
};

/** @param {string} tag @param {Record<string, string | number>} attributes @param {...Node} children */
export function drawing(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  Object.entries(attributes).forEach(([name, value]) => made.setAttribute(name, String(value)));
  made.append(...children);
  return made;
}

/** @param {keyof typeof PATHS} name */
export function icon(name) {
  return drawing(
    "svg",
    { class: "icon", viewBox: "0 0 16 16", "aria-hidden": "true" },
    drawing("path", { d: PATHS[name] }),
  );
}
