"""Takes the indices out of a formula: members become plain names, constants numbers, and sums are written out."""

import math
from collections.abc import Callable, Collection, Container
from functools import cached_property, partial
from itertools import product
from numbers import Real
from typing import Any, TypeAlias

from rootlsq.errors import InputError, suggestion
from rootlsq.formula.arguments import PythonFormula, argument_names, constants_called
from rootlsq.formula.grammar import EQUALITIES, IMAGINARY, MEMBER, MEMBER_CALL, parse
from rootlsq.formula.graph import MAX_NODES
from rootlsq.formula.indices import Binding, Bound, Entry, Indices, unbound
from rootlsq.formula.members import families, label_value, member, split_member
from rootlsq.formula.syntax import Call, Chain, Name, Number, Tree, children

Body: TypeAlias = Tree | PythonFormula
TOO_LONG = f"written out for all labels, the formulas pass the limit of {MAX_NODES:,} operations"


def written_size(tree: Tree, indices: Indices) -> int:
    """The number of operations once its sums are written out."""
    match tree:
        case Call("[]"):
            return 1
        case Call("sum", (term, *over)) if all(isinstance(n, Name) and n.name in indices.labels for n in over):
            terms = math.prod(len(indices.labels[n.name]) for n in over if isinstance(n, Name))
            return terms * written_size(term, indices)
    return 1 + sum(written_size(child, indices) for child in children(tree))


