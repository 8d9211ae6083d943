import * as path from "node:path";
import * as vscode from "vscode";
import { LanguageClient } from "vscode-languageclient/node";

let client: LanguageClient | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  context.subscriptions.push(
    vscode.commands.registerCommand("sdes.run", runModel),
    vscode.commands.registerCommand("sdes.restart", startServer),
    vscode.workspace.onDidChangeConfiguration(async (event: vscode.ConfigurationChangeEvent): Promise<void> => {
      if (event.affectsConfiguration("sdes.path")) {
        await startServer();
      }
    }),
  );
  await startServer();
}

export async function deactivate(): Promise<void> {
  const stopping = client;
  client = undefined;
  if (stopping?.isRunning()) {
    await stopping.stop();
  }
}

function program(): string {
  return vscode.workspace.getConfiguration("sdes").get<string>("path") || "sdes";
}

async function startServer(): Promise<void> {
  await deactivate();
  const documentSelector = ["file", "untitled"].map((scheme: string) => ({ scheme, language: "sdes" }));
  client = new LanguageClient("sdes", "sdes", { command: program(), args: ["lsp"] }, { documentSelector });
  try {
    await client.start();
  } catch {
    void vscode.window.showErrorMessage(`Could not start "${program()}". Install sdes, or set "sdes.path" to it.`);
  }
}

async function runModel(uri?: vscode.Uri): Promise<void> {
  const model = uri ?? vscode.window.activeTextEditor?.document.uri;
  if (model?.scheme !== "file") {
    void vscode.window.showErrorMessage("Save the model as an .sdes file first.");
    return;
  }
  // The run reads imports from the disk too.
  for (const document of vscode.workspace.textDocuments) {
    if (document.languageId === "sdes" && document.isDirty && !document.isUntitled && !(await document.save())) {
      return;
    }
  }
  const further = vscode.workspace.getConfiguration("sdes", model).get<string[]>("runArguments") ?? [];
  // No shell comes between, so the path needs no quoting.
  const execution = new vscode.ProcessExecution(program(), ["run", model.fsPath, ...further], {
    cwd: path.dirname(model.fsPath),
  });
  const scope = vscode.workspace.getWorkspaceFolder(model) ?? vscode.TaskScope.Workspace;
  const task = new vscode.Task({ type: "sdes" }, scope, `run ${path.basename(model.fsPath)}`, "sdes", execution, []);
  task.presentationOptions = { clear: true };
  await vscode.tasks.executeTask(task);
}
