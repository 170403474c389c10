"""`chaosdsl lsp`, driven by a real client that checks its answers against the protocol."""

import asyncio
import os
import subprocess
from pathlib import Path

import pytest
import pytest_lsp
from lsprotocol import types
from pygls.exceptions import JsonRpcException
from pytest_lsp import ClientServerConfig, LanguageClient, client_capabilities

ROOT = Path(__file__).parents[2]
BINARY = str(os.environ.get("CHAOSDSL_BINARY", ROOT / "target" / "debug" / "chaosdsl"))
URI = "file:///pendulum.chaos"
FILE = types.TextDocumentIdentifier(uri=URI)
# The name 𝜔 takes two columns of UTF-16, and four bytes.
MODEL = """const g = 9.81
# Air resistance.
param damping = 1/4 guess 0.3
state θ = 1, 𝜔 = 0   # radians
state y₁[i in 1:2] = i
fn drag(g) = damping * g
θ' = 𝜔
𝜔' = -g * sin((θ)) - drag(𝜔)
y₁[i in 1:2]' = 𝜔 + θ - y₁[i] * i
output v = θ + y₁[2] noise 0.1
"""
pytestmark = pytest.mark.asyncio


@pytest_lsp.fixture(config=ClientServerConfig(server_command=[BINARY, "lsp"]), params=["neovim", "visual-studio-code"])
async def client(request, lsp_client: LanguageClient):
    await lsp_client.initialize_session(types.InitializeParams(capabilities=client_capabilities(request.param)))
    yield
    await lsp_client.shutdown_session()


