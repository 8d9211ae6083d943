import assert from "node:assert/strict";
import fs from "node:fs";
import { createRequire } from "node:module";
import path from "node:path";
import test from "node:test";
import { fileURLToPath, URL } from "node:url";
import oniguruma from "vscode-oniguruma";
import textmate from "vscode-textmate";

const extension = path.join(fileURLToPath(new URL(".", import.meta.url)), "..");
const project = path.join(extension, "..", "..");

await oniguruma.loadWASM(fs.readFileSync(createRequire(import.meta.url).resolve("vscode-oniguruma/release/onig.wasm")));
const source = fs.readFileSync(path.join(extension, "syntaxes", "sdes.tmLanguage.json"), "utf8");
const registry = new textmate.Registry({ onigLib: Promise.resolve(oniguruma), loadGrammar: async () => JSON.parse(source) });
const grammar = await registry.loadGrammar("source.sdes");

/** For each line, its pieces with their innermost scopes. */
function tokenise(text) {
  let state = textmate.INITIAL;
  const lines = text.split(/\r?\n/).map((line) => {
    const { tokens, ruleStack } = grammar.tokenizeLine(line, state);
    state = ruleStack;
    return tokens
      .map((token) => [line.slice(token.startIndex, token.endIndex).trim(), token.scopes.at(-1).replace(/\.sdes$/, "")])
      .filter(([piece]) => piece);
  });
  assert.equal(state.depth, 1, "something is still open at the end");
  return lines;
}

function scopes(text, wanted) {
  return tokenise(text).flat().filter(([piece]) => piece === wanted).map(([, scope]) => scope);
}

test("words are special only where a declaration, clause or option starts", () => {
  const [name, clause] = ["variable.other", "keyword.other.clause"];
  assert.deepEqual(scopes("transition T { rate rate; guard job.rate > 0; }", "rate"), [clause, name, name]);
  assert.deepEqual(scopes("type Job {\n    priority: int,\n}\nfn f() { priority * 2 }", "priority"), [name, name]);
  assert.deepEqual(scopes("place P: Job fifo capacity capacity;", "capacity"), ["storage.modifier", name]);
  assert.deepEqual(scopes("param capacity = 3;", "capacity"), ["entity.name.variable"]);
  assert.deepEqual(scopes("page P(input: place T) { place Up; }", "place"), ["storage.type", "storage.type"]);
});

test("numbers, ranges, strings and comments", () => {
  assert.deepEqual(tokenise('1_000..=2.5e-3 "a\\n" // b')[0], [
    ["1_000", "constant.numeric"],
    ["..=", "keyword.operator"],
    ["2.5e-3", "constant.numeric"],
    ['"', "string.quoted.double"],
    ["a", "string.quoted.double"],
    ["\\n", "constant.character.escape"],
    ['"', "string.quoted.double"],
    ["// b", "comment.line.double-slash"],
  ]);
  assert.deepEqual(scopes("/* a /* b */ c */ größe", "c"), ["comment.block"]);
  assert.deepEqual(scopes("/* a /* b */ c */ größe", "größe"), ["variable.other"]);
});

const models = ["examples", "stdlib", "src/syntax/tests"].flatMap((folder) => {
  const files = fs.readdirSync(path.join(project, folder), { recursive: true });
  return files.filter((file) => file.endsWith(".sdes")).map((file) => path.join(folder, file));
});

test("there are examples to tokenise", () => assert.ok(models.some((model) => model.startsWith("examples"))));

for (const model of models) {
  test(`${model} has a scope for every word, and a keyword at the start of every declaration`, () => {
    const text = fs.readFileSync(path.join(project, model), "utf8");
    const lines = text.split(/\r?\n/);
    tokenise(text).forEach((pieces, number) => {
      const where = `line ${number + 1}: ${lines[number]}`;
      for (const [piece, scope] of pieces) {
        assert.ok(!scope.startsWith("invalid") && (scope !== "source" || /^[\s()[\]{},;:.]+$/.test(piece)), where);
      }
      if (/^[a-z]/.test(lines[number])) {
        assert.match(pieces[0][1], /^(storage\.type|keyword\.control\.import|comment)/, where);
      }
      if (/^ +(out|rate|delay|guard|set) .*;$/.test(lines[number])) {
        assert.equal(pieces[0][1], "keyword.other.clause", where);
      }
    });
  });
}