class Resolver:
    """`quantities` are the analysis's own names, and `functions` its own functions."""

    def __init__(self, indices: Indices, quantities: Collection[str], functions: Container[str]) -> None:
        self.indices, self._quantities, self._functions = indices, quantities, functions

    @cached_property
    def families(self) -> dict[str, tuple[str, ...]]:
        return families(self._quantities)

    def body(self, formula: object, arguments: tuple[str, ...] = ()) -> Body:
        """A number, a formula or a Python function, in which `arguments` hide other names."""
        formula, binding = (formula.value, formula.binding) if isinstance(formula, Bound) else (formula, {})
        if isinstance(formula, str):
            tree = parse(formula)
            if self.indices.labels and written_size(tree, self.indices) > MAX_NODES:
                raise InputError(TOO_LONG)
            return self._tree(tree, binding, arguments)
        if isinstance(formula, Real) and not isinstance(formula, bool):
            return Number(float(formula))
        if isinstance(formula, complex):
            return Chain(Number(formula.real), (("+", Call(IMAGINARY, (Number(formula.imag),))),))
        if not callable(formula):
            raise InputError(f"expected a number or a formula in quotes, not {formula!r}")
        return self._python(formula, binding, arguments)

    def entry(self, tree: Tree, binding: Binding) -> Entry | None:
        """The constant that a name or a member is."""
        match tree:
            case Name(name) if name in self.indices.singles:
                entry: Entry | None = Entry(self.indices.singles[name], ())
            case Call("[]", (Name(family), Name(inside))):
                name = member(family, self.indices.resolved(inside, binding))
                try:
                    entry = self.indices.entry(family, inside, binding)
                except InputError:
                    if name not in self._quantities:
                        raise
                    return None
            case _:
                return None
        if entry and name in self._quantities:
            if entry.constant.gives_labels:
                return None
            raise InputError(f"'{name}' is a quantity, and a constant in {entry.constant.origin} too; rename one")
        return entry

    def fault(self, name: str) -> str | None:
        """Why an unknown name is none, if it has to do with a family."""
        family, inside = split_member(name) or (name, None)
        if inside is None and (family in self.families or family in self.indices.arrays):
            return f"'{name}' has a member for each label; write {name}[label] or {name}[index]"
        if inside is None or family not in self.families:
            return None
        labels = [other[len(family) + 1 : -1] for other in self.families[family]]
        return f"'{family}' has no member '{name}'. {suggestion(inside, labels)}{self.indices.hint(inside)}"

    def _is_sum(self, call: Call) -> bool:
        return call.name == "sum" and "sum" not in self._functions

    def _summed(self, call: Call) -> list[str]:
        names = [index.name for index in call.arguments[1:] if isinstance(index, Name)]
        if not names or len(set(names)) != len(call.arguments) - 1:
            raise InputError("write a sum as sum(formula, index)")
        for name in set(names).difference(self.indices.labels):
            raise InputError(f"a sum runs over an index, and '{name}' is none. {suggestion(name, self.indices.labels)}")
        return names

    def _tree(self, tree: Tree, binding: Binding, hidden: tuple[str, ...]) -> Tree:
        plain = partial(self._tree, binding=binding, hidden=hidden)
        match tree:
            case Number():
                return tree
            case Name() | Call("[]"):
                value = self._lookup(tree, binding, hidden)
                if isinstance(value, str):
                    raise InputError(self._no_number(tree, value, binding))
                return value
            case Call("integral", (integrand, Name(variable) as name, low, high)):
                integrand = self._tree(integrand, binding, (*hidden, variable))
                return Call("integral", (integrand, name, plain(low), plain(high)))
            case Call(name, (Call(_, (Name(family), Name(inside))), *arguments)) if name == MEMBER_CALL:
                return Call(member(family, self.indices.resolved(inside, binding)), tuple(map(plain, arguments)))
            case Call(_, arguments) if self._is_sum(tree):
                indices = self._summed(tree)
                visible = tuple(name for name in hidden if name not in indices)
                first, *rest = (
                    self._tree(arguments[0], {**binding, **dict(zip(indices, labels, strict=True))}, visible)
                    for labels in product(*(self.indices.labels[index] for index in indices))
                )
                return Chain(first, tuple(("+", term) for term in rest)) if rest else first
            case Call(name, arguments):
                return Call(name, tuple(map(plain, arguments)))
            case Chain(first, rest) if rest[0][0] in EQUALITIES:
                return self._compared(tree, binding, hidden)
            case Chain(first, rest):
                # A term that (i != j) switches off may name a member that does not exist, or divide by 0.
                factors = (first, *(f for sign, f in rest if sign == "*")) if rest[0][0] in "*/" else ()
                if any(isinstance(f, Chain) and f.rest[0][0] in EQUALITIES and plain(f) == Number(0) for f in factors):
                    return Number(0.0)
                return Chain(plain(first), tuple((operator, plain(operand)) for operator, operand in rest))

    def _lookup(self, tree: Tree, binding: Binding, hidden: tuple[str, ...]) -> Tree | str:
        """What a name or a member stands for: a plain name, a number or a text."""
        if isinstance(tree, Name) and tree.name in hidden:
            return tree
        if isinstance(tree, Name) and tree.name in binding:
            if tree.name in self._quantities or tree.name in self.indices.singles:
                raise InputError(f"'{tree.name}' is an index here, and a quantity too; rename one")
            value: float | str = label_value(binding[tree.name])
        elif entry := self.entry(tree, binding):
            value = label_value(entry.value) if isinstance(entry.value, str) else entry.value
        else:
            match tree:
                case Call(_, (Name(family), Name(inside))):
                    if not self.indices.labels and (as_written := f"{family}[{inside}]") in self._quantities:
                        return Name(as_written)  # only indices make keys lose their blanks
                    return Name(member(family, self.indices.resolved(inside, binding)))
                case Name(name) if name in self.indices.labels and name not in self._quantities and name != "pi":
                    raise unbound(name)
            return tree
        return value if isinstance(value, str) else Number(float(value))

    def _no_number(self, tree: Tree, text: str, binding: Binding) -> str:
        if not (entry := self.entry(tree, binding)):
            return f"the label '{text}' is no number; put numbers in a column of the index's table"
        cells = dict.fromkeys(cell for cell in entry.constant.values if cell and not _is_number(cell))
        cause = f", as its column holds '{next(iter(cells))}'" if cells and text not in cells else ""
        return f"{entry} is the text '{text}' in {entry.constant.origin}{cause}, and no number"

    def _compared(self, chain: Chain, binding: Binding, hidden: tuple[str, ...]) -> Tree:
        if len(chain.rest) > 1:
            raise InputError("compare two things at a time, and multiply the comparisons: (i == j) * (j == k)")
        operator, right = chain.rest[0]
        left, right_side = (self._side(side, binding, hidden) for side in (chain.first, right))
        if isinstance(left, str | Number) and isinstance(right_side, str | Number):
            return Number(float((left == right_side) == (operator == "==")))
        if isinstance(left, str) or isinstance(right_side, str):
            other = right_side if isinstance(left, str) else left
            name = other.name if isinstance(other, Name) else "a formula"
            raise InputError(f"a label is compared with '{name}', which is none. {suggestion(name, self._texts)}")
        return Chain(left, ((operator, right_side),))

    def _side(self, tree: Tree, binding: Binding, hidden: tuple[str, ...]) -> Tree | str:
        if isinstance(tree, Name) and tree.name in self._texts and tree.name not in (*hidden, *self.indices.labels):
            return tree.name
        if isinstance(tree, Name) or (isinstance(tree, Call) and tree.name == MEMBER):
            return self._lookup(tree, binding, hidden)
        return self._tree(tree, binding, hidden)

    @cached_property
    def _texts(self) -> dict[str, None]:
        """Every label, and every text in a column."""
        columns = [c.values for same in self.indices.arrays.values() for c in same if c.values.dtype == object]
        return dict.fromkeys(text for texts in (*self.indices.labels.values(), *columns) for text in texts)

    def _python(self, function: Callable[..., Any], binding: Binding, hidden: tuple[str, ...]) -> PythonFormula:
        """An argument named after an index gets its label, and one named after a family or a table all of that."""
        names, given, whole = {}, dict[str, Any](), {}
        for argument, name in argument_names(function).items():
            is_single = name in hidden or name in self._quantities or name in binding or name in self.indices.singles
            if not is_single and name in self.families:
                whole[argument] = (name, dict.fromkeys(self.families[name]))
            elif not is_single and (table := constants_called(name, self.indices, binding)) is not None:
                given[argument] = table
            elif isinstance(value := self._lookup(Name(name), binding, hidden), Name):
                names[argument] = name
            else:
                is_constant = isinstance(value, Number) and name not in binding
                given[argument] = (
                    self.indices.singles[name].values.item() if is_constant else label_value(binding[name])
                )
        return PythonFormula(function, names, given, whole)


def _is_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