class Editor:
    def __init__(self, client, text):
        self.client, self.text, self.version = client, text, 1
        client.text_document_did_open(types.DidOpenTextDocumentParams(types.TextDocumentItem(URI, "chaos", 1, text)))

    def position(self, offset):
        lines = self.text[:offset].split("\n")
        return types.Position(len(lines) - 1, len(lines[-1].encode("utf-16-le")) // 2)

    def offset(self, position):
        lines = self.text.split("\n")
        before = lines[position.line].encode("utf-16-le")[: 2 * position.character].decode("utf-16-le")
        return sum(len(line) + 1 for line in lines[: position.line]) + len(before)

    def cursor(self, marked):
        """The place of the `|` in a piece of the text."""
        return self.position(self.text.index(marked.replace("|", "")) + marked.index("|"))

    def at(self, span):
        return self.text[self.offset(span.start) : self.offset(span.end)]

    def apply(self, edits):
        for edit in sorted(edits, key=lambda edit: self.offset(edit.range.start), reverse=True):
            start, end = self.offset(edit.range.start), self.offset(edit.range.end)
            self.text, self.version = self.text[:start] + edit.new_text + self.text[end:], self.version + 1
            change = types.TextDocumentContentChangePartial(range=edit.range, text=edit.new_text)
            document = types.VersionedTextDocumentIdentifier(version=self.version, uri=URI)
            self.client.text_document_did_change(types.DidChangeTextDocumentParams(document, [change]))

    def type(self, old, new):
        start = self.text.index(old)
        self.apply([types.TextEdit(types.Range(self.position(start), self.position(start + len(old))), new)])

    async def diagnostics(self):
        """The server publishes when it has nothing else to do, which is before it takes a later request."""
        await self.outline()
        await asyncio.sleep(0.05)
        await self.outline()
        return list(self.client.diagnostics[URI])

    async def outline(self):
        return await self.client.text_document_document_symbol_async(types.DocumentSymbolParams(FILE))

    async def hover(self, marked):
        found = await self.client.text_document_hover_async(types.HoverParams(FILE, self.cursor(marked)))
        return found and found.contents.value

    async def definition(self, marked):
        found = await self.client.text_document_definition_async(types.DefinitionParams(FILE, self.cursor(marked)))
        return found.range.start

    async def labels(self, marked):
        found = await self.client.text_document_completion_async(types.CompletionParams(FILE, self.cursor(marked)))
        return {item.label for item in found}

    async def rename(self, marked, name):
        parameters = types.RenameParams(text_document=FILE, position=self.cursor(marked), new_name=name)
        self.apply((await self.client.text_document_rename_async(parameters)).changes[URI])

    async def fixes(self, diagnostic):
        parameters = types.CodeActionParams(FILE, diagnostic.range, types.CodeActionContext([diagnostic]))
        return {
            fix.title: fix.edit.changes[URI] for fix in await self.client.text_document_code_action_async(parameters)
        }


@pytest.mark.parametrize(
    ("old", "new", "place", "fix", "mended"),
    [
        ("θ - y₁[i] * i", "θ - y₁[i] * i * dampign", "dampign", "Write `damping`", "* i * damping"),
        ("θ' = 𝜔", "θ' = 𝜔 + torque", "torque", "Declare `param torque = 1`", "param torque = 1\nθ'"),
        ("drag(𝜔)", "drag(𝜔", "(", "Add `)`", "drag(𝜔)"),
        ("θ' = 𝜔", "θ' = 𝜔 + ln(g)", "ln", "Write `log`", "𝜔 + log(g)"),
    ],
)
async def test_an_error_is_in_its_place_and_its_fix_mends_it(client, old, new, place, fix, mended):
    editor = Editor(client, MODEL)
    assert await editor.diagnostics() == []
    editor.type(old, new)
    [error] = await editor.diagnostics()
    assert (editor.at(error.range), error.severity) == (place, types.DiagnosticSeverity.Error)
    editor.apply((await editor.fixes(error))[fix])
    assert mended in editor.text
    assert await editor.diagnostics() == []


async def test_warnings_and_observers_are_checked_too(client):
    editor = Editor(client, MODEL.replace("\n", "\r\n") + "const spare = 1\r\nobserver ekf(fadign = 0)")
    found = {editor.at(diagnostic.range): diagnostic for diagnostic in await editor.diagnostics()}
    assert found["spare"].severity == types.DiagnosticSeverity.Warning
    assert "did you mean `fading`?" in found["fadign"].message


async def test_hover_gives_the_kind_the_value_the_comment_and_the_jacobian(client):
    editor = Editor(client, MODEL)
    damping = await editor.hover("= dam|ping")
    assert all(part in damping for part in ["param damping = 1/4 guess 0.3", "Air resistance.", "damping = 0.25"])
    speed = await editor.hover("drag(|𝜔)")
    assert all(part in speed for part in ["radians", "∂(𝜔')/∂θ = -g*cos(θ)", "∂(𝜔')/∂damping = -𝜔"])
    assert "∂(y₁[2]')/∂y₁[2] = -2" in await editor.hover("+ y|₁[2]")
    assert "standard deviation" in await editor.hover("noi|se")
    assert await editor.hover("# rad|ians") is None
    editor.type("θ' = 𝜔", "θ' = 𝜔 * (")
    assert "last had no errors" in await editor.hover("state |θ")


async def test_a_name_leads_to_its_own_declaration(client):
    editor = Editor(client, MODEL)
    assert await editor.definition("-|g * sin") == editor.cursor("const |g")
    assert await editor.definition("damping * |g") == editor.cursor("drag(|g)")
    assert await editor.definition("𝜔 + θ| -") == editor.cursor("state |θ")
    assert await editor.definition("y₁[i] * |i") == editor.cursor("y₁[|i in 1:2]'")
    assert await editor.definition("- dr|ag") == editor.cursor("fn |drag")


async def test_renaming_changes_that_name_alone_and_never_a_meaning(client):
    editor = Editor(client, MODEL)
    for marked, name in [("const |g", "damping"), ("param |damping", "g"), ("const |g", "t"), ("const |g", "2x")]:
        with pytest.raises(JsonRpcException):
            await editor.rename(marked, name)
    await editor.rename("sin((|θ))", "angle")
    await editor.rename("const |g", "g₀")
    assert editor.text == MODEL.replace("θ", "angle").replace("const g", "const g₀").replace("-g ", "-g₀ ")
    assert await editor.diagnostics() == []


async def test_a_half_written_file_still_has_its_names(client):
    editor = Editor(client, MODEL + "param mass = 2, length =\nlet pull[j in 1:2] = mass * (θ + ")
    assert len([found for found in await editor.diagnostics() if found.severity == 1]) == 2
    assert [symbol.name for symbol in await editor.outline()][-4:] == ["v", "mass", "length", "pull"]
    assert await editor.definition("= ma|ss") == editor.cursor("param |mass")
    assert {"length", "j", "θ", "drag", "tanh"} <= await editor.labels("(θ + |")
    await editor.rename("state |θ", "angle")
    assert editor.text.endswith("(angle + ")


async def test_completion_suits_the_place(client):
    editor = Editor(client, MODEL + "observer ekf(infl)\nout")
    first_words = await editor.labels(")\nout|")
    assert {"output", "θ"} <= first_words and "sin" not in first_words
    assert {"ekf", "adaptive-rpf"} <= await editor.labels("observer e|kf")
    assert await editor.labels("(infl|)") == {"inflation", "fading", "method", "substeps"}
    assert "guess" in await editor.labels("1/4 gu|ess")
    assert await editor.labels("# Air|") == await editor.labels("const |g") == set()


async def test_typing_a_model_letter_by_letter_never_stops_the_server(client):
    editor = Editor(client, "")
    for letter in MODEL:
        end = editor.position(len(editor.text))
        editor.apply([types.TextEdit(types.Range(end, end), letter)])
        await editor.hover(editor.text + "|")
        await editor.labels(editor.text + "|")
    assert await editor.diagnostics() == []


async def test_input_that_is_not_the_protocol_is_an_error():
    run = subprocess.run([BINARY, "lsp"], input="hello\n", capture_output=True, text=True, timeout=20)
    assert run.returncode == 1 and "for an editor" in run.stderr
