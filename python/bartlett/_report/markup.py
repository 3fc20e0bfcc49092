"""Writes a table's layout as text, HTML, Markdown or LaTeX. The user's text stays text."""

import html
import re
import textwrap

from bartlett._report.layout import Layout

_LATEX = {c: f"\\{c}" for c in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    # After the end of a row, these would be read as its options.
    "[": "{[}",
    "*": "{*}",
    "−": "$-$",
    "–": r"\textendash{}",
    "∞": r"$\infty$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "§": r"\S{}",
    "¶": r"\P{}",
    "\t": r"\quad ",
}
_RULE = "1px solid"


def as_text(layout: Layout) -> str:
    grid = layout.grid("  ")
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    rows = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in grid]
    rule = "-" * (sum(widths) + 2 * len(layout.header))
    footnote = textwrap.fill(layout.footnote, max(len(rule), 60), break_on_hyphens=False)
    return "\n".join([layout.title, rule, rows[0], rule, *rows[1:], rule, footnote])


def as_html(layout: Layout) -> str:
    def cell(tag: str, text: str, style: str = "", indent: int = 0) -> str:
        padding = f"padding:0.15em 0.6em 0.15em {0.6 + indent}em"
        return f'<{tag} style="text-align:left;{padding};{style}">{html.escape(text)}</{tag}>'

    header = "".join(cell("th", text, f"border-bottom:{_RULE}") for text in ("", *layout.header))
    rows = [
        cell("td", row[0], "" if line.indented else "font-weight:bold", line.indented)
        + "".join(cell("td", text, "white-space:nowrap") for text in row[1:])
        for line, row in zip(layout.lines, layout.grid("")[1:], strict=True)
    ]
    # The classes stop notebooks from reading dollar signs in names as mathematics.
    text = "\n".join(
        [
            '<div class="tex2jax_ignore mathjax_ignore">',
            f'<table style="border-collapse:collapse;border-top:{_RULE};border-bottom:{_RULE}">',
            f'<caption style="text-align:left">{html.escape(layout.title)}</caption>',
            f"<thead><tr>{header}</tr></thead>\n<tbody>",
            *(f"<tr>{row}</tr>" for row in rows),
            "</tbody>\n</table>",
            f'<p style="font-size:smaller;max-width:60em">{html.escape(layout.footnote)}</p>',
            "</div>",
        ]
    )
    return text.encode("ascii", "xmlcharrefreplace").decode()  # It then needs no stated encoding.


def as_markdown(layout: Layout) -> str:
    def escaped(text: str) -> str:
        text = re.sub(r"[\\`*_\[\]|~$#@^]|(?<=\w):(?=//)", r"\\\g<0>", text)
        return html.escape(text, quote=False).replace("\t", "&emsp;")

    rows = [f"| {' | '.join(map(escaped, row))} |" for row in layout.grid("\t")]
    rows.insert(1, "|:---" * (1 + len(layout.header)) + "|")
    return "\n".join([escaped(layout.title), "", *rows, "", escaped(layout.footnote)])


def as_latex(layout: Layout) -> str:
    def escaped(text: str) -> str:
        # Two hyphens would become a dash.
        return re.sub("-(?=-)", "-{}", "".join(_LATEX.get(c, c) for c in text))

    header, *rows = (" & ".join(map(escaped, row)) + r" \\" for row in layout.grid("\t"))
    return "\n".join(
        [
            r"\begin{table}",
            rf"\caption{{{escaped(layout.title)}}}",
            r"\centering\footnotesize",
            rf"\begin{{tabular}}{{{'l' * (1 + len(layout.header))}}}",
            *(r"\hline", header, r"\hline", *rows, r"\hline"),
            r"\end{tabular}",
            rf"\par\smallskip\parbox{{\linewidth}}{{{escaped(layout.footnote)}}}",
            r"\end{table}",
        ]
    )
