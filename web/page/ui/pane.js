// A part of the page whose content comes from the server.

import { button, div, fill } from "./dom.js";
import { failure, isCancelled, waiting } from "./notices.js";

/** @import { Child } from "./dom.js" */

export class Pane {
  #key = "";
  #loading = new AbortController();

  /** @param {string} className */
  constructor(className) {
    this.root = div(`pane ${className}`);
  }

  /**
   * Loads new content, unless it has that for `key` already. The old is dimmed meanwhile, and an earlier load
   * is cancelled.
   * @param {unknown[]} key All that the content depends on.
   * @param {(signal: AbortSignal) => Promise<Child | Child[]>} load
   */
  async show(key, load) {
    if (JSON.stringify(key) === this.#key) return;
    this.cancel();
    this.#key = JSON.stringify(key);
    const { signal } = this.#loading;
    this.root.ariaBusy = "true";
    if (!this.root.hasChildNodes()) fill(this.root, waiting());
    const retry = () => {
      this.cancel();
      return this.show(key, load);
    };
    const content = await load(signal).catch(
      (error) => !isCancelled(error) && failure(error, button("Try again", retry)),
    );
    if (signal.aborted) return;
    const { scrollTop } = this.root;
    const focused = this.root.contains(document.activeElement) && document.activeElement?.ariaLabel;
    fill(this.root, content);
    this.root.scrollTop = scrollTop;
    // Whoever works by keyboard stays where they were.
    const successor = focused && this.root.querySelector(`[aria-label="${CSS.escape(focused)}"]`);
    if (successor instanceof HTMLElement) successor.focus({ preventScroll: true });
    this.root.ariaBusy = "false";
  }

  cancel() {
    this.#loading.abort();
    this.#loading = new AbortController();
    this.#key = "";
    this.root.ariaBusy = "false";
  }
}
