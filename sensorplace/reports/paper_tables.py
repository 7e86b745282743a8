"""Tables of text in Markdown and LaTeX."""

import re
from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

_LATEX = str.maketrans(
    {sign: "\\" + sign for sign in "&%$#_{}"}
    | {sign: f"{{{sign}}}" for sign in "[]*"}  # after \\, they would be its arguments
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "<": r"\textless{}",
        ">": r"\textgreater{}",
        "|": r"\textbar{}",
        "▼": r"$\downarrow$",
        "▲": r"$\uparrow$",
        "†": r"\dag{}",
    }
)


class Table(NamedTuple):
    caption: str
    frame: pd.DataFrame  # of text; its first column names the rows
    legend: str = ""

    @property
    def rows(self) -> list[list[str]]:
        """The header first. Each cell is one line."""
        rows = [self.frame.columns, *self.frame.itertuples(index=False)]
        return [[" ".join(str(cell).split()) for cell in row] for row in rows]


def markdown(tables: Iterable[Table]) -> str:
    def plain(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|$&~#]", r"\\\g<0>", text)

    blocks = []
    for table in tables:
        header, *rows = ([plain(cell) for cell in row] for row in table.rows)
        rule = ["---", *["---:"] * (len(header) - 1)]
        grid = "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
        blocks += [plain(table.caption), grid, plain(table.legend)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def latex(tables: Iterable[Table]) -> str:
    lines = [r"% Needs \usepackage{booktabs}."]
    for table in tables:
        header, *rows = (" & ".join(cell.translate(_LATEX) for cell in row) + r" \\" for row in table.rows)
        caption = f"{table.caption} {table.legend}".strip().translate(_LATEX)
        lines += ["", r"\begin{table}[htbp]", r"\centering\footnotesize", rf"\caption{{{caption}}}"]
        lines += [rf"\begin{{tabular}}{{l{'r' * (table.frame.shape[1] - 1)}}}", r"\toprule", header]
        lines += [r"\midrule", *rows, r"\bottomrule", r"\end{tabular}", r"\end{table}"]
    return "\n".join(lines) + "\n"
