import assert from "node:assert/strict";
import { symlinkSync } from "node:fs";
import nodeModule from "node:module";
import { join } from "node:path";
import { type TestContext, test } from "node:test";
import { Host } from "./support/host.js";
import { COMPILERS, IS_BUN, IS_RECENT_NODE, LAUNCHER, type Packages, project, TYPESCRIPTS } from "./support/project.js";

type Files = Record<string, string>;

const COMMONJS = { "package.json": "{}", "tsconfig.json": tsconfig({ module: "node16", target: "es2022" }) };
const MODULES = { ...COMMONJS, "package.json": '{"type": "module"}' };

function tsconfig(compilerOptions: object): string {
  return JSON.stringify({ compilerOptions });
}

/** A file whose handler returns the expression. */
function handler(preamble: string, expression: string, name = "it"): string {
  return `import { defineHandler } from "tasker-sdk";\n${preamble}
    export const Handler = defineHandler("${name}", {}, async () => ({ value: await (${expression}) }));`;
}

async function valueIn(t: TestContext, folder: string, args = [LAUNCHER, "src/handlers.ts"]): Promise<unknown> {
  const answer = await (await Host.start(t, folder, args)).run("it");
  assert.equal(answer.type, "success", answer.backtrace);
  return answer.result.value;
}

