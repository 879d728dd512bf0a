"""Read the data section of a GNU MathProg or AMPL model, keeping the line of every value.

The amply library reads some of these forms, but keeps no lines for messages.
"""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from energydro.system.faults import Faults, hint, shown

_TOKEN = re.compile(
    r"""(?P<skip>\s+|\#[^\n]*|/\*.*?\*/|,)
      | (?P<quoted>"(?:[^"\n]|"")*"|'(?:[^'\n]|'')*')
      | (?P<sign>:=|\(\s*tr\s*\)|[:;\[\]()]|\*)
      | (?P<open>/\*|["'])
      | (?P<word>[^\s,:;\[\]()*\#"']+?(?=/\*|[\s,:;\[\]()*\#"']|\Z))""",
    re.VERBOSE | re.DOTALL,
)
NUMBER = re.compile(r"[-+]?(?:(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d{1,3})?|Infinity)", re.ASCII)
Key = tuple[str, ...]


class Token(NamedTuple):
    """A word, a quoted name or a sign."""

    text: str
    kind: str
    line: int

    def means(self, *texts: str) -> bool:
        """Tell whether this is one of these signs or keywords, rather than a quoted name."""
        return self.kind != "quoted" and self.text in texts

    @property
    def name(self) -> str:
        """The token as a member of a set, in which 1, 01 and 1.0 are the same."""
        whole = self.kind == "word" and re.fullmatch(r"0*(\d+)(?:\.0*)?", self.text)
        return whole[1] if whole else self.text


@dataclass
class Parameter:
    """The values that a file gives for one parameter."""

    line: int
    default: Token | None = None
    values: dict[Key, Token] = field(default_factory=dict)


@dataclass
class Data:
    """Sets by name and subscript, and parameters by name."""

    sets: dict[tuple[str, str], list[Token]] = field(default_factory=dict)
    parameters: dict[str, Parameter] = field(default_factory=dict)


class _StatementError(Exception):
    """The rest of a statement cannot be understood. The arguments are the line and the message."""


def _statements(text: str, file: str, faults: Faults) -> Iterator[list[Token]]:
    tokens: list[Token] = []
    line = 1
    for match in _TOKEN.finditer(text):
        kind, word = match.lastgroup or "", match[0]
        if kind == "open":
            faults.add(f"{file}, line {line}", f"{word} opens here and is never closed.")
            return
        if kind == "quoted":
            tokens.append(Token(word[1:-1].replace(word[0] * 2, word[0]), kind, line))
        elif word == ";":
            yield tokens
            tokens = []
        elif kind != "skip":
            tokens.append(Token("".join(word.split()), kind, line))
        line += word.count("\n")
    if tokens and tokens[0].means("set", "param"):
        faults.add(f"{file}, line {tokens[0].line}", "this statement does not end with ';'. Is the file cut short?")
    elif tokens:
        yield tokens


