// Light or dark: as the system has it, until the user chooses.

import { iconButton } from "./dom.js";

const KEY = "annex.theme";
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

function apply() {
  document.documentElement.dataset.theme =
    localStorage.getItem(KEY) ?? (systemIsDark.matches ? "dark" : "light");
  dispatchEvent(new Event("themechange"));
}

export function themeButton() {
  apply();
  systemIsDark.addEventListener("change", apply);
  return iconButton("theme", "Light or dark", () => {
    localStorage.setItem(KEY, document.documentElement.dataset.theme === "dark" ? "light" : "dark");
    apply();
  });
}