for (const [compiler, packages] of Object.entries(IS_BUN || IS_RECENT_NODE ? COMPILERS : TYPESCRIPTS)) {
  const valueWith = (t: TestContext, files: Files, libraries: Packages = {}, args?: string[]) =>
    valueIn(t, project(t, files, { ...packages, ...libraries }), args);

  for (const [kind, base] of Object.entries({ CommonJS: COMMONJS, ESM: MODULES })) {
    test(`with ${compiler}, ${kind} has the paths and baseUrl of the tsconfig that it extends`, async (t) => {
      const files = {
        ...base,
        "tsconfig.json": `{\n  // Shared with the web app.\n  "extends": "./config/base${IS_BUN ? ".json" : ""}",\n}`,
        "config/base.json": tsconfig({
          baseUrl: "../src",
          paths: { "@/*": ["absent/*", "*"], "@/money/*": ["lib/*"], "~db": ["lib/db"] },
        }),
        "src/lib/tax.ts": "export const rate: number = 5;",
        "src/lib/db/index.ts": 'export default "db";',
        "src/names.ts": 'export const name = "shop";',
        "src/handlers.ts": handler(
          'import { rate } from "@/money/tax.js"; import db from "~db"; import { name } from "names";',
          '[rate, db, name, (await import("@/names")).name]',
        ),
      };
      assert.deepEqual(await valueWith(t, files), [5, "db", "shop", "shop"]);
    });

    test(`with ${compiler}, ${kind} imports JSON, JSX, .cts, .mts and its package's own aliases`, async (t) => {
      const files = {
        "package.json": JSON.stringify({ ...JSON.parse(base["package.json"]), imports: { "#*": "./src/*.js" } }),
        "tsconfig.json": tsconfig({ jsx: "react-jsx", jsxImportSource: "preact", resolveJsonModule: true }),
        "src/rates.json": '{"vat": 20}',
        "src/mail.tsx": "export const mail = (name: string) => <b>{name}</b>;",
        "src/old.cts": 'import path = require("node:path"); export const file = path.basename(__filename);',
        "src/new.mts": "export const enum Size { Large = 3 }\nexport const large = Size.Large;",
        "src/own.ts": 'export const own: string = "own";',
        "src/handlers.ts": handler(
          `import { render } from "preact-render-to-string";
          import rates from "./rates.json";
          import again from "./rates.json" with { type: "json" };
          import { mail } from "./mail.js";
          import { file } from "./old.cjs";
          import { own } from "#own";`,
          '[rates.vat, again.vat, render(mail("Ada")), file, (await import("./new.mjs")).large, own]',
        ),
      };
      const libraries = { preact: "preact", "preact-render-to-string": "preact-render-to-string" };
      assert.deepEqual(await valueWith(t, files, libraries), [20, 20, "<b>Ada</b>", "old.cts", 3, "own"]);
    });
  }

  test(`with ${compiler}, CommonJS has __dirname, require and the named exports of any package`, async (t) => {
    const files = {
      ...COMMONJS,
      "src/receipt.txt": "thanks",
      "src/tax.ts": "export const rate = 5;",
      "src/handlers.ts": handler(
        'import fs from "node:fs"; import { sum } from "lodash";',
        '[fs.readFileSync(__dirname + "/receipt.txt", "utf8"), require("./tax").rate, sum([1, 2]), require.main === module]',
      ),
    };
    assert.deepEqual(await valueWith(t, files, { lodash: "lodash" }), ["thanks", 5, 3, false]);
  });

  test(`with ${compiler}, a file that can only be a module is one, in a package that does not say so`, async (t) => {
    const files = {
      "package.json": "{}",
      "node_modules/modern/package.json": '{"type": "module", "exports": {"import": "./index.js"}}',
      "node_modules/modern/index.js": 'export default "modern";',
      "src/db/pool.ts": 'export const pool = "open";',
      "src/db/index.ts": 'export * from "./pool"; export default 1;',
      "src/live.ts": "export const isLive = await (Promise.resolve(true));",
      "src/where.ts": 'export const where = import.meta.url.split("/").pop();',
      "src/uses.ts": 'import modern from "modern"; export const used = modern;',
      "src/handlers.ts": handler(
        `import one, { pool } from "./db"; import { isLive } from "./live"; import { where } from "./where";
        import { used } from "./uses";`,
        "[one, pool, isLive, where, used, typeof __dirname]",
      ),
    };
    assert.deepEqual(await valueWith(t, files), [1, "open", true, "where.ts", "modern", "string"]);
  });

  test(`with ${compiler}, import() reaches a module, though tsconfig would make it a require`, async (t) => {
    const files = {
      "tsconfig.json": tsconfig({ module: "commonjs" }),
      "src/live.ts": "export default await Promise.resolve(5);",
      "src/handlers.ts": handler("", '(await import("./live")).default'),
    };
    assert.equal(await valueWith(t, files), 5);
  });

  test(`with ${compiler}, a file that makes its own __dirname sees an exported variable change`, async (t) => {
    const files = {
      "src/db.ts": 'export let pool: string; export const open = () => { pool = "open"; };',
      "src/handlers.ts": handler(
        `import { open, pool } from "./db"; import { fileURLToPath } from "node:url";
        const __dirname = fileURLToPath(new URL(".", import.meta.url)); open();`,
        '[pool, __dirname.endsWith("/src/")]',
      ),
    };
    assert.deepEqual(await valueWith(t, files), ["open", true]);
  });

  test(`with ${compiler}, a file loads once, whether it is imported or required`, async (t) => {
    const files = {
      ...COMMONJS,
      "src/shared.ts": "export const loads = [++(globalThis as any).loads];",
      "src/a.mjs": 'globalThis.loads = 0; globalThis.imported = (await import("./shared.js")).loads;',
      "src/b.cjs": 'globalThis.required = require("./shared").loads;',
      "src/handlers.ts": handler(
        'import { loads } from "./shared";',
        "[loads, imported === loads, required === loads]",
      ),
    };
    assert.deepEqual(await valueWith(t, files, {}, [LAUNCHER, "src"]), [[1], true, true]);
  });

  test(`with ${compiler}, a workspace's package has its own format and tsconfig`, async (t) => {
    const files = {
      ...COMMONJS,
      "tsconfig.json": tsconfig({ paths: { "@/*": ["./src/*"] } }),
      "packages/tax/package.json": '{"name": "shop-tax", "type": "module", "exports": "./src/index.ts"}',
      "packages/tax/tsconfig.json": tsconfig({ paths: { "@/*": ["./src/*"] } }),
      "packages/tax/src/index.ts": 'export { name as tax } from "@/name";',
      "packages/tax/src/name.ts": 'export const name = "tax";',
      "src/name.ts": 'export const name = "app";',
      "src/handlers.ts": handler('import { tax } from "shop-tax"; import { name } from "@/name";', "[tax, name]"),
    };
    const folder = project(t, files, packages);
    symlinkSync(join(folder, "packages/tax"), join(folder, "node_modules/shop-tax"));
    assert.deepEqual(await valueIn(t, folder), ["tax", "app"]);
  });
}

