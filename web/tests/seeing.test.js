// What is drawn, and what a click picks.

import assert from "node:assert/strict";
import { after, test } from "node:test";
import { download, drop, fixture, launch, pick, picture, press, settled } from "./harness.js";

const browser = await launch();
after(() => browser.close());

const legend = (page) =>
  page
    .locator(".legend button")
    .allInnerTexts()
    .then((texts) => texts.map((text) => text.replace("\n", " ")));

test("the house is drawn, and can be picked, turned, moved, hidden and cut", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.withHouse();
  await open("house");
  assert.match(page.url(), /#\/house@1$/);
  const whole = await picture(page);
  assert(whole.solid.share > 0.15 && whole.tile.share > 0.04);
  assert.equal(await pick(page, whole.tile), "South roof");
  assert.equal(await page.getByRole("treeitem", { selected: true }).innerText(), "South roof");
  assert((await picture(page)).tile.share < whole.tile.share / 4, "the selection keeps its colour");

  await press(page, "Isolate (I)");
  await page.keyboard.press("Escape");
  const alone = await picture(page);
  assert(alone.tile.share > 0.9 * alone.solid.share);
  await press(page, "Show all (A)");
  await press(page, "Fit (F)");
  assert.deepEqual(await picture(page), whole);
  await pick(page, whole.tile);
  await press(page, "Hide (H)");
  assert.notEqual(await pick(page, whole.tile), "South roof");
  assert.equal(await pick(page, { x: 340, y: 200 }), undefined);
  await press(page, "Show all (A)");

  const drag = async (button, x) => {
    await page.mouse.move(500, 150);
    await page.mouse.down({ button });
    await page.mouse.move(500 + x, 150, { steps: 2 });
    await page.mouse.up({ button });
    return picture(page);
  };
  assert(Math.abs((await drag("right", 80)).tile.x - whole.tile.x - 80) < 40);
  assert.equal(await pick(page, (await drag("left", 512)).tile), "North roof");
  await page.keyboard.press("Escape");
  const before = await picture(page);
  await page.mouse.wheel(0, 500);
  await page.waitForTimeout(100);
  assert((await picture(page)).solid.share < before.solid.share / 2);

  await press(page, "Plan (P)");
  const middle = { x: 760, y: 330 };
  await press(page, "Section (C)");
  await page.getByLabel("Place of the section").fill("0.3");
  assert.equal((await picture(page)).tile.share, 0);
  assert.equal(await pick(page, middle), "Floor");
});

test("a storey is shown alone, and elements are coloured by a property or an added attribute", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.withHouse().annex("set", "house", 30, "ReplacementCost=900");
  await open("house");
  await page.getByLabel("Storey").selectOption({ label: "Ground floor" });
  assert.equal((await picture(page)).tile.share, 0);

  const colourBy = async (column) => {
    await page.getByLabel("Colour by").fill(column);
    await page.keyboard.press("Enter");
    return picture(page);
  };
  const rated = await colourBy("Pset_WallCommon.FireRating");
  assert.deepEqual(await legend(page), ["EI60 3", "EI90 1"]);
  assert(rated.blue.share > 0.02 && rated.ghost.share > 0.01);
  assert.equal(await pick(page, rated.amber), "North wall");
  await page.keyboard.press("Escape");
  await page.getByRole("button", { name: "EI90" }).click();
  const one = await picture(page);
  server.annex("set", "house", 21, "Pset_WallCommon.FireRating=EI90");
  await page.getByRole("button", { name: "EI90 2" }).waitFor();
  assert((await picture(page)).amber.share > 1.2 * one.amber.share, "the second wall stays hidden");
  await press(page, "Show all (A)");
  assert.equal(await pick(page, (await colourBy("ReplacementCost")).solid), "Front door");
  await colourBy("Qto_SpaceBaseQuantities.NetFloorArea");
  await page.reload();
  assert.match(await pick(page, (await picture(page)).solid), /^(1 Garden room|2 Store)$/);
  assert.deepEqual(await legend(page), ["14.68 m² 1", "31.8 m² 1"]);
  await page.getByLabel("Colour by").focus();
  await page.locator("option[value='Facility.Asset.ReplacementCost']").waitFor({ state: "attached" });
});

test("two versions are compared in colour, with old and new shapes", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.withHouse({ isRevised: true });
  await open("house?tab=history");
  await page.getByRole("link", { name: "Changes of house@2" }).click();
  const seen = await picture(page);
  assert.match(page.url(), /house@2\?tab=changes&from=house@1$/);
  assert.deepEqual(await legend(page), ["Added 7", "Changed 4", "Removed 3"]);
  assert(seen.ghost.share > 0.1);
  for (const [hue, name] of [
    ["green", /Solar panel/],
    ["red", /Chimney|Small window/],
    ["amber", /Front door|Garden window/],
    ["violet", /Front door/],
  ]) {
    assert.match(await pick(page, seen[hue]), name);
    assert.match(
      await page
        .getByRole("option", { selected: true })
        .filter({ has: page.locator(".sign") })
        .innerText(),
      name,
    );
    await page.keyboard.press("Escape");
    await settled(page);
  }
  await page.getByRole("option", { name: /Garden window Window/ }).click();
  await settled(page);
  assert.match(await page.locator(".element").innerText(), /OverallWidth\s+1.8 m → 2.7 m/);

  await page.keyboard.press("Escape");
  await page.getByLabel("Storey").selectOption({ label: "Roof" });
  assert.equal(await pick(page, (await picture(page)).red), "Chimney");
  await page.getByLabel("Storey").selectOption({ label: "Ground floor" });
  assert.equal(await pick(page, (await picture(page)).red), "Small window");

  await page.getByLabel("From version").fill("");
  await page.keyboard.press("Enter");
  await page.getByText("Nothing to compare").waitFor();
  assert.match(page.url(), /from=house@2/);
  assert((await picture(page)).ghost.share < 0.01);
});

