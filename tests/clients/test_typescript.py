"""A TypeScript client generates from openapi/openapi.json, passes strict type checks and gets a dose."""

import subprocess
from pathlib import Path

from tests.cases import ROOT
from tests.tools import npm_install, program


def test_the_generated_typescript_client(lite, tmp_path):
    node, tools = program("node"), npm_install(Path(__file__).with_name("typescript"), tmp_path) / ".bin"

    def run(*command):
        ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert ran.returncode == 0, ran.stdout + ran.stderr
        return ran

    description = ROOT / "openapi" / "openapi.json"
    made = run(tools / "openapi-typescript", description, "-o", "schema.ts")
    assert made.stderr == ""
    run(tools / "tsc", "--strict", "--skipLibCheck", "--target", "es2022", "--module", "nodenext", "edc.ts")
    assert run(node, "edc.js", lite.url, lite.key, "TYPESCRIPT-1").stdout == "escalate 30\n"
