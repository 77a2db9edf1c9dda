// Follows the store's commits.

import { ServerError, stream } from "./api.js";

const RETRY_MS = 2000;
/** A burst of commits makes one update in this time. */
const GATHER_MS = 250;

/**
 * @param {object} listener
 * @param {() => void} listener.changed After any commit, and after a break.
 * @param {(model?: string) => void} listener.forget What is known of a model, or of all, may be of another by now.
 * @param {(isConnected: boolean) => void} listener.connected
 */
export async function watch({ changed, forget, connected }) {
  let gathering = 0;
  let current = new AbortController();
  /** @type {string | undefined} */
  let afterPosition;
  // A browser has six connections for a server, so tabs that are not seen give theirs up.
  document.addEventListener("visibilitychange", () => document.hidden && current.abort());
  for (;;) {
    if (document.hidden)
      await new Promise((resolve) => document.addEventListener("visibilitychange", resolve, { once: true }));
    current = new AbortController();
    try {
      for await (const message of stream("HistoryService/Watch", { afterPosition }, current.signal)) {
        connected(true);
        if (message.events?.some((event) => event.modelDeleted)) forget(message.model);
        if (message.more) continue;
        afterPosition = message.commit?.position ?? message.caughtUpPosition;
        gathering ||= setTimeout(() => {
          gathering = 0;
          changed();
        }, GATHER_MS);
      }
    } catch (error) {
      if (current.signal.aborted) continue;
      connected(false);
      // The position is refused by a store that has been put back to an earlier state.
      if (
        afterPosition &&
        error instanceof ServerError &&
        !["UNAVAILABLE", "UNKNOWN"].includes(error.status)
      ) {
        afterPosition = undefined;
        forget();
      }
    }
    await new Promise((resolve) => setTimeout(resolve, RETRY_MS));
  }
}
