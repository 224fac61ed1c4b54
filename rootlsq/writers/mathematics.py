"""Which of the user's words are mathematics, and the commands that these may hold."""

import re

from rootlsq.results.record import Display

DOLLAR = re.compile(r"(?<!\\)\$")
COMMAND = re.compile(r"\\([A-Za-z]+|.|$)")

_GREEK = """alpha beta gamma delta epsilon varepsilon zeta eta theta vartheta iota kappa lambda mu nu xi pi varpi rho
    varrho sigma varsigma tau upsilon phi varphi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi
    Omega"""
_SIGNS = """pm mp times cdot circ ast star bullet dagger ddagger oplus otimes odot cap cup wedge vee div setminus
    to gets mapsto rightarrow leftarrow leftrightarrow Rightarrow Leftarrow Leftrightarrow longrightarrow
    longleftarrow longleftrightarrow uparrow downarrow le leq ge geq ll gg ne neq sim simeq approx equiv propto cong
    in notin subset supset perp parallel mid not prime ell hbar infty partial nabla Re Im wp imath jmath emptyset angle
    triangle diamond sum prod int oint dots ldots cdots langle rangle lbrace rbrace lbrack rbrack lfloor rfloor lceil
    rceil vert Vert backslash colon forall exists neg"""
_WORDS = """sin cos tan cot sec csc arcsin arccos arctan sinh cosh tanh coth exp log ln lg arg det dim deg lim min max
    sup inf Pr left right big Big bigg Bigg bigl bigr Bigl Bigr biggl biggr quad qquad enspace thinspace limits
    nolimits rm it bf sf tt cal displaystyle textstyle scriptstyle scriptscriptstyle"""
# Each takes one argument.
_DRESSES = """mathrm mathit mathbf mathsf mathtt mathcal mathnormal mathop mathrel mathbin mathord ensuremath bar hat
    tilde vec dot ddot check breve acute grave overline underline widehat widetilde overrightarrow sqrt phantom
    hphantom vphantom text textrm textit textbf textsf texttt textnormal mbox operatorname boldsymbol mathbb mathfrak"""
ARGUMENTS = dict.fromkeys(_DRESSES.split(), 1) | dict.fromkeys(("frac", "dfrac", "tfrac", "stackrel", "overset"), 2)
PACKAGES = {
    **dict.fromkeys(("boldsymbol", "dfrac", "tfrac", "overset", "lvert", "rvert", "varGamma", "varLambda"), "amsmath"),
    **dict.fromkeys(("mathbb", "mathfrak", "lesssim", "gtrsim", "leqslant", "geqslant", "varkappa"), "amssymb"),
    **dict.fromkeys(("nrightarrow", "varnothing", "square"), "amssymb"),
}
# TeX has endless ways to reach a file, so a long command must be listed here.
KNOWN = frozenset([*f"{_GREEK} {_SIGNS} {_WORDS}".split(), *ARGUMENTS, *PACKAGES, *"{}|,;:! %&#$_/"])
# An author's own macros, such as \jpsi, are short. So are few of TeX's commands that reach a file or build another.
_SHORT = re.compile(r"[A-Za-z]{1,6}")
_REACHING = re.compile(
    r"input|import|read|write|open|close|file|font|pdf|lua|def$|code$|fig$|^if|^py|^(?:let|csname|begin|end|stop|dump"
    r"|output|wlog|typein|(?:no)?cite|label|index|verb|url|href|tikz|sage|bash|par|relax)$",
    re.IGNORECASE,
)

