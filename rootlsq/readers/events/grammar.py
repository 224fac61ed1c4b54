"""The grammar of cuts and weights: that of C++ and TTree::Draw, with a few words of Python."""

import re
from collections.abc import Iterator, Mapping
from typing import ClassVar

from rootlsq.errors import InputError
from rootlsq.formula.syntax import DOTTED, NUMBER, Call, Chain, Name, Number, Parser, Tree, children

COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
# The calls that stand for syntax. A text is a call without arguments, whose name is the text after a quote.
BRACKETS, INDEX, CHOICE, TEXT = "()", "[]", "?:", '"'
_NAME = rf"{DOTTED}\$?|`[^`]+`"
_CASTS = {"int": "int", "long": "int", "Int_t": "int", "double": BRACKETS, "float": BRACKETS, "Double_t": BRACKETS}


class CutParser(Parser):
    TOKEN = re.compile(
        rf"(?P<hex>0[xX][0-9a-fA-F]+|0[bB][01]+)[uUlL]*|(?P<number>{NUMBER})(?:[fF]|[uUlL]+)?(?!\w)|(?P<name>{_NAME})"
        r"""|(?P<text>"[^"]*"|'[^']*')|(?P<symbol>\*\*|&&|\|\||<<|>>|->|[<>=!]=|\d\w*|\S)"""
    )
    SPELLINGS: ClassVar = {**Parser.SPELLINGS, "and": "&&", "or": "||", "->": "."}
    RANKS: ClassVar = {
        "||": 10,
        "&&": 20,
        "|": 32,
        "&": 34,
        **dict.fromkeys(COMPARISONS, 40),
        "<<": 45,
        ">>": 45,
        **Parser.RANKS,
        "%": Parser.RANKS["*"],
    }
    # As in Python and C++: `not a < b` negates the comparison, `!a < b` only `a`.
    PREFIXES: ClassVar = {**Parser.PREFIXES, "not": 30, "!": 70, "~": 70}

    def expression(self, above: int, depth: int) -> Tree:
        tree = super().expression(above, depth)
        if above or not self.take("?"):
            return tree
        first = self.expression(0, depth + 1)
        self.expect(":")
        return Call(CHOICE, (tree, first, self.expression(0, depth + 1)))

    def operand(self, depth: int) -> Tree:
        self.take("@")  # with it, TTree::Draw calls a method of a list and not of its elements
        kind, token = self.kind, self.token
        if kind == "number":
            self.token = token.rstrip("fFuUlL")
        tree: Tree
        if kind in ("text", "hex"):
            self.advance()
            return Call(TEXT + token[1:-1], ()) if kind == "text" else _whole_number(token)
        tree = super().operand(depth)
        if token in self.PREFIXES:
            return Call("!", tree.arguments) if token == "not" and isinstance(tree, Call) else tree
        if (
            token == "("
            and isinstance(tree, Name)
            and tree.name in _CASTS
            and (self.kind != "symbol" or self.token == "(")
        ):
            if _CASTS[tree.name] != BRACKETS:
                raise InputError(f"TTree::Draw ignores the cast ({tree.name}), but C++ does not. Write int(...).")
            return self.operand(depth + 1)
        if token == "(":
            tree = Call(BRACKETS, (tree,))
        elif isinstance(tree, Call) and "." in tree.name and "::" not in tree.name:
            owner, _, method = tree.name.rpartition(".")
            tree = Call(f".{method}", (Name(owner), *tree.arguments))
        return self._with_suffixes(tree, depth)

    def _with_suffixes(self, tree: Tree, depth: int) -> Tree:
        """Indices and methods."""
        while self.token in ("[", ".", "@"):
            depth += 1
            if not self.take("["):
                self.take("@")
                self.expect(".")
                method = self.token
                self.advance()
                self.expect("(")
                tree = Call(f".{method}", (tree, *self.arguments(depth)))
            elif not self.take("]"):
                tree = Call(INDEX, (tree, self.expression(0, depth + 1)))
                self.expect("]")
            elif self.token == "[":
                self.fail("an operator, as only the last index can be left open,")
        return tree


def parse_cut(text: str) -> Tree:
    """What ROOT and C++ would group differently needs brackets."""
    tree = CutParser(text).parse()
    for chain in _chains(tree):
        operators = [operator for operator, _ in chain.rest]
        if "%" in operators[:-1]:
            raise InputError("TTree::Draw reads a % b * c as a % (b * c), and C++ does not. Add brackets.")
        if operators[0] in ("<<", ">>") and any(_top_operator(part) in ("+", "-") for part in children(chain)):
            raise InputError("TTree::Draw shifts before it adds, and C++ after. Add brackets.")
    return tree


def has_stacked_powers(tree: Tree) -> bool:
    """Whether it holds a^b^c."""
    return any(_top_operator(chain) == "^" == _top_operator(chain.rest[0][1]) for chain in _chains(tree))


def with_aliases(tree: Tree, aliases: Mapping[str, str], within: tuple[str, ...] = ()) -> Tree:
    """With each alias written out."""
    if isinstance(tree, Name) and tree.name in aliases:
        if tree.name in within:
            raise InputError(f"the alias '{tree.name}' is defined by itself")
        try:
            meaning = parse_cut(aliases[tree.name])
        except InputError as error:
            raise InputError(f"the alias '{tree.name}': {error}") from None
        return Call(BRACKETS, (with_aliases(meaning, aliases, (*within, tree.name)),))
    if isinstance(tree, Number | Name) or not aliases:
        return tree
    parts = [with_aliases(child, aliases, within) for child in children(tree)]
    if isinstance(tree, Call):
        return Call(tree.name, tuple(parts))
    return Chain(parts[0], tuple(zip((operator for operator, _ in tree.rest), parts[1:], strict=True)))


def names_in(tree: Tree) -> Iterator[str]:
    if isinstance(tree, Name):
        yield tree.name
    for child in children(tree):
        yield from names_in(child)


def is_bit_test(tree: Tree) -> bool:
    """Whether it is such as `trigger & 4`, which passes with any value but 0."""
    return (
        is_bit_test(tree.arguments[0])
        if isinstance(tree, Call) and tree.name == BRACKETS
        else _top_operator(tree) in ("&", "|")
    )


def _whole_number(token: str) -> Number:
    value = int(token.rstrip("uUlL"), 0)
    if value >= 2**64 or float(value) != value:
        raise InputError(f"{token} has too many digits. Join single bits with |, as in (1 << 60) | 1.")
    return Number(float(value))


def _top_operator(tree: Tree) -> str:
    return tree.rest[0][0] if isinstance(tree, Chain) else ""


def _chains(tree: Tree) -> Iterator[Chain]:
    if isinstance(tree, Chain):
        yield tree
    for child in children(tree):
        yield from _chains(child)
