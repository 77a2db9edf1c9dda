// Imports a small house, extends and edits it, reads its past and exports it, with nothing but
// gRPC and the .proto files. Start a server on an empty store, and then, in this folder:
//
//     npm ci --omit=dev
//     node quickstart.js 127.0.0.1:7420

import assert from "node:assert/strict";
import { randomUUID } from "node:crypto";
import { createReadStream, readFileSync } from "node:fs";
import { pipeline } from "node:stream/promises";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import grpc from "@grpc/grpc-js";
import protoLoader from "@grpc/proto-loader";

const path = (relative) => fileURLToPath(new URL(relative, import.meta.url));

const address = process.argv[2]?.replace(/^http:\/\//, "");
if (!address) {
  console.error("usage: node quickstart.js HOST:PORT");
  process.exit(2);
}

const files = ["history", "instance", "model", "schema", "transaction"];
const definitions = protoLoader.loadSync(
  files.map((name) => `annex/v1/${name}.proto`),
  // Numbers are handy, and exact up to 2^53. For any 64-bit id or integer, say `longs: String`.
  { includeDirs: [path("../../proto")], longs: Number, enums: String, defaults: true, oneofs: true },
);
const { v1 } = grpc.loadPackageDefinition(definitions).annex;

const connect = (Service) => new Service(address, grpc.credentials.createInsecure());
const history = connect(v1.HistoryService);
const instances = connect(v1.InstanceService);
const models = connect(v1.ModelService);
const schemas = connect(v1.SchemaService);
const transactions = connect(v1.TransactionService);

const model = "house";

async function tellStory() {
  const content = readFileSync(path("../house/facility.eex"));
  await call(schemas, "defineSchemas", { fileName: "facility.eex", content });
  await importFile(path("../house/house.ifc"), {
    model,
    fileName: "house.ifc",
    extensions: ["Facility"],
    // Version 0 means that the model must be new. Without it, this could be a check-in.
    options: { expectedVersion: 0 },
  });
  const original = await exported();

  // The facility manager's own data lies on the architect's wall, and is not in the IFC file.
  const wall = { id: 20 };
  const tagged = await commit({ message: "Tag the north wall" }, [
    set(wall, "AssetTag", { text: "W-17" }),
  ]);
  show("The wall's asset tag", await attribute(wall, "AssetTag"), "W-17");
  show("The export is byte for byte the same", original.equals(await exported()), true);

  // The fire rating is the wall's own. That it is external comes from its type.
  const property = (name) => attribute(wall, `Pset_WallCommon.${name}`, { effective: true });
  show("Its fire rating", await property("FireRating"), "EI90");
  show("It is external", await property("IsExternal"), true);
  const external = await rows("IfcWall, Pset_WallCommon.IsExternal=TRUE", ["Name", "AssetTag"]);
  show("The external walls", external, [
    ["North wall", "W-17"],
    ["South wall", null],
    ["West wall", null],
    ["East wall", null],
  ]);

  const watched = nextCommit(tagged.position);
  const inspection = { attribute: "Subject", value: { reference: wall } };
  await commit({ message: "Inspect", expectedVersion: tagged.version }, [
    set(wall, "Name", { text: "Garden wall" }),
    { create: { entity: "Inspection", label: "inspection", assignments: [inspection] } },
    set({ label: "inspection" }, "Passed", { boolean: true }),
  ]);
  show("A watcher saw the commit", (await watched).message, "Inspect");
  const [job] = await attribute(wall, "Jobs");
  show("The wall's inspection passed", await attribute({ id: job.id }, "Passed"), true);

  const refusal = await commit({}, [set({ id: 30 }, "OverallHeight", { text: "tall" })]).catch(
    (error) => error,
  );
  show("A wrong value is refused", grpc.status[refusal.code], "INVALID_ARGUMENT");
  console.log(`  ${refusal.details}`);
  const { commits } = await call(history, "listCommits", { model });
  show("The versions", commits.map((it) => it.commit.version), [1, 2, 3]);

  show("The wall's name now", await attribute(wall, "Name"), "Garden wall");
  show("Its name at version 2", await attribute(wall, "Name", { version: 2 }), "North wall");
  show("Version 1 exports as it did", original.equals(await exported(1)), true);
}

function call(service, method, request) {
  return promisify(service[method]).call(service, request);
}

function importFile(file, settings) {
  async function* messages(pieces) {
    yield { settings };
    for await (const content of pieces) yield { content };
  }
  return new Promise((resolve, reject) => {
    const upload = models.importModel((error, reply) => (error ? reject(error) : resolve(reply)));
    pipeline(createReadStream(file), messages, upload).catch((error) => {
      reject(error);
      upload.cancel();
    });
  });
}

async function exported(version = 0) {
  const pieces = [];
  for await (const { content } of models.exportModel({ model, version })) pieces.push(content);
  return Buffer.concat(pieces);
}

function set(instance, attribute, value) {
  return { update: { instance, assignments: [{ attribute, value }] } };
}

// The request id makes it safe to send the same request again: it is applied once.
async function commit(options, writes) {
  const request = { model, writes, options: { ...options, requestId: randomUUID() } };
  for (let pauseMs = 100; ; pauseMs *= 2) {
    try {
      return (await call(transactions, "commit", request)).receipt;
    } catch (error) {
      if (error.code !== grpc.status.UNAVAILABLE || pauseMs > 10_000) throw error;
      await sleep(pauseMs);
    }
  }
}

async function attribute(instance, name, more = {}) {
  const request = { model, instance, attribute: name, ...more };
  return plain((await call(instances, "getAttribute", request)).value);
}

async function rows(selector, columns) {
  const all = [];
  for await (const reply of instances.streamInstances({ model, selector, include: { columns } })) {
    all.push(...reply.instances.map((it) => it.columns.map((column) => plain(column.value))));
  }
  return all;
}

async function nextCommit(afterPosition) {
  const watch = history.watch({ model, afterPosition });
  for await (const { commit, more } of watch) {
    if (commit && !more) {
      watch.cancel();
      return commit;
    }
  }
  throw new Error("the model was deleted");
}

function plain(value) {
  switch (value?.kind) {
    case undefined:
      return null;
    case "typed":
      return plain(value.typed.value);
    case "aggregate":
      return value.aggregate.members.map(plain);
    case "omittedBytes":
      throw new Error("the value is large: stream it with InstanceService.ReadAttribute");
    default:
      return value[value.kind];
  }
}

function show(what, found, expected) {
  console.log(`${what}: ${JSON.stringify(found)}`);
  assert.deepEqual(found, expected);
}

try {
  await tellStory();
} catch (error) {
  console.error(`error: ${error.details ?? error.message}`);
  process.exitCode = 1;
} finally {
  for (const service of [history, instances, models, schemas, transactions]) service.close();
}
