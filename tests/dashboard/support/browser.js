// A system and a Chromium for one file of tests, and a fresh tab for each test.

import assert from "node:assert/strict";
import { existsSync } from "node:fs";
import { delimiter, join } from "node:path";
import { after } from "node:test";
import { chromium } from "playwright-core";
import { API_KEY, startSystem } from "./system.js";

/** @import { Locator, Page } from "playwright-core" */

const OFF_THE_NETWORK = [
  "--disable-background-networking",
  "--disable-component-update",
  "--disable-sync",
  "--disable-quic",
];
const PATIENCE_MS = 90_000;

export async function setUp() {
  const executablePath = process.env.PATH?.split(delimiter)
    .map((folder) => join(folder, "chromium"))
    .find(existsSync);
  assert.ok(executablePath, "there is no `chromium` on PATH; run scripts/install.sh chromium");
  const system = await startSystem();
  const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", ...OFF_THE_NETWORK] });
  after(async () => {
    await browser.close();
    await system.stop();
  });

  /**
   * Opens a page and signs in. The test fails on any console error, and on any request to another origin.
   * @param {import("node:test").TestContext} test
   * @param {string} path
   * @param {{ key?: string | null, url?: string, expected?: RegExp } & import("playwright-core").BrowserContextOptions} options
   *   Chromium logs every request that fails, so a test that makes one fail says which are `expected`.
   */
  async function visit(test, path, { key = API_KEY, url = system.url, expected, ...options } = {}) {
    const page = await browser.newPage(options);
    page.setDefaultTimeout(PATIENCE_MS);
    /** @type {string[]} */
    const faults = [];
    page.on("console", (message) => expected?.test(message.text()) || faults.push(message.text()));
    page.on("pageerror", (error) => faults.push(String(error.stack)));
    page.on("request", (request) => new URL(request.url()).origin === url || faults.push(request.url()));
    test.after(async () => {
      await page.close();
      assert.deepEqual(faults, []);
    });
    await page.goto(`${url}/#${path}`);
    if (key) await signIn(page, key);
    return page;
  }
  return { system, visit };
}

/** @type {(page: Page, key: string) => Promise<void>} */
export async function signIn(page, key) {
  await page.getByLabel("API key or token").fill(key);
  await page.keyboard.press("Enter");
}

/** @type {(within: Page | Locator, text: string | RegExp) => Promise<void>} */
export const sees = (within, text) => within.getByText(text).first().waitFor();

/** @type {(within: Page | Locator, name: string) => Promise<void>} */
export const press = (within, name) => within.getByRole("button", { name, exact: true }).click();

/** @type {(page: Page, name: string) => Locator} */
export const region = (page, name) => page.getByRole("region", { name, exact: true });

/** @type {(within: Page | Locator) => Promise<string[]>} */
export const buttons = (within) => within.getByRole("button").allInnerTexts();

/**
 * A box of the graph, by the whole of its name.
 * @type {(page: Page, name: string) => Locator}
 */
export const node = (page, name) => region(page, "Graph").getByTitle(name, { exact: true });

/**
 * Selects a box of the graph, or a member of the selected group, and gives the step's panel.
 * @type {(page: Page, name: string) => Promise<Locator>}
 */
export async function inspect(page, name) {
  const panel = region(page, "Step");
  await node(page, name)
    .or(panel.locator(".members").getByText(name, { exact: true }))
    .click();
  await panel.getByRole("heading", { name, exact: true }).waitFor();
  return panel;
}

/**
 * Fills the open dialog's fields by their labels, and presses one of its buttons.
 * @type {(page: Page, button: string, fields?: Record<string, string>) => Promise<void>}
 */
export async function submit(page, button, fields = {}) {
  const dialog = page.getByRole("dialog");
  for (const [label, text] of Object.entries(fields)) await dialog.getByLabel(label).fill(text);
  await press(dialog, button);
}

/** @type {(page: Page, label: string) => Promise<void>} */
export const taskIs = (page, label) => sees(page.getByRole("heading", { level: 1 }), new RegExp(`^${label}$`));
