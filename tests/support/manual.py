"""Running the examples on a page of the manual."""

import os
import re
import subprocess
import sys
import textwrap
from pathlib import Path

BLOCK = re.compile(r"(?:`([\w.-]+)`:\n\n)?```(\w*)\n(.*?)```", re.DOTALL)
AS_A_CELL = "import asyncio\nasync def cell():\n{}\nasyncio.run(cell())"


def play(page, folder, **variables):
    """Save the blocks that follow a file's name, and run the others. Python runs in an event loop, as in Jupyter.

    Returns what the blocks printed.
    """
    printed = ""
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    for name, language, text in BLOCK.findall(page.read_text("utf-8")):
        programs = {"sh": ["sh", "-e", "-c", text], "python": [sys.executable, "-c", in_a_loop(text)]}
        if name and language == "yaml":
            (folder / name).write_text(text)
        elif language in programs:
            environment = os.environ | variables | {"PATH": path}
            done = subprocess.run(programs[language], cwd=folder, env=environment, capture_output=True, text=True)
            assert done.returncode == 0, text + done.stderr
            printed += done.stdout
    return printed


def in_a_loop(code):
    return AS_A_CELL.format(textwrap.indent(code, "    "))
