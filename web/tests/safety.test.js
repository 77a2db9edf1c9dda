// Tokens, markup in a model, stored files, and other sites' pages.

import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { after, test } from "node:test";
import { confirm, download, fixture, launch, picture, press, settled } from "./harness.js";

const browser = await launch();
after(() => browser.close());

test("markup in names, messages and properties is shown as text", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  const markup = "<img src=x onerror=alert(1)><u>x</u>";
  server.withHouse().annex("branch", "house", markup);
  const storey = JSON.parse(server.annex("list", "house", "IfcBuildingStorey", "--limit", 1, "--json")).id;
  server.annex("set", markup, storey, `Name=${markup}`);
  server.annex(
    "set",
    markup,
    20,
    `Name=${markup}`,
    `Markup.<u>y<u>=${markup}`,
    `AssetTag=${markup}`,
    "-m",
    markup,
    "--author",
    markup,
  );
  server.annex("tag", markup, markup);
  const model = `${encodeURIComponent(markup)}?element=20&selector=IfcWall&colour=AssetTag&tab=`;
  for (const address of ["", `${model}tree`, `${model}history`, `${model}changes`]) {
    await open(address);
    assert((await page.locator("main").innerText()).includes(markup), address);
    assert.equal(await page.locator("u, img[src=x]").count(), 0);
  }
});

test("a stored file is only ever a download, whatever its size", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.withHouse();
  const schema =
    "EXTENSION_SCHEMA Papers FOR IFC4; ENTITY_EXTENSION Filed FOR IfcDoor; Manual : _FILE; END_ENTITY_EXTENSION; END_EXTENSION_SCHEMA;";
  server.annex("schema", "define", server.write("papers.eex", schema));
  server.annex("attach", "house", "Papers");
  for (const repeats of [1, 150_000]) {
    const content = Buffer.from("<script>alert(1)</script>".repeat(repeats));
    const value = { file: { name: "manual.html", content: content.toString("base64") } };
    const writes = [{ update: { instance: { id: 30 }, assignments: [{ attribute: "Manual", value }] } }];
    const written = await page.request.post(`${server.url}/annex.v1.TransactionService/Commit`, {
      data: { model: "house", writes },
    });
    await open(`house@${(await written.json()).receipt.version}?element=30`);
    const saved = await download(page, /manual.html|Download [\d,]+ bytes/);
    assert(saved.name === "manual.html" && saved.content.equals(content));
    assert.equal(page.context().pages().length, 1);
  }
});

test("a token is asked for, and goes into no URL", async (t) => {
  const { server, page } = await fixture(t, browser, { refusals: ["401", "403"] });
  server.token = server.withHouse().annex("token", "create", "root", "--admin");
  const reader = server.annex("token", "create", "reader");
  server.annex("grant", "reader", "read", "--model", "house");
  const urls = [];
  page.on("request", (request) => urls.push(request.url()));
  await page.goto(`${server.url}/#/house?element=20`);
  await page.getByLabel("Token", { exact: true }).fill("annex_wrong");
  await page.keyboard.press("Enter");
  await page.getByText("That token is not valid").waitFor();
  await page.getByLabel("Token", { exact: true }).fill(reader);
  await confirm(page, "Continue");
  assert((await picture(page)).solid.share > 0.1);
  assert.match((await download(page, "Download this version")).content.toString(), /^ISO-10303-21/);
  assert(!(await page.locator(".element").innerText()).includes("AssetTag"));
  server.annex("set", "house", 20, "Name=Live");
  await page.getByRole("heading", { name: "Live" }).waitFor();
  await settled(page);

  await press(page, "Edit Name");
  await page.getByRole("dialog").getByLabel("Name").fill("Mine");
  await press(page, "Save");
  assert.match(await page.getByRole("alert").innerText(), /reader/);
  assert(![...urls, page.url()].some((url) => url.includes("annex_")));
});

test("another site's page can neither read nor change an open store", async (t) => {
  const { server } = await fixture(t, browser);
  server.withHouse();
  const site = createServer((_, response) => response.end()).listen(0, "127.0.0.1");
  await once(site, "listening");
  const page = await browser.newPage();
  t.after(() => page.close().then(() => site.close()));
  await page.goto(`http://127.0.0.1:${site.address().port}`);
  const outcomes = await page.evaluate(async (url) => {
    const remove = { method: "POST", body: '{"model": "house"}' };
    const tries = [
      fetch(`${url}/models/house/export.ifc`),
      fetch(`${url}/annex.v1.ModelService/DeleteModel`, {
        ...remove,
        headers: { "content-type": "application/json" },
      }),
      fetch(`${url}/annex.v1.ModelService/DeleteModel`, { ...remove, mode: "no-cors" }),
    ];
    return (await Promise.allSettled(tries)).map((outcome) => outcome.status);
  }, server.url);
  assert.deepEqual(outcomes, ["rejected", "rejected", "rejected"]);
  assert.match(server.annex("model", "list"), /house/);
});