class _Reader:
    """Reads one statement into the data."""

    def __init__(
        self, tokens: list[Token], data: Data, dimensions: Mapping[str, int], aliases: Mapping[str, str]
    ) -> None:
        self.tokens, self.at = tokens, 1
        self.data, self.dimensions, self.aliases = data, dimensions, aliases
        self.problems: list[tuple[int, str]] = []

    def peek(self, ahead: int = 0) -> Token:
        at = self.at + ahead
        return self.tokens[at] if at < len(self.tokens) else Token(";", "sign", self.tokens[-1].line)

    def accept(self, *texts: str) -> bool:
        found = self.peek().means(*texts)
        self.at += found
        return found

    def take(self, what: str) -> Token:
        token = self.peek()
        if token.kind == "sign":
            raise _StatementError(token.line, f"expected {what}, not {token.text!r}.")
        if token.means("set", "param", "let"):
            raise _StatementError(token.line, f"expected ';' before {token.text!r}, to end the last statement.")
        self.at += 1
        return token

    def take_until(self, end: str, what: str) -> list[Token]:
        tokens = []
        while not self.accept(end):
            tokens.append(self.take(f"{what} or {end!r}"))
        return tokens

    def value(self, name: str, key: Key) -> Token:
        what = f"{name}[{', '.join(key)}]" if key else name
        token = self.take(f"a value for {what}")
        if not token.means(".") and not NUMBER.fullmatch(token.text):
            advice = " A row above may have a value too few or too many, or a decimal comma." if key else ""
            raise _StatementError(token.line, f"expected a number for {what}, not {shown(token.text)}.{advice}")
        return token

    def store(self, name: str, key: Key) -> None:
        token, values = self.value(name, key), self.data.parameters[name].values
        if not token.means(".") and values.setdefault(key, token) is not token:
            what = f"{name}[{', '.join(key)}]" if key else name
            self.problems.append((token.line, f"{what} is a duplicate of the value in line {values[key].line}."))

    def declare(self, token: Token, default: Token | None) -> str:
        name = self.aliases.get(token.text, token.text)
        if name not in self.dimensions:
            advice = hint(name, self.dimensions)
            raise _StatementError(token.line, f"{shown(name)} is no parameter of EnergyScope v1.{advice}")
        parameter = self.data.parameters.setdefault(name, Parameter(token.line))
        parameter.default = default or parameter.default
        return name

    def define_set(self, token: Token, subscript: str, members: list[Token]) -> None:
        key = self.aliases.get(token.text, token.text), subscript
        if self.data.sets.setdefault(key, members) is not members:
            self.problems.append((token.line, f"the set {token.text}{subscript and f'[{subscript}]'} is given twice."))

    def read_set(self) -> None:
        name = self.take("the name of a set")
        subscript = ",".join(token.name for token in self.take_until("]", "a name")) if self.accept("[") else ""
        members = []
        while self.at < len(self.tokens):
            if not self.accept(":=", "=", "(", ")"):
                members.append(self.take("a member of the set"))
        self.define_set(name, subscript, members)

    def read_default(self) -> Token | None:
        return self.value("the default", ()) if self.accept("default") else None

    def read_parameter(self) -> None:
        default = self.read_default()
        if self.accept(":"):
            return self.read_columns(default)
        token = self.take("the name of a parameter")
        name = self.declare(token, self.read_default())
        template: list[str | None] = [None] * self.dimensions[name]

        def key(*free: str) -> Key:
            rest = iter(free)
            return tuple(next(rest) if part is None else part for part in template)

        transposed = False
        while self.at < len(self.tokens):
            start = self.peek()
            if self.accept(":=", "="):
                continue
            if self.accept("["):
                template, transposed = self.read_slice(name), False
                if None not in template:
                    self.accept(":=")
                    self.store(name, key())
            elif self.accept("(tr)", ":"):
                transposed = transposed or start.text == "(tr)"  # it holds until the next slice
                self.accept(":")
                if template.count(None) != 2:
                    raise _StatementError(start.line, f"a table needs two subscripts, which {name} has not here.")
                columns = self.take_until(":=", "the name of a column")
                while self.peek().kind != "sign":
                    row = self.take("the name of a row").name
                    for column in columns:
                        self.store(name, key(column.name, row) if transposed else key(row, column.name))
            else:
                self.store(name, key(*[self.take(f"a subscript of {name}").name for _ in range(template.count(None))]))

    def read_slice(self, name: str) -> list[str | None]:
        template: list[str | None] = []
        while not self.accept("]"):
            template.append(None if self.accept("*") else self.take("a subscript, '*' or ']'").name)
        if len(template) != self.dimensions[name]:
            message = f"expected {self.dimensions[name]} subscripts for {name}, not {len(template)}."
            raise _StatementError(self.peek(-1).line, message)
        return template

    def read_columns(self, default: Token | None) -> None:
        """Read a table with a column for each of several parameters. Its rows may also define a set."""
        members: list[Token] = []
        if self.peek(1).means(":"):
            self.define_set(self.take("the name of a set"), "", members)
            self.accept(":")
        names = [self.declare(token, default) for token in self.take_until(":=", "the name of a parameter")]
        sizes = {self.dimensions[name] for name in names}
        if len(sizes) != 1:
            raise _StatementError(self.tokens[0].line, "expected parameters that have the same number of subscripts.")
        while self.at < len(self.tokens):
            subscripts = [self.take("the name of a row") for _ in range(min(sizes))]
            members += subscripts[:1]
            for name in names:
                self.store(name, tuple(token.name for token in subscripts))


def parse(text: str, file: str, dimensions: Mapping[str, int], aliases: Mapping[str, str], faults: Faults) -> Data:
    """Return the data, given the number of subscripts of each parameter and other names for sets and parameters."""
    data = Data()
    for tokens in filter(None, _statements(text, file, faults)):
        first, reader = tokens[0], _Reader(tokens, data, dimensions, aliases)
        if first.means("end"):
            break
        try:
            if first.means("set"):
                reader.read_set()
            elif first.means("param"):
                reader.read_parameter()
            elif not first.means("data") or len(tokens) > 1:
                message = f"{shown(first.text)} starts no data statement. Scripts are not run: only set and param are"
                raise _StatementError(first.line, f"{message} read. Put the values into the tables of the file.")
        except _StatementError as error:
            reader.problems.append(error.args)
        for line, message in reader.problems:
            faults.add(f"{file}, line {line}", message)
    return data