/** Bun compiles each file alone, so it has to be told what an imported name is. */
const ENTITIES = {
  "src/status.ts": 'export enum Status { Open = "open" }\nexport interface Note { text: string }',
  "src/order.ts": `import { Column, Entity, PrimaryGeneratedColumn } from "typeorm";
    import { ${IS_BUN ? "type " : ""}Note, Status } from "./status.js";
    @Entity()
    export class Order {
      @PrimaryGeneratedColumn() id: number;
      @Column() customer: string;
      @Column() paid: boolean = true;
      @Column() placed: Date;
      @Column(${IS_BUN ? '"text"' : ""}) status: Status;
      @Column("simple-json") note: Note;
    }`,
  "src/handlers.ts": handler(
    `import "reflect-metadata"; import { DataSource } from "typeorm";
    import { Order } from "./order.js"; import { Status } from "./status.js";
    async function save() {
      const database = await new DataSource({ type: "sqljs", entities: [Order], synchronize: true }).initialize();
      const orders = database.getRepository(Order);
      await orders.save(orders.create({ customer: "Ada", placed: new Date(0), status: Status.Open, note: { text: "hi" } }));
      return orders.findOneByOrFail({ id: 1 });
    }`,
    "save()",
  ),
};

for (const [compiler, packages] of Object.entries(IS_BUN ? COMPILERS : TYPESCRIPTS)) {
  for (const [kind, base] of Object.entries({ CommonJS: COMMONJS, ESM: MODULES })) {
    test(`with ${compiler}, TypeORM finds the types of its columns in ${kind}`, async (t) => {
      const options = { module: "node16", target: "es2021", experimentalDecorators: true, emitDecoratorMetadata: true };
      const files = { ...base, ...ENTITIES, "tsconfig.json": tsconfig(options) };
      const libraries = { typeorm: "typeorm", "reflect-metadata": "reflect-metadata" };
      assert.deepEqual(await valueIn(t, project(t, files, { ...packages, ...libraries })), {
        id: 1,
        customer: "Ada",
        paid: true,
        placed: "1970-01-01T00:00:00.000Z",
        status: "open",
        note: { text: "hi" },
      });
    });
  }
}

test("a folder's components are loaded only if they use the SDK", async (t) => {
  const files = { "page.tsx": 'import "./page.css";', "mail.tsx": handler("", "1") };
  const { ready } = await Host.start(t, project(t, files, { tsx: "tsx" }));
  assert.deepEqual(ready.callables, ["it"]);
});

