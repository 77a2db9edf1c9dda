// Commits made on the page, and those that others make meanwhile.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { after, test } from "node:test";
import { confirm, drop, example, fixture, launch, picture, press, settled } from "./harness.js";

const browser = await launch();
after(() => browser.close());

const RATING = "Pset_WallCommon.FireRating";
const row = (page, label) => page.locator(".value").filter({ has: page.getByText(label, { exact: true }) });

async function beginEdit(page, name, text) {
  await press(page, `Edit ${name}`);
  await page.getByRole("dialog").getByLabel(name, { exact: true }).fill(text);
}

test("a value is edited with a message, and says who changed it", async (t) => {
  const { server, page, open } = await fixture(t, browser, { refusals: ["400"] });
  server.withHouse();
  await open("house?element=21");
  assert.match(await row(page, "FireRating").innerText(), /EI60\s*from type/);
  await beginEdit(page, RATING, "EI120");
  await page.getByLabel("Message").fill("Fire report");
  await page.getByLabel("Your name").fill("surveyor");
  await confirm(page, "Save");
  assert.match(await row(page, "FireRating").innerText(), /EI120\s*surveyor/);
  assert.match(await page.locator(".element").innerText(), /Fire report[^]*EI60 → EI120/);
  assert.match(server.annex("get", "house", 22, RATING, "--effective"), /EI60/);

  await beginEdit(page, "Facility.Asset.AssetTag", "007");
  await confirm(page, "Save");
  assert.equal(server.annex("get", "house", 21, "AssetTag", "--json"), '"007"');
  await open("house?element=30");
  await beginEdit(page, "OverallWidth", "wide");
  await press(page, "Save");
  assert.match(await page.getByRole("alert").innerText(), /OverallWidth/);
  await page.getByRole("dialog").getByLabel("OverallWidth").fill("900mm");
  await confirm(page, "Save");
  assert.equal(server.annex("get", "house", 30, "OverallWidth"), "0.9");
});

test("a number is in the unit that is shown, even if the project has another", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  const own = "#90=IFCSIUNIT(*,.LENGTHUNIT.,.MILLI.,.METRE.);\nENDSEC;\nEND-ISO";
  const house = readFileSync(example("house.ifc"), "utf8").replace(
    "IFCLABEL('EI90'),$",
    "IFCLENGTHMEASURE(240.),#90",
  );
  server.annex("import", server.write("house.ifc", house.replace("ENDSEC;\nEND-ISO", own)));
  await open("house?element=20");
  await beginEdit(page, RATING, "175");
  await confirm(page, "Save");
  assert.match(await row(page, "FireRating").innerText(), /175 mm/);
});

test("a stale edit is shown and kept, and one that is merely late is saved", async (t) => {
  const { server, page, open } = await fixture(t, browser, { refusals: ["409"] });
  server.withHouse();
  await open("house?element=20");
  await beginEdit(page, RATING, "EI30");
  server.annex("set", "house", 21, "Name=Elsewhere");
  await confirm(page, "Save");
  assert.match(page.url(), /house@3/);

  await beginEdit(page, RATING, "EI15");
  server.annex("set", "house", 20, `${RATING}=EI240`, "-m", "Insurer");
  await page.getByText("Version 4", { exact: true }).waitFor();
  await press(page, "Save");
  assert.match(await page.getByRole("alert").innerText(), /has become EI240[^]*architect[^]*Insurer/);
  assert.match(server.annex("get", "house", 20, RATING, "--effective"), /EI240/);
  await confirm(page, "Replace it with mine");
  assert.match(server.annex("get", "house", 20, RATING, "--effective"), /EI15/);
});

