// Calls to the server that the page came from. Paths are relative, so it also works beneath a proxy's prefix.

import { authorization, renewToken } from "./token.js";

/** @import { Answers, ImportResponse, Version } from "./messages.js" */

/** @typedef {{status: string, message: string, violations?: {field: string, description: string}[], reason?: {name: string}}} Fault */

export class ServerError extends Error {
  /** @param {Fault} fault */
  constructor({ status, message, violations = [], reason }) {
    super(message);
    this.status = status;
    this.violations = violations;
    this.reason = reason?.name;
  }
}

const unreachable = () =>
  new ServerError({
    status: "UNAVAILABLE",
    message: "The server cannot be reached. Check that it is running.",
  });

/** A proxy's error page is no JSON. @param {number} status @param {string} body */
function errorOf(status, body) {
  try {
    return new ServerError(JSON.parse(body).error);
  } catch {
    return new ServerError({ status: "UNKNOWN", message: `The server answered with HTTP status ${status}.` });
  }
}

/** @param {string} path @param {RequestInit} request */
async function send(path, request) {
  for (;;) {
    const shown = authorization();
    const headers = request.body ? { ...shown, "content-type": "application/json" } : shown;
    const response = await fetch(path, { ...request, headers }).catch(() => {
      request.signal?.throwIfAborted();
      throw unreachable();
    });
    if (response.ok) return response;
    if (response.status !== 401) throw errorOf(response.status, await response.text());
    await renewToken(shown);
  }
}

/** @param {string} method @param {object} request @param {AbortSignal} [signal] */
const post = (method, request, signal) =>
  send(`annex.v1.${method}`, { method: "POST", body: JSON.stringify(request), signal });

/**
 * @template {keyof Answers} M
 * @param {M} method @param {object} request @param {AbortSignal} [signal] @returns {Promise<Answers[M]>}
 */
export async function call(method, request, signal) {
  return (await post(method, request, signal)).json();
}

/**
 * @template {keyof Answers} M
 * @param {M} method @param {object} request @param {AbortSignal} [signal] @returns {AsyncGenerator<Answers[M]>}
 */
export async function* stream(method, request, signal) {
  const reader = (await post(method, request, signal)).body?.pipeThrough(new TextDecoderStream()).getReader();
  let begun = "";
  while (reader) {
    const { done, value } = await reader.read().catch(() => {
      signal?.throwIfAborted();
      throw unreachable();
    });
    if (done) break;
    const lines = value.split("\n");
    lines[0] = begun + lines[0];
    begun = lines.pop() ?? "";
    for (const line of lines) {
      const message = JSON.parse(line);
      if (message.error) throw new ServerError(message.error);
      yield message;
    }
  }
  if (begun) throw unreachable();
}

/**
 * All the messages of a stream.
 * @template {keyof Answers} M
 * @param {M} method @param {object} request @param {AbortSignal} [signal] @returns {Promise<Answers[M][]>}
 */
export async function collect(method, request, signal) {
  /** @type {Answers[M][]} */
  const messages = [];
  for await (const message of stream(method, request, signal)) messages.push(message);
  return messages;
}

/** @param {AbortSignal} [signal] */
export async function listModels(signal) {
  const models = [];
  let pageToken = "";
  do {
    const page = await call("ModelService/ListModels", { pageToken }, signal);
    models.push(...(page.models ?? []));
    pageToken = page.nextPageToken ?? "";
  } while (pageToken);
  return models;
}

/** @param {object} request @param {AbortSignal} [signal] */
export async function readSchedule(request, signal) {
  const pieces = await collect("InstanceService/ExportSchedule", request, signal);
  return {
    columns: pieces[0].columns ?? [],
    notes: pieces[0].notes ?? [],
    rows: pieces.flatMap((piece) => piece.rows ?? []),
  };
}

/**
 * @param {Version} at @param {string} file Such as `export.glb`.
 * @param {string[][]} parameters @param {AbortSignal} [signal]
 */
export async function fetchFile({ model, version }, file, parameters = [], signal) {
  const path = `models/${encodeURIComponent(model)}@${version}/${file}?${new URLSearchParams(parameters)}`;
  return (await send(path, { signal })).blob();
}

/**
 * Imports a file. `fetch` cannot tell how much has been sent.
 * @param {string} model @param {File} file @param {string[][]} parameters
 * @param {(share: number) => void} progress @param {AbortSignal} [signal] @returns {Promise<ImportResponse>}
 */
export async function upload(model, file, parameters, progress, signal) {
  const shown = authorization();
  const request = new XMLHttpRequest();
  request.open(
    "PUT",
    `models/${encodeURIComponent(model)}?${new URLSearchParams([["file_name", file.name], ...parameters])}`,
  );
  Object.entries(shown).forEach(([name, value]) => request.setRequestHeader(name, value));
  request.upload.addEventListener("progress", (event) => progress(event.loaded / event.total));
  signal?.addEventListener("abort", () => request.abort());
  await new Promise((resolve) => {
    request.addEventListener("loadend", resolve);
    request.send(file);
  });
  signal?.throwIfAborted();
  if (request.status === 0) throw unreachable();
  if (request.status === 401)
    return renewToken(shown).then(() => upload(model, file, parameters, progress, signal));
  // Conflicts come with 409 too, and are an answer.
  if (request.responseText.startsWith('{"receipt"')) return JSON.parse(request.responseText);
  throw errorOf(request.status, request.responseText);
}
