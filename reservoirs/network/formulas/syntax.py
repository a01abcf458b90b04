"""The text of a formula as a tree. It is parsed here, and never run as Python."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, NoReturn

from reservoirs import limits
from reservoirs.errors import InputError

KEYWORDS = ("if", "else", "and", "or", "not")
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_WORD = r"[^\W\d]\w*"
_TIME = r"(?:s|sec|second|min|minute|h|hr|hour|d|day|wk|week|mo|month|a|y|yr|year)s?\b"
_TOKEN = re.compile(
    rf"""(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)
         (?:\s*(?P<unit>%|(?!(?:{"|".join(KEYWORDS)})\b){_WORD}(?:/{_TIME})?))?
       | (?P<word>{_WORD})
       | `(?P<name>[^`]+)`
       | (?P<quote>["'])(?P<text>.*?)(?P=quote)
       | (?P<sign>\*\*|[<>=!]=|[-+*/<>=(),.])""",
    re.VERBOSE,
)
_HINTS = {
    "^": "Write a power as **.",
    "&": "Write and.",
    "|": "Write or.",
    "!": "Write not, or != for unequal.",
    "=": "To compare, write ==.",
    "`": "A name in backticks needs one at each end.",
    ",": "A comma only parts a function's arguments. Write 1025, not 1,025.",
    "%": "A % goes straight after a number.",
    "(": "Only a function's name may stand before a bracket: to multiply, write *.",
}


@dataclass(frozen=True)
class Syntax:
    source: str  # its own text, for messages


@dataclass(frozen=True)
class Number(Syntax):
    value: float
    unit: str | None


@dataclass(frozen=True)
class Text(Syntax):
    value: str


@dataclass(frozen=True)
class Name(Syntax):
    name: str
    attribute: str | None  # after a dot


@dataclass(frozen=True)
class Call(Syntax):
    function: str
    arguments: tuple[Syntax, ...]
    keywords: tuple[tuple[str, Syntax], ...]


@dataclass(frozen=True)
class Signed(Syntax):
    """A sign or a keyword with its operands. Those of "if" are the condition and then the two values."""

    sign: str
    operands: tuple[Syntax, ...]


class _Token(NamedTuple):
    kind: str  # a group of `_TOKEN`, or "end"
    text: str
    unit: str | None
    start: int
    end: int


def parsed(formula: str) -> Syntax:
    """From its text, which starts with =."""
    text = formula.strip().removeprefix("=").strip().replace("−", "-")
    if len(text) > limits.MAX_FORMULA_LENGTH:
        raise InputError(
            f"the formula has {len(text):,} characters, and the limit is {limits.MAX_FORMULA_LENGTH:,}. "
            "Give its parts names under rules."
        )
    tree = _Parser(text).whole()
    if _depth(tree) > limits.MAX_FORMULA_DEPTH:
        raise _too_deep()
    return tree


def parts_of(tree: Syntax) -> tuple[Syntax, ...]:
    if isinstance(tree, Call):
        return *tree.arguments, *(value for _, value in tree.keywords)
    return tree.operands if isinstance(tree, Signed) else ()


def names_in(tree: Syntax) -> list[Name]:
    return [tree] if isinstance(tree, Name) else [name for part in parts_of(tree) for name in names_in(part)]


def _depth(tree: Syntax) -> int:
    depth = 0
    level = [tree]
    while level:
        level = [part for above in level for part in parts_of(above)]
        depth += 1
    return depth


def _too_deep() -> InputError:
    return InputError(
        f"the formula is more than {limits.MAX_FORMULA_DEPTH} operations deep, which is the limit. "
        "Give its parts names under rules."
    )