test("a dropped file is imported, and its successor previewed and checked in", async (t) => {
  const { server, page, open } = await fixture(t, browser, { refusals: ["400", "409"] });
  await open("");
  await page.getByText("No models yet").waitFor();
  await drop(page, server.write("junk.ifc", "junk"));
  assert.match(await page.getByRole("alert").innerText(), /junk.ifc/);
  await confirm(page, "Cancel");
  await drop(page, example("house.ifc"));
  assert.equal(server.annex("model", "list", "--json"), "");
  await confirm(page, "Import");
  assert((await picture(page)).tile.share > 0.04);

  server.annex("set", "house", 20, "Name=Kept");
  server.annex("set", "house", "--where", "IfcWindow, Tag=F1", "OverallWidth=2");
  await drop(page, example("house-revised.ifc"));
  await page.getByRole("button", { name: "Check in" }).waitFor();
  await page.getByRole("radio", { name: /the file/ }).check();
  // What is committed is what was previewed.
  server.annex("set", "house", 21, "Name=Late");
  await press(page, "Check in");
  await page.getByText("has changed meanwhile").waitFor();
  await page.getByRole("radio", { name: /the file/ }).check();
  await confirm(page, "Check in");
  assert.match(page.url(), /house@5\?tab=changes&from=house@4/);
  assert.match(
    server.annex("list", "house", "IfcWall + IfcWindow", "--columns", "Name,OverallWidth"),
    /Kept[^]*Late[^]*Garden window +2.7/,
  );
  assert((await picture(page)).green.share > 0.01);
});

test("a dropped table is previewed and applied", async (t) => {
  const { server, page, open } = await fixture(t, browser, { refusals: ["400"] });
  server.withHouse();
  await open("house");
  await drop(page, server.write("tags.csv", "id,AssetTag,Remark\n20,W-1,a\n21,W-2,b\n"));
  assert.match(await page.getByRole("alert").innerText(), /Remark/);
  await page.getByLabel("Pass over unknown columns").check();
  await page.getByText("AssetTag: not set → W-2").waitFor();
  await confirm(page, "Apply");

  server.annex("branch", "house", "copy");
  server.annex("list", "house", "IfcWall", "--columns", "AssetTag", "-o", "walls.xlsx");
  await drop(page, `${server.folder}/walls.xlsx`);
  await page.getByText("It changes nothing.").waitFor();
  await confirm(page, "Close");
  assert.equal(server.annex("get", "house", 21, "AssetTag"), "W-2");
});

test("a branch is made and merged, with a side for each conflict", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.withHouse();
  await open("house?tab=history");
  for (const [opener, name] of [
    ["Tag…", "tender"],
    ["Branch…", "option"],
  ]) {
    await press(page, opener);
    await page.getByLabel("Name", { exact: true }).fill(name);
    await confirm(page, "Create");
    await page.locator(".timeline").getByText(name).waitFor();
  }
  for (const model of ["house", "option"])
    server.annex("set", model, "--where", "IfcDoor", `Name=${model} door`);
  await open("house?tab=history");
  await press(page, "Merge…");
  await press(page, "Merge");
  assert.match(server.annex("model", "show", "house", "--json"), /"version":2/);
  await page
    .locator(".conflict")
    .nth(0)
    .getByRole("radio", { name: /option door/ })
    .check();
  await page
    .locator(".conflict")
    .nth(1)
    .getByRole("radio", { name: /house door/ })
    .check();
  await confirm(page, "Merge");
  assert.deepEqual(
    [30, 31].map((id) => server.annex("get", "house", id, "Name")),
    ["option door", "house door"],
  );
  await press(page, "History");
  assert.match(
    await page.locator(".timeline").innerText(),
    /house@3[^]*option@2[^]*house@2[^]*house@1\s*tender/,
  );
  assert.deepEqual(
    [await page.locator(".graph circle").count(), await page.locator(".graph path").count()],
    [4, 4],
  );
});

test("an orphan's data is moved to its successor", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.withHouse().annex("set", "house", 31, "AssetTag=D-2");
  const house = readFileSync(example("house.ifc"), "utf8");
  server.annex(
    "import",
    server.write(
      "house.ifc",
      house
        .replace("0000031',$,'Store door'", "0000099',$,'Shed door'")
        .replace("'D2'", "'D9'")
        .replace("(1.2,0.,0.)", "(2.2,0.,0.)"),
    ),
  );
  await open("house?tab=orphans");
  await page.getByText("Last in version 2, with AssetTag").waitFor();
  await press(page, "Rebind");
  await confirm(page, "Commit");
  await page.getByText("No orphans").waitFor();
  assert.match(server.annex("list", "house", "IfcDoor, AssetTag=D-2"), /Shed door/);
});

