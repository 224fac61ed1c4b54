"""The grammar of formulas and cuts: text in, a small tree out."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NoReturn, TypeAlias

from rootlsq.errors import InputError

MAX_LENGTH = 1_000_000
MAX_NESTING = 100


@dataclass(frozen=True, slots=True)
class Number:
    value: float


@dataclass(frozen=True, slots=True)
class Name:
    name: str


@dataclass(frozen=True, slots=True)
class Call:
    """A function call. The prefixes "-" and "!" and the index "[]" are calls too."""

    name: str
    arguments: tuple["Tree", ...]


@dataclass(frozen=True, slots=True)
class Chain:
    """Binary operators of one rank, applied left to right. Flat, so a long sum is not deep."""

    first: "Tree"
    rest: tuple[tuple[str, "Tree"], ...]


Tree: TypeAlias = Number | Name | Call | Chain

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_RANKS = {"||": 1, "&&": 2, **dict.fromkeys(COMPARISONS, 4), "+": 5, "-": 5, "*": 6, "/": 6, "^": 8}
# As in Python and C++: `not a < b` negates the comparison, `!a < b` only `a`.
_PREFIX_RANKS = {"not": 3, "!": 7, "-": 7, "+": 7}
_SPELLINGS = {"**": "^", "\N{MINUS SIGN}": "-"}
_CUT_SPELLINGS = {**_SPELLINGS, "and": "&&", "or": "||"}
_TOKEN = re.compile(
    r"(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+\N{MINUS SIGN}]?[0-9]+)?)"
    r"|(?P<name>[^\W\d]\w*(?:(?:::|\.)[^\W\d]\w*)*|`[^`]+`)"
    r"|(?P<symbol>\*\*|&&|\|\||[<>=!]=|\S)"
)


def parse(text: str, *, cut: bool = False) -> Tree:
    """Parse a formula. A cut may also compare, use logic and index. Backticks quote an odd name."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
    parser = _Parser(text, cut)
    tree = parser.expression(0, 0)
    if parser.kind != "end":
        parser.fail("an operator")
    return tree


def children(tree: Tree) -> Iterator[Tree]:
    """The operands of the top of a tree."""
    if isinstance(tree, Call):
        yield from tree.arguments
    elif isinstance(tree, Chain):
        yield tree.first
        yield from (operand for _, operand in tree.rest)


class _Parser:
    """Precedence climbing over a stream of tokens."""

    def __init__(self, text: str, cut: bool) -> None:
        self.text, self.cut = text, cut
        self.tokens = _TOKEN.finditer(text)
        self.advance()

    def advance(self) -> None:
        match = next(self.tokens, None)
        if match is None:
            self.kind, self.token, self.position = "end", "", len(self.text)
            return
        self.kind, self.position = str(match.lastgroup), match.start()
        self.token = (_CUT_SPELLINGS if self.cut else _SPELLINGS).get(match[0], match[0])

    def take(self, token: str) -> bool:
        if found := self.token == token:
            self.advance()
        return found

    def expect(self, token: str) -> None:
        if not self.take(token):
            self.fail(f"'{token}'")

    def fail(self, wanted: str) -> NoReturn:
        found = f"'{self.token}'" if self.token else "the end"
        nearby = self.text[max(0, self.position - 30) : self.position + 30]
        raise InputError(f"expected {wanted} but found {found}, at character {self.position + 1} of '{nearby}'")

    def rank(self) -> int:
        rank = _RANKS.get(self.token, 0)
        return rank if self.cut or rank >= _RANKS["+"] else 0

    def expression(self, above: int, depth: int) -> Tree:
        if depth > MAX_NESTING:
            raise InputError(f"the formula is nested deeper than the limit of {MAX_NESTING} levels")
        tree = self.operand(depth)
        while (rank := self.rank()) > above:
            rest = []
            while self.rank() == rank:
                operator = self.token
                self.advance()
                # Powers group from the right.
                rest.append((operator, self.expression(rank - (operator == "^"), depth + 1)))
            tree = Chain(tree, tuple(rest))
        return tree

    def operand(self, depth: int) -> Tree:
        kind, token = self.kind, self.token
        if token in ("-", "+") or (self.cut and token in _PREFIX_RANKS):
            self.advance()
            operand = self.expression(_PREFIX_RANKS[token], depth + 1)
            return operand if token == "+" else Call("-" if token == "-" else "!", (operand,))
        if kind not in ("number", "name") and token != "(":
            self.fail("a number, a name or '('")
        self.advance()
        tree: Tree
        if kind == "number":
            return Number(float(token.replace("\N{MINUS SIGN}", "-")))
        if token == "(":
            tree = self.expression(0, depth + 1)
            self.expect(")")
        else:
            tree = Call(token, self.arguments(depth)) if self.take("(") else Name(token.strip("`"))
        while self.cut and self.take("["):
            depth += 1
            tree = Call("[]", (tree, self.expression(0, depth + 1)))
            self.expect("]")
        return tree

    def arguments(self, depth: int) -> tuple[Tree, ...]:
        if self.take(")"):
            return ()
        arguments = [self.expression(0, depth + 1)]
        while self.take(","):
            arguments.append(self.expression(0, depth + 1))
        self.expect(")")
        return tuple(arguments)
