"""Pages link to files outside docs/, such as the examples. These hooks bring them into the site."""

import re
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files, InclusionLevel
from mkdocs.structure.pages import Page

ROOT = Path(__file__).parents[1]
_FOLDERS = "examples|openapi|benchmarks/reference"
_LINK = re.compile(rf"\]\(((?:\.\./)*)\.\./((?:{_FOLDERS})/[^)#]+)")


def on_files(files: Files, config: MkDocsConfig) -> Files:
    pages = files.documentation_pages()
    for path in sorted({path for page in pages for _, path in _LINK.findall(page.content_string)}):
        if (ROOT / path).is_file():  # Otherwise the link is reported as broken.
            source, hidden = str(ROOT / path), InclusionLevel.NOT_IN_NAV
            files.append(File.generated(config, path, abs_src_path=source, inclusion=hidden))
    return files


def on_page_markdown(markdown: str, page: Page, config: MkDocsConfig, files: Files) -> str:
    return _LINK.sub(r"](\1\2", markdown)