test("it follows the newest version, stays on an older one, and outlives its server", async (t) => {
  const { server, page, open } = await fixture(t, browser, { refusals: ["net::ERR", "404"] });
  server.withHouse();
  await open("house?element=20");
  server.annex("set", "house", 20, "Name=Second");
  await page.getByRole("heading", { name: "Second" }).waitFor();
  await open("house@1?element=20");
  await server.stop();
  await page.getByText("No connection").waitFor();
  await server.start(new URL(server.url).port);
  server.annex("set", "house", 20, "Name=Third");
  await page.getByText("Go to the newest, 3").waitFor();
  await settled(page);
  assert.equal(await page.locator(".element h2").innerText(), "North wall");
  await open("hut");
  assert.match(await page.getByRole("alert").innerText(), /hut[^]*All models/);
});

test("a model that is not IFC has instances, a timeline and a diff", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.annex(
    "schema",
    "define",
    server.write(
      "parts.exp",
      "SCHEMA parts; ENTITY part; name : STRING; next : OPTIONAL part; END_ENTITY; END_SCHEMA;",
    ),
  );
  const file = readFileSync(example("house.ifc"), "utf8")
    .replace("IFC4", "PARTS")
    .replace(/#[^]*\);/, "#1=PART('Bolt',#2);#2=PART('Nut',$);");
  server.annex("import", server.write("gear.stp", file));
  await open("gear");
  assert.equal(await page.locator("canvas").count(), 0);
  await page.getByRole("option", { name: /Bolt/ }).click();
  await page.getByRole("link", { name: "#2" }).click();
  await page.getByRole("heading", { name: "Nut" }).waitFor();
  await beginEdit(page, "name", "Washer");
  await confirm(page, "Save");
  assert.equal(await page.locator(".timeline li").count(), 2);
  await press(page, "Changes");
  assert.match(await page.getByRole("listbox", { name: "Changes" }).innerText(), /name: Nut → Washer/);
});

test("an edit keeps line breaks, offers true and false, and can set what is unset", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.withHouse().annex("set", "house", 20, "Description=one\ntwo");
  await open("house?element=20");
  await press(page, "Edit Description");
  await confirm(page, "Save");
  assert.match(page.url(), /house@2/);
  await press(page, "Edit Description");
  await page.getByRole("dialog").getByLabel("Description").press("Control+End");
  await page.keyboard.type("!");
  await confirm(page, "Save");
  assert.equal(server.annex("get", "house", 20, "Description", "--json"), '"one\\ntwo!"');
  assert.equal(await page.evaluate(() => document.activeElement.ariaLabel), "Edit Description");

  await press(page, "Edit Pset_WallCommon.IsExternal");
  await page.getByRole("dialog").getByRole("combobox").selectOption("false");
  await confirm(page, "Save");
  await beginEdit(page, "ObjectType", "Screen");
  await confirm(page, "Save");
  await press(page, "Add a property…");
  await page.getByLabel("Set.Property").fill("Site.Crew");
  await page.getByLabel("Value", { exact: true }).fill("Blue");
  await page.keyboard.press("Enter");
  await page.getByText("Site.Crew: not set → Blue").waitFor();
  await confirm(page, "Save");
  assert.match(
    server.annex("list", "house", "#20", "--columns", "Pset_WallCommon.IsExternal,ObjectType,Site.Crew"),
    /false +Screen +Blue/,
  );
});

test("a model that takes the name of a deleted one is not taken for it", async (t) => {
  const { server, page, open } = await fixture(t, browser, { refusals: ["404"] });
  server.withHouse();
  await open("house?element=20");
  server.annex("model", "delete", "house");
  server.annex(
    "import",
    server.write(
      "house.ifc",
      readFileSync(example("house.ifc"), "utf8").replace("North wall", "Another wall"),
    ),
  );
  await page.getByRole("heading", { name: "Another wall" }).waitFor();
  await page.getByRole("treeitem", { name: "Another wall" }).waitFor();
});
