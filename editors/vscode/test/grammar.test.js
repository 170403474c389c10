// The TextMate grammar, run by VS Code's own tokeniser, on the gallery and against the compiler's grammar.

const assert = require("node:assert/strict");
const { readFileSync, readdirSync } = require("node:fs");
const { join } = require("node:path");
const { test } = require("node:test");
const oniguruma = require("vscode-oniguruma");
const textmate = require("vscode-textmate");

const root = join(__dirname, "..", "..", "..");
const read = (...path) => readFileSync(join(root, ...path), "utf8");
const wasm = readFileSync(require.resolve("vscode-oniguruma/release/onig.wasm"));
const grammar = new textmate.Registry({
  onigLib: oniguruma.loadWASM(wasm).then(() => oniguruma),
  loadGrammar: async () => JSON.parse(read("editors", "vscode", "chaos.tmLanguage.json")),
}).loadGrammar("source.chaos");

/** Each token that is not blank, with its scope. */
async function tokens(line) {
  const found = (await grammar).tokenizeLine(line, textmate.INITIAL).tokens;
  const described = (token) => [line.slice(token.startIndex, token.endIndex).trim(), token.scopes[1]?.replace(".chaos", "")];
  return found.map(described).filter(([text]) => text);
}

const scopeOf = async (word, line) => (await tokens(line)).findLast(([text]) => text === word)[1];

test("everything in the gallery has a scope, and each name that is used is declared", async () => {
  const folders = ["models", join("models", "papers")];
  const files = folders.flatMap((folder) => readdirSync(join(root, folder)).map((name) => join(folder, name)));
  const models = files.filter((file) => file.endsWith(".chaos"));
  assert.ok(models.length > 40);
  for (const file of models) {
    const source = read(file);
    const code = source.replace(/#.*/g, "");
    for (const line of source.split("\n")) {
      for (const [text, scope] of await tokens(line)) {
        assert.ok(scope, `${file}: \`${text}\` has no scope`);
        assert.equal(text.startsWith("#"), scope.startsWith("comment"), `${file}: ${text}`);
        assert.equal(Number.isFinite(Number(text)), scope === "constant.numeric", `${file}: ${text}`);
        // A keyword that was taken for a name would be declared nowhere.
        const declared = new RegExp(`(?<![\\p{L}\\p{N}_])${text.replace(/\W/g, "")}(\\[.*?\\])?\\s*(=|in\\b|[,)])|input.*${text.replace(/\W/g, "")}`, "u");
        const isName = scope === "variable.other" && !line.startsWith("observer");
        assert.ok(!isName || declared.test(code), `${file}: \`${text}\` is taken for a name`);
      }
    }
  }
});

test("each keyword of the compiler's grammar is highlighted", async () => {
  const pest = read("grammar", "chaos.pest");
  const words = (rule) => [...pest.match(new RegExp(`^${rule} .*`, "m"))[0].matchAll(/"(\w+)"/g)].map((found) => found[1]);
  const kinds = [
    ["kind", (word) => `${word} x = 1`, "storage.type"],
    ["amount_word", (word) => `state x = 1 ${word} 2`, "storage.modifier"],
    ["flag", (word) => `output y = x ${word}`, "storage.modifier"],
    ["setting_word", (word) => `${word} 2`, "keyword.other"],
    ["reserved", (word) => `x' = a ${word} b`, "keyword.control"],
  ];
  for (const [rule, line, scope] of kinds) {
    for (const word of words(rule)) assert.equal(await scopeOf(word, line(word)), scope, word);
  }
});

test("a name is a name, though it is spelled as a keyword or is not ASCII", async () => {
  const cases = [
    ["noise", "x' = a * noise"],
    ["noise", "param noise = 2"],
    ["angle", "output y = if a > 0 then angle else 0"],
    ["when", "when' = -x"],
    ["sample", "sample' = 1"],
    ["step", "x' = step - 1"],
    ["y₁", "θ' = y₁"],
    ["x2", "x' = x2"],
    ["inflow", "x' = inflow"],
  ];
  for (const [word, line] of cases) assert.equal(await scopeOf(word, line), "variable.other", line);
});
