// Starts `chaosdsl lsp` for .chaos files. The highlighting needs no server.

const { workspace } = require("vscode");
const { LanguageClient } = require("vscode-languageclient/node");

/** @type {LanguageClient | undefined} */
let client;

/** @returns {Promise<void>} */
function activate() {
  const command = workspace.getConfiguration("chaosdsl").get("path", "chaosdsl");
  client = new LanguageClient("chaosdsl", { command, args: ["lsp"] }, { documentSelector: [{ language: "chaos" }] });
  return client.start();
}

/** @returns {Promise<void> | undefined} */
function deactivate() {
  return client?.stop();
}

module.exports = { activate, deactivate };