test("a schedule has totals, is tied to the selection, and is downloaded", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.withHouse();
  await open("house");
  await press(page, "Schedule");
  await page.getByLabel("Elements").fill("IfcSpace");
  await page.getByLabel("Columns").fill("LongName, Qto_SpaceBaseQuantities.NetFloorArea");
  await press(page, "Show");
  assert.match(await page.locator(".foot").innerText(), /2 rows\s+Σ 46.48 m²/);
  await page.getByRole("gridcell", { name: "Store" }).click();
  await page.locator(".element").getByText("14.68 m²").waitFor();
  const { name, content } = await download(page, "Excel");
  assert.equal(JSON.parse(server.annex("apply", "house", server.write(name, content), "--json")).changed, 0);

  await open("house@1?selector=IfcElement");
  await pick(page, (await picture(page)).tile);
  assert.match(await page.getByRole("row", { selected: true }).innerText(), /South roof/);
});

test("the elements that fail a dropped IDS are red", async (t) => {
  const { server, page, open } = await fixture(t, browser);
  server.withHouse().annex("set", "house", 31, "Description=Plain");
  const simple = (tag, text) => `<${tag}><simpleValue>${text}</simpleValue></${tag}>`;
  const ids = `<ids xmlns="http://standards.buildingsmart.org/IDS"><info><title>Doors</title></info><specifications>
    <specification name="Doors" ifcVersion="IFC4"><applicability><entity>${simple("name", "IFCDOOR")}</entity></applicability>
    <requirements><attribute>${simple("name", "Description")}</attribute></requirements></specification></specifications></ids>`;
  await open("house");
  await drop(page, server.write("doors.ids", ids));
  const seen = await picture(page);
  assert(seen.red.share > 0.8 * seen.solid.share);
  assert.equal(await pick(page, seen.red), "Front door");
  assert.match(await page.getByLabel("Findings").innerText(), /1 passed, 1 failed[^]*Description must/);
  assert.match((await download(page, "HTML")).content.toString(), /Front door/);

  server.annex("schema", "define", "doors.ids");
  await open("house@2?tab=check&ids=doors");
  server.annex("schema", "define", server.write("doors.ids", ids.replace("Description", "Name")));
  await page.evaluate(() => dispatchEvent(new Event("focus")));
  await page.getByText("2 passed, 0 failed").waitFor();
  assert.equal((await picture(page)).red.share, 0);
});

test("data comes before the meshes, and 100,000 rows scroll", async (t) => {
  const { server, page } = await fixture(t, browser);
  const walls = Array.from(
    { length: 100_000 },
    (_, n) => `#${n + 1000}=IFCWALL('${String(n).padStart(22, "0")}',$,'Wall ${n}',$,$,$,$,$,$);`,
  );
  const house = server.withHouse().annex("export", "house");
  server.annex("import", server.write("many.ifc", house.replace("DATA;", `DATA;\n${walls.join("\n")}`)));
  await page.route("**/export.glb?", () => {});
  await page.goto(`${server.url}/#/many?selector=IfcWall&columns=Name&element=20`);
  await page.getByRole("treeitem", { name: "North wall" }).waitFor();
  await page.locator(".element").getByText("EI90").waitFor();
  await page.getByText("100,005 rows").waitFor();
  await page.getByRole("grid").press("End");
  await page.getByRole("gridcell", { name: "Wall 99999" }).waitFor();
  assert((await page.getByRole("row").count()) < 60);
});

test("it works by keyboard, in the dark and at a tablet's width", async (t) => {
  const { server, page, open } = await fixture(t, browser, {
    colorScheme: "dark",
    viewport: { width: 800, height: 1000 },
  });
  server.withHouse();
  await open("house");
  const background = () => page.evaluate(() => getComputedStyle(document.documentElement).backgroundColor);
  assert.equal(await background(), "rgb(27, 31, 38)");
  await page.getByLabel("Find", { exact: true }).fill("partition");
  for (const key of ["Tab", "ArrowDown", "Enter", "i"])
    await page.keyboard.press(key).then(() => settled(page));
  assert.equal(await page.locator(".element h2").innerText(), "Partition");
  const before = await picture(page);
  assert(before.blue.share > 0.8 * before.solid.share);
  await page.locator("canvas").press("-");
  assert((await picture(page)).solid.share < before.solid.share);
  assert((await page.locator("canvas").boundingBox()).width > 450);
  assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 800);
  await press(page, "Light or dark");
  assert.equal(await background(), "rgb(255, 255, 255)");
});
