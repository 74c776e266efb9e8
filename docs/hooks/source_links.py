"""The site holds only docs/, so a link to another file of the checkout becomes that file's path."""

import re


def on_page_markdown(markdown, page, **_):
    if page.file.generated_by:
        return markdown
    return re.sub(r"\[[^]]*\]\(\.\./([^)]+)\)", r"`\1`", markdown)