// What follows is about Node's loaders and compilers, which Bun does not use.
if (!IS_BUN) {
  for (const [compiler, packages] of Object.entries(TYPESCRIPTS)) {
    test(`with ${compiler}, a module may export a type again without saying that it is one`, async (t) => {
      const files = {
        ...MODULES,
        "src/tax.ts": "export interface Rate { percent: number }\nexport const vat: Rate = { percent: 20 };",
        "src/index.ts": 'export { Rate, vat } from "./tax.js";',
        "src/handlers.ts": handler('import { Rate, vat } from "./index.js";', "(vat satisfies Rate).percent"),
      };
      assert.equal(await valueIn(t, project(t, files, packages)), 20);
    });

    test(`with ${compiler}, a default import may be written for Node's rules or for TypeScript's`, async (t) => {
      const files = {
        "node_modules/named/index.js": "exports.__esModule = true; exports.one = 1;",
        "node_modules/whole/index.js": "exports.__esModule = true; exports.default = 2;",
        "src/named.ts": 'import named from "named"; import two from "whole"; export const both = [named.one, two];',
        "src/handlers.ts": handler(
          'import { both } from "./named"; import whole from "whole";',
          "[both, whole.default]",
        ),
      };
      assert.deepEqual(await valueIn(t, project(t, files, packages)), [[1, 2], 2]);
    });

    test(`with ${compiler}, verbatimModuleSyntax does not keep a package from being CommonJS`, async (t) => {
      const files = {
        "tsconfig.json": tsconfig({ module: "preserve", verbatimModuleSyntax: true }),
        "src/handlers.ts": handler("", "typeof __dirname"),
      };
      assert.equal(await valueIn(t, project(t, files, packages)), "string");
    });
  }

  test("without esModuleInterop, a namespace import can be called", async (t) => {
    const files = {
      "tsconfig.json": tsconfig({ module: "commonjs" }),
      "src/handlers.ts": handler(
        'import * as _ from "lodash"; import same, { max } from "lodash";',
        "_([1, 2]).sum() + same.sum([max([4])])",
      ),
    };
    assert.equal(await valueIn(t, project(t, files, { typescript: "typescript-5", lodash: "lodash" })), 7);
  });

  test("settings come from a shared package, through the reference of a tsconfig that has no files", async (t) => {
    const files = {
      "tsconfig.json": '{"files": [], "references": [{"path": "./tsconfig.app.json"}]}',
      "tsconfig.app.json": '{"extends": ["@shop/settings", "not-installed/tsconfig.json"]}',
      "node_modules/@shop/settings/tsconfig.json": tsconfig({ paths: { "@/*": [`\${configDir}/src/*`] } }),
      "src/name.ts": 'export const name = "app";',
      "src/handlers.ts": handler('import { name } from "@/name";', "name"),
    };
    assert.equal(await valueIn(t, project(t, files, { tsx: "tsx" })), "app");
  });

  test("with no compiler, a project loads wherever Node can strip its types", async (t) => {
    const files = {
      "tsconfig.json": tsconfig({ module: "commonjs", paths: { "@/*": ["./src/*"] } }),
      "src/tax.ts": "export const rate: number = await Promise.resolve(5);",
      "src/handlers.ts": handler('import { rate } from "@/tax";', "[rate, typeof __dirname]"),
    };
    const loading = valueIn(t, project(t, files));
    if ("stripTypeScriptTypes" in nodeModule) assert.deepEqual(await loading, [5, "string"]);
    else await assert.rejects(loading, /cannot run TypeScript by itself\. Run `npm install typescript/);
  });

  const OWN_LOADER: Record<string, [Files, Packages?]> = {
    "top-level await": [{ "src/tax.ts": "export default await Promise.resolve(5);" }],
    "import.meta": [{ "src/tax.ts": "export default import.meta.url && 5;" }],
    "a package that cannot be required": [
      {
        "node_modules/modern/package.json": '{"type": "module", "exports": {"import": "./index.js"}}',
        "node_modules/modern/index.js": "export const five = 5;",
        "src/tax.ts": 'import { five } from "modern"; export default five;',
      },
    ],
    "a module that imports from CommonJS": [
      { "src/tax.ts": 'export { default } from "./vat.mjs";', "src/vat.mjs": 'export { default } from "./five.ts";' },
    ],
    "a second tsconfig": [
      {
        "src/tax/tsconfig.json": tsconfig({ paths: { five: ["../five"] } }),
        "src/tax/index.ts": 'export { default } from "five";',
      },
    ],
    "decorator metadata": [
      { "tsconfig.json": tsconfig({ emitDecoratorMetadata: true }), "src/tax.ts": "export default 5;" },
      { typescript: "typescript-5" },
    ],
  };
  const WHO_LOADS = {
    "src/five.ts": "export default 5;",
    "src/handlers.ts": handler('import tax from "./tax";', '[tax, process.execArgv.join().includes("tsx")]'),
  };

  for (const [kind, base] of Object.entries(IS_RECENT_NODE ? { CommonJS: COMMONJS, ESM: MODULES } : {})) {
    test(`a project's own tsx loads ${kind}, from any folder and in a fork too`, async (t) => {
      const files = {
        "app/package.json": base["package.json"],
        "app/tsconfig.json": tsconfig({ paths: { "@/*": ["./*"] } }),
        "app/size.ts": "export enum Size { Large = 3 }",
        "app/fork.ts": 'import { Size } from "./size"; process.send?.(Size.Large, () => process.disconnect());',
        "app/handlers.ts": handler(
          'import { fork } from "node:child_process"; import { once } from "node:events"; import { Size } from "@/size";',
          '[Size.Large, (await once(fork("app/fork.ts"), "message"))[0]]',
        ),
      };
      const folder = project(t, files, { tsx: "tsx", typescript: "typescript-5" });
      assert.deepEqual(await valueIn(t, folder, [LAUNCHER, "app/handlers.ts"]), [3, 3]);
    });
  }

  for (const [name, [files, packages]] of Object.entries(OWN_LOADER)) {
    test(`a project with ${name} is not left to its tsx`, async (t) => {
      const folder = project(t, { ...COMMONJS, ...WHO_LOADS, ...files }, { tsx: "tsx", ...packages });
      assert.deepEqual(await valueIn(t, folder), [5, false]);
    });
  }

  test("decorator metadata that nothing can emit gets a warning", async (t) => {
    const files = { "tsconfig.json": tsconfig({ emitDecoratorMetadata: true }), "handlers.ts": handler("", "1") };
    const { program } = await Host.start(t, project(t, files, { tsx: "tsx" }));
    await program.prints("decorator metadata, which only TypeScript emits");
  });

  test("the launcher runs under tsx", async (t) => {
    const files = {
      ...COMMONJS,
      "src/handlers.ts": handler("enum Size { Large = 3 }", "[Size.Large, typeof __dirname]"),
    };
    const args = ["--import", "tsx", LAUNCHER, "src/handlers.ts"];
    assert.deepEqual(await valueIn(t, project(t, files, { tsx: "tsx" }), args), [3, "string"]);
  });
}