_ROOT_SIGNS = "pm mp times cdot circ to rightarrow leftarrow leftrightarrow leq geq neq sim approx infty prime ell"
_ROOT_DRESSES = "bar hat tilde vec dot sqrt frac"
_ROOT_COMMANDS = {name: name for name in f"{_GREEK} {_ROOT_SIGNS} {_ROOT_DRESSES}".split()} | {
    "it": "mathit",
    "bf": "mathbf",
    "LT": "langle",
    "GT": "rangle",
}
# ROOT needs no end after a command: "#piK" is a pion and a kaon.
_ROOT_TOKEN = re.compile(rf"#({'|'.join(sorted(_ROOT_COMMANDS, key=len, reverse=True))})|([A-Za-z]+)|([_^](?!\{{)| )")
_ROOT_WORD = re.compile(r"(?:\{(?:[^{}]|\{[^{}]*\})*\}|\S)+")  # blanks within braces do not end it
_ROOT_MARK = re.compile(r"#[A-Za-z]|[_^]\{")


def label_of(name: str, display: Display) -> str | None:
    """The label, or the name if ROOT would typeset it, with its mathematics between dollar signs."""
    return with_dollars(display.label) if display.label else from_root(name)


def with_dollars(label: str) -> str:
    return from_root(label) or label


def from_root(text: str) -> str | None:
    """K^{-}#pi^{+} as $K^{-}\\pi^{+}$. None for a text that is not wholly in ROOT's notation."""
    if not _ROOT_MARK.search(text) or re.search(r"[$\\]", text) or "#" in _ROOT_TOKEN.sub("", text):
        return None

    def token(found: re.Match[str]) -> str:
        if found[1]:
            return f"\\{_ROOT_COMMANDS[found[1]]} "
        if letters := found[2]:  # particles are italic, and words and units upright
            return rf"\mathrm{{{letters}}}" if len(letters) > 2 and not letters.isupper() else letters
        return {"_": r"\_", "^": r"\wedge ", " ": r"\ "}[found[3]]

    def word(found: re.Match[str]) -> str:
        if not _ROOT_MARK.search(found[0]) and not re.fullmatch(r"[eKDpn]", found[0]):
            return found[0]
        formula = re.sub(r"(?<=[A-Za-z]) (?![A-Za-z])", "", _ROOT_TOKEN.sub(token, found[0]))
        return "$" + re.sub(r"^(?=[_^])", "{}", formula).replace("%", r"\%") + "$"

    label = _ROOT_WORD.sub(word, " ".join(text.split()))
    return None if any(map(fault_of, DOLLAR.split(label)[1::2])) else label


def fault_of(formula: str) -> str:
    """Why LaTeX could not be given this as mathematics; empty if it can."""
    if "^^" in formula:  # TeX's way to write any character, even a backslash
        return "it holds ^^"
    if unknown := [name for name in COMMAND.findall(formula) if name not in KNOWN and not _is_own(name)]:
        return f"\\{unknown[0]} is not among the commands that a label may hold"
    tokens = re.findall(r"\\[A-Za-z]+|\\.|\S", formula)
    return "" if tokens and _is_well_formed(tokens) else "it is not valid mathematics"


def _is_own(command: str) -> bool:
    return bool(_SHORT.fullmatch(command)) and not _REACHING.search(command)


def _is_well_formed(tokens: list[str]) -> bool:
    """Groups close, and each script and command has its arguments. A symbol has one script of a kind."""
    groups: list[tuple[str, int, set[str]]] = []
    wanted, scripts = 0, set[str]()
    for token in tokens:
        if token in ("}", r"\right"):
            if wanted or not groups or groups[-1][0] != token:
                return False
            _, wanted, scripts = groups.pop()
        elif token in ("^", "_"):
            if wanted or token in scripts:
                return False
            wanted, scripts = 1, scripts | {token}
        elif token == "'" and "^" in scripts:
            return False
        else:
            wanted, scripts = (wanted - 1, scripts) if wanted else (0, set())
            wanted += ARGUMENTS.get(token[1:], 0)
            if token in ("{", r"\left"):
                groups.append(("}" if token == "{" else r"\right", wanted, scripts))
                wanted, scripts = 0, set()
    return not wanted and not groups
