"""The grammar of arithmetic, which formulas and cuts extend: text in, a small tree out."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import ClassVar, NoReturn, TypeAlias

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

NUMBER = r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+\N{MINUS SIGN}]?[0-9]+)?"
WORD = r"[^\W\d]\w*"
DOTTED = rf"{WORD}(?:(?:::|\.){WORD})*"
NAME = rf"{DOTTED}|`[^`]+`"  # backticks quote an odd name


def children(tree: Tree) -> Iterator[Tree]:
    """The operands of the top of a tree."""
    if isinstance(tree, Call):
        yield from tree.arguments
    elif isinstance(tree, Chain):
        yield tree.first
        yield from (operand for _, operand in tree.rest)


class Parser:
    """Precedence climbing over a stream of tokens. A subclass replaces the tables, and extends `operand`."""

    # The name of the group that matches is the token's `kind`.
    TOKEN: ClassVar[re.Pattern[str]] = re.compile(rf"(?P<number>{NUMBER})|(?P<name>{NAME})|(?P<symbol>\*\*|\S)")
    SPELLINGS: ClassVar[Mapping[str, str]] = {"**": "^", "\N{MINUS SIGN}": "-"}
    RANKS: ClassVar[Mapping[str, int]] = {"+": 50, "-": 50, "*": 60, "/": 60, "^": 80}  # the higher binds first
    PREFIXES: ClassVar[Mapping[str, int]] = {"-": 70, "+": 70}  # each takes in the operators above its rank

    def __init__(self, text: str) -> None:
        if len(text) > MAX_LENGTH:
            raise InputError(f"the formula has {len(text):,} characters; the limit is {MAX_LENGTH:,}")
        self.text = text
        self.seek(0)

    def parse(self) -> Tree:
        tree = self.expression(0, 0)
        if self.kind != "end":
            self.fail("an operator")
        return tree

    def seek(self, position: int) -> None:
        """Go on with the first token from this character."""
        self._tokens = self.TOKEN.finditer(self.text, position)
        self.advance()

    def advance(self) -> None:
        match = next(self._tokens, None)
        if match is None:
            self.kind, self.token, self.position = "end", "", len(self.text)
            return
        self.kind, self.position = str(match.lastgroup), match.start()
        self.token = self.SPELLINGS.get(match[0], match[0])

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

    def expression(self, above: int, depth: int) -> Tree:
        """Operands joined by the operators that rank `above` this; with 0, a whole expression."""
        if depth > MAX_NESTING:
            raise InputError(f"the formula is nested deeper than the limit of {MAX_NESTING} levels")
        tree = self.operand(depth)
        while (rank := self.RANKS.get(self.token, 0)) > above:
            rest = []
            while self.RANKS.get(self.token) == rank:
                operator = self.token
                self.advance()
                # Powers group from the right.
                rest.append((operator, self.expression(rank - (operator == "^"), depth + 1)))
            tree = Chain(tree, tuple(rest))
        return tree

    def operand(self, depth: int) -> Tree:
        """A number, a name, a call, an expression in brackets, or a prefix with what it applies to."""
        kind, token = self.kind, self.token
        if token in self.PREFIXES:
            self.advance()
            operand = self.expression(self.PREFIXES[token], depth + 1)
            return operand if token == "+" else Call(token, (operand,))
        if kind not in ("number", "name") and token != "(":
            self.fail("a number, a name or '('")
        self.advance()
        if kind == "number":
            return Number(float(token.replace("\N{MINUS SIGN}", "-")))
        if token == "(":
            tree = self.expression(0, depth + 1)
            self.expect(")")
            return tree
        return Call(token, self.arguments(depth)) if self.take("(") else Name(token.strip("`"))

    def arguments(self, depth: int) -> tuple[Tree, ...]:
        if self.take(")"):
            return ()
        arguments = [self.expression(0, depth + 1)]
        while self.take(","):
            arguments.append(self.expression(0, depth + 1))
        self.expect(")")
        return tuple(arguments)
