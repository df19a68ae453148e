import { cpSync, mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import type { TestContext } from "node:test";

const SDK = join(__dirname, "..", "..");

export const IS_BUN = "bun" in process.versions;
/** From Node 20.19 and 22.12. TypeScript 7 does not run on older ones, and `tsx` is used only to compile modules. */
export const IS_RECENT_NODE = Boolean(Reflect.get(process.features, "require_module"));
export const LAUNCHER = "node_modules/tasker-sdk/dist/cli.js";

/** For each package to install, its name in the SDK's own node_modules. */
export type Packages = Record<string, string>;

export const TYPESCRIPTS: Record<string, Packages> = {
  "TypeScript 5": { typescript: "typescript-5" },
  ...(IS_RECENT_NODE && { "TypeScript 7": { typescript: "typescript" } }),
};

/** What a project may have to compile with. Bun uses none of them. */
export const COMPILERS: Record<string, Packages> = IS_BUN ? { Bun: {} } : { ...TYPESCRIPTS, tsx: { tsx: "tsx" } };

/** A user's folder with the SDK installed in it, which lasts as long as the test. */
export function project(t: TestContext, files: Record<string, string>, packages: Packages = {}): string {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), "tasker-sdk-")));
  t.after(() => rmSync(folder, { recursive: true }));
  installSdk(folder);
  for (const [name, source] of Object.entries(packages)) {
    mkdirSync(dirname(join(folder, "node_modules", name)), { recursive: true });
    symlinkSync(join(SDK, "node_modules", source), join(folder, "node_modules", name));
  }
  for (const [name, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), text, { mode: 0o755 });
  }
  return folder;
}

export function installSdk(folder: string): void {
  for (const part of ["package.json", "dist"]) {
    cpSync(join(SDK, part), join(folder, "node_modules", "tasker-sdk", part), { recursive: true });
  }
}
