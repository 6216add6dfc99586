"""Runs a notebook in an empty folder, and sets it as a page with its results."""

import base64
import tempfile
from pathlib import Path

import nbformat
from nbclient import NotebookClient


def executed(path: Path) -> tuple[str, dict[str, bytes]]:
    """The page's Markdown, and its plots by their addresses. An error in a cell is raised."""
    notebook = nbformat.read(path, as_version=4)
    with tempfile.TemporaryDirectory() as folder:
        client = NotebookClient(notebook, resources={"metadata": {"path": folder}})
        # Over a socket file, so that the kernel opens no port.
        client.km = client.create_kernel_manager()
        client.km.transport, client.km.ip = "ipc", f"{folder}/kernel"
        client.execute(cleanup_kc=True)

    parts, plots = [], {}
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            parts.append(cell.source)
            continue
        parts.append(f"```python\n{cell.source}\n```")
        for output in cell.outputs:
            shown = output.get("data", {"text/plain": output.get("text")})
            if "image/png" in shown:
                address = f"pictures/{path.stem}_{len(plots) + 1}.png"
                plots[address] = base64.b64decode(shown["image/png"])
                parts.append(f"![The plot that the cell above draws]({address})")
            elif "text/html" in shown:
                parts.append(_in_the_sites_style(shown["text/html"]))
            else:
                parts.append(f"```text\n{shown['text/plain'].rstrip()}\n```")
    return "\n\n".join(parts) + "\n", plots


def _in_the_sites_style(html: str) -> str:
    """The theme styles only tables that have no class."""
    return html.replace('<table border="1" class="dataframe">', "<table>")
