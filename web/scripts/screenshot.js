// Makes the README's picture. Usage: ANNEX_BINARY=PATH/TO/annex node web/scripts/screenshot.js

import { resolve } from "node:path";
import { launch, Server, settled } from "../tests/harness.js";

const server = (await new Server().start()).withHouse({ isRevised: true });
const browser = await launch();
const page = await browser.newPage({ viewport: { width: 1400, height: 720 }, deviceScaleFactor: 1.5 });
await page.goto(`${server.url}/#/house@2?tab=changes&from=house@1&element=30`);
await settled(page);
await page.locator("canvas").press("+");
await page.locator("canvas").blur();
await settled(page);
await page.screenshot({ path: resolve(import.meta.dirname, "../../docs/comparison.png") });
await browser.close();
await server.remove();
