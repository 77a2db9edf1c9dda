// A real server on a scratch store, and Chromium to look at it.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { createInterface } from "node:readline";
import { chromium } from "playwright-core";

export const example = (name) => resolve(import.meta.dirname, "../../examples/house", name);

export function launch() {
  const onPath = process.env.PATH.split(delimiter).map((folder) => join(folder, "chromium"));
  const executablePath = process.env.CHROMIUM ?? onPath.find(existsSync);
  assert(executablePath, "there is no chromium on PATH; set CHROMIUM");
  // WebGL is drawn in software, so that the pictures are the same with and without a graphics card.
  return chromium.launch({
    executablePath,
    args: ["--use-angle=swiftshader", "--enable-unsafe-swiftshader", "--disable-quic"],
  });
}

export class Server {
  folder = mkdtempSync(join(tmpdir(), "annex-"));
  #binary = resolve(process.env.ANNEX_BINARY ?? assert.fail("ANNEX_BINARY is not set"));

  async start(port = 0) {
    const options = { cwd: this.folder, env: {}, stdio: ["ignore", "pipe", "ignore"] };
    this.process = spawn(this.#binary, ["serve", "--listen", `127.0.0.1:${port}`, "--json"], options);
    const [line] = await once(createInterface(this.process.stdout), "line");
    this.url = JSON.parse(line).url;
    return this;
  }

  async stop() {
    this.process.kill();
    await once(this.process, "exit");
  }

  async remove() {
    await this.stop();
    rmSync(this.folder, { recursive: true });
  }

  /** Runs a command, and gives what it prints. */
  annex(...words) {
    const env = { ANNEX_SERVER: this.url, ANNEX_AUTHOR: "architect", ANNEX_TOKEN: this.token };
    return execFileSync(this.#binary, words.map(String), {
      cwd: this.folder,
      env,
      encoding: "utf8",
      stdio: "pipe",
    }).trim();
  }

  withHouse({ isRevised = false } = {}) {
    this.annex("schema", "define", example("facility.eex"));
    this.annex("import", example("house.ifc"), "--extension", "Facility", "-m", "First design");
    if (isRevised)
      this.annex(
        "import",
        example("house-revised.ifc"),
        "--model",
        "house",
        "-m",
        "Pergola and solar panels",
      );
    return this;
  }

  write(name, content) {
    writeFileSync(join(this.folder, name), content);
    return join(this.folder, name);
  }
}

/** Waits until nothing is being loaded or drawn. */
export async function settled(page) {
  const isIdle = async () => {
    for (let frame = 0; frame < 3; frame++) {
      await new Promise(requestAnimationFrame);
      if (document.querySelector("[aria-busy=true], .waiting") || !document.querySelector("main > *"))
        return false;
    }
    return true;
  };
  const deadline = Date.now() + 180_000;
  while (!(await page.evaluate(isIdle))) assert(Date.now() < deadline, "the page stays busy");
}

/**
 * Gives a test a server and a page. The test fails if the page logs an error, or asks anything of another
 * host. Chromium logs each refused request, so a test names the statuses that it provokes.
 */
export async function fixture(test, browser, { refusals = [], ...options } = {}) {
  const server = await new Server().start();
  const context = await browser.newContext({
    viewport: { width: 1200, height: 700 },
    reducedMotion: "reduce",
    ...options,
  });
  const page = await context.newPage();
  page.setDefaultTimeout(60_000);
  const complaints = [];
  page.on("pageerror", (error) => complaints.push(error.stack));
  page.on("console", (message) => {
    const isProvoked = refusals.some((status) => message.text().includes(status));
    if ((message.type() === "error" && !isProvoked) || /GL_INVALID|WebGL:/.test(message.text()))
      complaints.push(message.text());
  });
  page.on("request", (request) => request.url().includes(server.url) || complaints.push(request.url()));
  test.after(async () => {
    const found = [...complaints];
    await context.close();
    await server.remove();
    assert.deepEqual(found, []);
  });
  const open = async (address) => {
    await page.goto(`${server.url}/#/${address}`);
    await settled(page);
  };
  return { server, page, open };
}