class _Parser:
    """Each method reads the operators that bind less tightly than those of the next, in Python's order."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = self._split()
        self._place = 0
        self._nesting = 0

    def _split(self) -> list[_Token]:
        tokens = []
        at = 0
        while at < len(self._text):
            if self._text[at].isspace():
                at += 1
                continue
            if not (match := _TOKEN.match(self._text, at)):
                self._refuse(_Token("sign", self._text[at], None, at, at + 1))
            kind = next(
                kind for kind in ("number", "word", "name", "text", "sign") if match[kind] is not None
            )
            is_keyword = kind == "word" and match[kind] in KEYWORDS
            tokens.append(_Token("sign" if is_keyword else kind, match[kind], match["unit"], at, match.end()))
            at = match.end()
        return [*tokens, _Token("end", "", None, at, at)]

    def _refuse(self, token: _Token, wanted: str = "") -> NoReturn:
        if token.kind == "end":
            raise InputError(f"the formula '= {self._text:.200}' ends too soon. {wanted}".rstrip())
        found = self._text[token.start : token.end]
        near = self._text[max(token.start - 25, 0) : token.end + 15]
        advice = _HINTS.get(found, wanted)
        raise InputError(
            f"'{found}' cannot stand at character {token.start + 1} of the formula, in '{near}'. {advice}".rstrip()
        )

    @property
    def _next(self) -> _Token:
        return self._tokens[self._place]

    def _take(self, *signs: str) -> str | None:
        token = self._next
        if token.kind != "sign" or token.text not in signs:
            return None
        self._place += 1
        return token.text

    def _expect(self, sign: str) -> None:
        if not self._take(sign):
            self._refuse(self._next, f"'{sign}' is needed there.")

    def _since(self, start: int) -> str:
        return self._text[start : self._tokens[self._place - 1].end]

    def whole(self) -> Syntax:
        tree = self._conditional()
        if self._next.kind != "end":
            self._refuse(self._next, "A name with spaces or signs in it goes in backticks.")
        return tree

    def _nested(self, read: Callable[[], Syntax]) -> Syntax:
        self._nesting += 1
        if self._nesting > limits.MAX_FORMULA_DEPTH:
            raise _too_deep()
        tree = read()
        self._nesting -= 1
        return tree

    def _conditional(self) -> Syntax:
        start = self._next.start
        value = self._chain(("or",), lambda: self._chain(("and",), self._negation))
        if not self._take("if"):
            return value
        condition = self._chain(("or",), lambda: self._chain(("and",), self._negation))
        self._expect("else")
        otherwise = self._nested(self._conditional)
        return Signed(self._since(start), "if", (condition, value, otherwise))

    def _chain(self, signs: tuple[str, ...], read: Callable[[], Syntax]) -> Syntax:
        start = self._next.start
        tree = read()
        while sign := self._take(*signs):
            right = read()
            tree = Signed(self._since(start), sign, (tree, right))
        return tree

    def _negation(self) -> Syntax:
        start = self._next.start
        if not self._take("not"):
            return self._comparison()
        operand = self._nested(self._negation)
        return Signed(self._since(start), "not", (operand,))

    def _comparison(self) -> Syntax:
        """A chain such as 7 <= hour < 11 holds if each of its comparisons does."""
        start = left_start = self._next.start
        tree = left = self._sum()
        while sign := self._take(*COMPARISONS):
            right_start = self._next.start
            right = self._sum()
            compared = Signed(self._since(left_start), sign, (left, right))
            tree = compared if tree is left else Signed(self._since(start), "and", (tree, compared))
            left = right
            left_start = right_start
        return tree

    def _sum(self) -> Syntax:
        return self._chain(("+", "-"), lambda: self._chain(("*", "/"), self._signed))

    def _signed(self) -> Syntax:
        start = self._next.start
        if sign := self._take("-", "+"):
            operand = self._nested(self._signed)
            return Signed(self._since(start), "negative", (operand,)) if sign == "-" else operand
        base = self._atom()
        if not self._take("**"):
            return base
        exponent = self._nested(self._signed)
        return Signed(self._since(start), "**", (base, exponent))

    def _atom(self) -> Syntax:
        if self._take("("):
            inner = self._nested(self._conditional)
            self._expect(")")
            return inner
        token = self._next
        if token.kind in ("sign", "end"):
            self._refuse(token, "A number or a name is needed there.")
        self._place += 1
        if token.kind == "number":
            return Number(self._since(token.start), float(token.text), token.unit)
        if token.kind == "text":
            return Text(self._since(token.start), token.text)
        if token.kind == "word" and self._take("("):
            return self._call(token)
        attribute = None
        if self._take("."):
            if self._next.kind != "word":
                self._refuse(self._next, "A word such as storage is needed after the dot.")
            attribute = self._next.text
            self._place += 1
        return Name(self._since(token.start), token.text, attribute)

    def _call(self, function: _Token) -> Call:
        arguments: list[Syntax] = []
        keywords: list[tuple[str, Syntax]] = []
        while not self._take(")"):
            if (arguments or keywords) and not self._take(","):
                self._refuse(self._next, "A comma or ')' is needed there.")
            token = self._next
            if token.kind == "word" and self._tokens[self._place + 1][:2] == ("sign", "="):
                self._place += 2
                keywords.append((token.text, self._nested(self._conditional)))
            else:
                arguments.append(self._nested(self._conditional))
        return Call(self._since(function.start), function.text, tuple(arguments), tuple(keywords))
