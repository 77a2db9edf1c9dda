// Files into and out of the browser.

import { element } from "./dom.js";

/** Always a download, and of no type that a browser would show. @param {string} name @param {BlobPart[]} content */
export function save(name, content) {
  const href = URL.createObjectURL(new Blob(content, { type: "application/octet-stream" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {string} text */
export const fromBase64 = (text = "") => Uint8Array.from(atob(text), (character) => character.charCodeAt(0));

/** @param {Blob} file @returns {Promise<string>} */
export function toBase64(file) {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.addEventListener("load", () => resolve(String(reader.result).split(",")[1] ?? ""));
    reader.addEventListener("error", () => reject(reader.error));
    reader.readAsDataURL(file);
  });
}

/** @param {(file: File) => void} chosen */
export function chooseFile(chosen) {
  /** @type {HTMLInputElement} */
  const input = element("input", {
    type: "file",
    onchange: () => input.files?.[0] && chosen(input.files[0]),
  });
  input.click();
}

/** @param {(files: File[]) => void} dropped */
export function acceptDrops(dropped) {
  const { classList } = document.body;
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    classList.add("dropping");
  });
  addEventListener("dragleave", (event) => event.relatedTarget ?? classList.remove("dropping"));
  addEventListener("drop", (event) => {
    classList.remove("dropping");
    if (!event.dataTransfer?.files.length) return;
    event.preventDefault();
    dropped([...event.dataTransfer.files]);
  });
}
