"""Turns the pages' TeX into MathML, which browsers draw without a script or a network."""

import html
import re

from latex2mathml.converter import convert

FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def mathml(found):
    return convert(html.unescape(found[2]), display="block" if found[1] == "div" else "inline")


def on_page_content(content, **_):
    return FORMULA.sub(mathml, content)