export async function press(page, name) {
  await page.getByRole("button", { name, exact: true }).click();
  await settled(page);
}

/** Presses the button that ends a dialog. */
export async function confirm(page, name) {
  await page.getByRole("dialog").getByRole("button", { name, exact: true }).click();
  await page.getByRole("dialog").waitFor({ state: "detached" });
  await settled(page);
}

export async function drop(page, path) {
  const file = { name: path.split("/").pop(), bytes: readFileSync(path).toString("base64") };
  const dataTransfer = await page.evaluateHandle(({ name, bytes }) => {
    const transfer = new DataTransfer();
    transfer.items.add(new File([Uint8Array.from(atob(bytes), (byte) => byte.charCodeAt(0))], name));
    return transfer;
  }, file);
  await page.dispatchEvent("main", "drop", { dataTransfer });
  await page.locator("dialog, [aria-label=IDS]").first().waitFor();
  await settled(page);
}

export async function download(page, name) {
  const [file] = await Promise.all([
    page.waitForEvent("download"),
    page.getByRole("button", { name }).click(),
  ]);
  return { name: file.suggestedFilename(), content: readFileSync(await file.path()) };
}

/**
 * What the 3D view shows: for each hue, and for `solid` and `ghost`, its share of the picture and the point of
 * the page that lies deepest within it.
 */
export async function picture(page) {
  await settled(page);
  return page.locator("canvas").evaluate((canvas) => {
    const { left, top, width, height } = canvas.getBoundingClientRect();
    const copy = new OffscreenCanvas(width, height).getContext("2d");
    copy.drawImage(canvas, 0, 0, width, height);
    const { data, width: across } = copy.getImageData(0, 0, width, height);
    const kinds = {
      solid: (r, g, b, a) => a === 255,
      ghost: (r, g, b, a) => a > 0 && a < 128,
      green: (r, g, b, a) => a === 255 && g > 1.8 * r && g > 1.25 * b,
      amber: (r, g, b, a) => a === 255 && r > 2.5 * b && g > 0.6 * r && g < 0.8 * r,
      red: (r, g, b, a) => a === 255 && r > 2.2 * g && b > 0.95 * g,
      tile: (r, g, b, a) => a === 255 && r > 1.45 * g && r < 1.8 * g && b < 0.9 * g && b > 0.7 * g,
      blue: (r, g, b, a) => a === 255 && b > 1.6 * r && b > 1.2 * g && b > 140,
      violet: (r, g, b, a) => a > 100 && b > 1.25 * r && r > 1.08 * g,
    };
    const measure = (isOfKind) => {
      // Each cell holds the side of the largest square of that kind which ends there.
      const sides = new Uint16Array(data.length / 4);
      let count = 0;
      let best = 0;
      for (let cell = across + 1; cell < sides.length; cell++) {
        if (!isOfKind(data[4 * cell], data[4 * cell + 1], data[4 * cell + 2], data[4 * cell + 3])) continue;
        count += 1;
        sides[cell] = 1 + Math.min(sides[cell - 1], sides[cell - across], sides[cell - across - 1]);
        if (sides[cell] > sides[best]) best = cell;
      }
      return {
        share: count / sides.length,
        x: left + (best % across) - sides[best] / 2,
        y: top + best / across - sides[best] / 2,
      };
    };
    return Object.fromEntries(Object.entries(kinds).map(([kind, isOfKind]) => [kind, measure(isOfKind)]));
  });
}

/** Clicks a point of the 3D view, and gives the name of the element that the panel then shows. */
export async function pick(page, { x, y }) {
  await page.mouse.click(x, y);
  await settled(page);
  return (await page.locator(".element").isVisible()) ? page.locator(".element h2").textContent() : undefined;
}
