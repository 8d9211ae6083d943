// VS Code itself is not needed: the extension runs against a stand-in for its interface.
import assert from "node:assert/strict";
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import test from "node:test";
import { fileURLToPath, URL } from "node:url";
import esbuild from "esbuild";

const folder = path.join(fileURLToPath(new URL(".", import.meta.url)), "..");

async function activate(settings) {
  const seen = { commands: {}, tasks: [], errors: [], servers: [], saved: 0 };
  const record = class {
    constructor(...parts) {
      this.parts = parts;
    }
  };
  const document = { languageId: "sdes", isDirty: true, save: async () => ++seen.saved };
  const modules = {
    vscode: {
      commands: { registerCommand: (name, action) => (seen.commands[name] = action) },
      window: { showErrorMessage: (message) => seen.errors.push(message) },
      workspace: {
        textDocuments: [document],
        getConfiguration: () => ({ get: (key) => settings[key] }),
        getWorkspaceFolder: () => undefined,
        onDidChangeConfiguration: () => undefined,
      },
      tasks: { executeTask: async (task) => seen.tasks.push(task) },
      Task: record,
      ProcessExecution: record,
      TaskScope: {},
    },
    "vscode-languageclient/node": {
      LanguageClient: class extends record {
        async start() {
          seen.servers.push(this.parts[2]);
          assert.notEqual(settings.path, "missing");
        }
      },
    },
  };
  const { code } = await esbuild.transform(fs.readFileSync(path.join(folder, "src", "extension.ts")), { loader: "ts", format: "cjs" });
  const module = {};
  new Function("module", "require", code)(module, (name) => modules[name] ?? createRequire(import.meta.url)(name));
  await module.exports.activate({ subscriptions: [] });
  return seen;
}

test("it starts the server and has every command that it declares", async () => {
  const { servers, commands } = await activate({});
  const manifest = JSON.parse(fs.readFileSync(path.join(folder, "package.json"), "utf8"));
  assert.deepEqual(servers, [{ command: "sdes", args: ["lsp"] }]);
  assert.deepEqual(Object.keys(commands), manifest.contributes.commands.map(({ command }) => command));
});

test("Run model saves, and passes the path as one argument", async () => {
  const seen = await activate({ path: "my-sdes", runArguments: ["--seed", "2"] });
  const fsPath = path.join("my models", "a & b.sdes");
  await seen.commands["sdes.run"]({ scheme: "file", fsPath });
  assert.equal(seen.saved, 1);
  assert.deepEqual(seen.tasks[0].parts[4].parts, ["my-sdes", ["run", fsPath, "--seed", "2"], { cwd: "my models" }]);
});

test("a missing program and an unsaved model are explained", async () => {
  const seen = await activate({ path: "missing" });
  await seen.commands["sdes.run"]({ scheme: "untitled" });
  assert.match(seen.errors.join("\n"), /sdes\.path.*\nSave the model/);
  assert.deepEqual(seen.tasks, []);
});
