"""What formulas add to arithmetic: imaginary numbers, members and comparisons."""

import re
from functools import lru_cache
from typing import ClassVar

from rootlsq.formula.members import brackets
from rootlsq.formula.syntax import NAME, NUMBER, Call, Name, Number, Parser, Tree

# Names of calls that no user can write.
IMAGINARY = "1j"  # of a number
MEMBER = "[]"  # of two names: the family, and all that stands in the brackets
MEMBER_CALL = "[]()"  # of such a member, then the arguments
EQUALITIES = ("==", "!=")


@lru_cache(maxsize=256)  # the members of a family share their text
def parse(text: str) -> Tree:
    return _FormulaParser(text).parse()


class _FormulaParser(Parser):
    TOKEN = re.compile(
        rf"(?P<imaginary>{NUMBER}[jJ]\b)|(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<symbol>\*\*|[=!]=|\S)"
    )
    RANKS: ClassVar = {**Parser.RANKS, **dict.fromkeys(EQUALITIES, 40)}

    def operand(self, depth: int) -> Tree:
        kind, token = self.kind, self.token
        if kind == "imaginary":
            self.advance()
            return Call(IMAGINARY, (Number(float(token[:-1].replace("\N{MINUS SIGN}", "-"))),))
        tree = super().operand(depth)
        if not (kind == "name" and isinstance(tree, Name) and self.token == "["):
            return tree
        # A label may be any text, such as 3pi or K-pi+, so the brackets are not split into tokens.
        start, end = next(brackets(self.text, self.position), (0, 0))
        self.seek(end or len(self.text))
        if not end:
            self.fail("']'")
        tree = Call(MEMBER, (tree, Name(self.text[start + 1 : end - 1])))
        return Call(MEMBER_CALL, (tree, *self.arguments(depth))) if self.take("(") else tree
