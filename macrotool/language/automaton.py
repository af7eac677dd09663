"""Parsing by the LALR tables of a grammar (DeRemer, 1969), which `grammars.py` has Lark make.

The parser keeps a stack of states, and one of values. For the top state and the next token, the
table says either to *shift* the token onto the stacks, or to *reduce*: to replace the items of a
finished rule by its value. That is what the method of `Rules` with the rule's name makes of its
`parts`: the items in order, with None for an optional one that was left out.

Lark has this loop too. Ours gives the same values several times as fast, and needs no import of
Lark. Most reductions only hand a value on, as from `atom` up to `sum`, and here a whole chain of
them is looked up once.
"""

import json
import re
from collections.abc import Callable, Sequence
from functools import partial
from operator import itemgetter
from typing import Any

from macrotool import cache

END = "$END"
"""The kind of the empty token that follows the text."""


class Token(str):
    """A piece of the text, with its kind (a terminal of the grammar) and its place."""

    __slots__ = ("kind", "start")
    kind: str
    start: int


def _token(text: str, kind: str, start: int) -> Token:
    token = Token(text)
    token.kind, token.start = kind, start
    return token


class ParseError(Exception):
    """`token` has the kind "" if it is a character that starts no token."""

    def __init__(self, token: Token, expected: set[str]) -> None:
        self.token = token
        self.expected = expected
        """The kinds that could have stood there, other than END."""


class Rules:
    """Has a method for each rule of a grammar."""

    def otherwise(self, rule: str, parts: list[Any]) -> Any:
        """The value of a rule that has no method."""
        raise AssertionError(f"no method for {rule}")


_Match = Callable[..., re.Match[str] | None]
# Plain tuples, as the loop unpacks those quickest.
_Rule = tuple[str, int, Callable[[list[Any]], Any] | None]
"""Its symbol, its length, and what makes its value of its items: None if it only hands one on."""
_Reader = tuple[_Match, dict[str, _Match]]
"""What finds the next token, and by its kind, what tells if it is a keyword."""


class Automaton:
    """The parser of a file in `grammar/`."""

    def __init__(
        self, grammar: str, rules: Rules, starts: Sequence[str], *, contextual: bool = True
    ) -> None:
        def make() -> bytes:
            from macrotool.language.grammars import make_tables

            return json.dumps(make_tables(grammar, starts, contextual)).encode()

        self._tables = json.loads(cache.fetch(cache.key("grammar", grammar), make))
        self._states: list[dict[str, int]] = self._tables["states"]
        """By symbol, the next state, or -1 minus the number of the rule to reduce."""
        self._rules = [_prepared(rules, *fields) for fields in self._tables["rules"]]
        self._readers: dict[int, _Reader] = {}
        self._shortcuts: dict[tuple[int, str, str], int] = {}

    def parse(
        self, text: str, start: str, offset: int = 0, is_name: Callable[[Token], bool] | None = None
    ) -> Any:
        """The value of the rule `start`, or a `ParseError`. Places count from `offset`.

        `is_name` may say of a keyword that it is a plain name after all.
        """
        table, rules, shortcuts = self._states, self._rules, self._shortcuts
        readers, reader_of_state = self._readers, self._tables["reader_of_state"]
        state, final = self._tables["starts"][start]
        states, values = [state], list[Any]()
        position = place = 0
        while True:
            number = reader_of_state[state]
            match, keywords = readers.get(number) or self._reader(number)
            if found := match(text, position):
                kind: str = found.lastgroup  # type: ignore[assignment]
                place, position = found.end("start"), found.end()
                token = Token(text[place:position])
                token.kind, token.start = kind, place + offset
                if kind in keywords and (word := keywords[kind](token)):
                    token.kind = word.lastgroup or kind
                    kind = token.kind = kind if is_name and is_name(token) else token.kind
            else:
                token = self._last_token(text, position, offset, place + offset, states)
                kind = END
            while (action := table[state].get(kind)) is not None and action < 0:
                symbol, length, build = rules[-1 - action]
                if length == 1:
                    states.pop()
                    if build:
                        values.append(build([values.pop()]))
                elif build:
                    first = len(values) - length
                    values[first:] = [build(values[first:])]
                    del states[first + 1 :]
                key = (states[-1], symbol, kind)
                state = shortcuts.get(key) or self._shortcut(*key)
                if state == final and kind == END:
                    return values[-1]
                states.append(state)
            if action is None:
                raise ParseError(token, self._expected(states))
            state = action
            states.append(state)
            values.append(token)

    def _reader(self, number: int) -> _Reader:
        """Patterns are slow to compile, so each waits until a state needs it. 0 reads any token."""
        choices, keywords = self._tables["readers"][number]
        self._readers[number] = (
            re.compile(f"{self._tables['ignored']}(?P<start>)(?:{choices})").match,
            {
                kind: re.compile("|".join(f"(?P<{name}>{word})" for name, word in words)).fullmatch
                for kind, words in keywords.items()
            },
        )
        return self._readers[number]

    def _last_token(
        self, text: str, position: int, offset: int, previous: int, states: list[int]
    ) -> Token:
        """Where no token can be read: the end, with the place of the one before, or an error."""
        skipped = re.compile(self._tables["ignored"]).match(text, position)
        position = skipped.end() if skipped else position
        if position == len(text):
            return _token("", END, previous)
        token = _token(text[position], "", position + offset)
        if found := self._reader(0)[0](text, position):
            token = _token(found[0], found.lastgroup or "", position + offset)
        raise ParseError(token, self._expected(states))

    def _shortcut(self, below: int, symbol: str, kind: str) -> int:
        """The state for a new `symbol`, handed on as far as the next token lets it go."""
        state = self._states[below][symbol]
        while (action := self._states[state].get(kind, 0)) < 0:
            above, _, build = self._rules[-1 - action]
            if build:
                break
            state = self._states[below][above]
        self._shortcuts[below, symbol, kind] = state
        return state

    def _expected(self, states: list[int]) -> set[str]:
        """The kinds of token that would be shifted, after any reductions."""

        def fits(kind: str) -> bool:
            stack = states.copy()
            while (action := self._states[stack[-1]].get(kind)) is not None and action < 0:
                symbol, length, _ = self._rules[-1 - action]
                del stack[len(stack) - length :]
                stack.append(self._states[stack[-1]][symbol])
            return action is not None

        kinds = self._states[states[-1]].keys() - {END}
        return {kind for kind in kinds if kind.isupper() and fits(kind)}


def _prepared(
    rules: Rules, symbol: str, length: int, name: str, parts: list[Any], gives_lone_part: bool
) -> _Rule:
    """A rule of the tables, with the quickest way from its items to its value."""
    method = _as_they_are if name.startswith("_") else getattr(rules, name, None)
    method = method or partial(rules.otherwise, name)
    if all(part and not part[1] for part in parts):
        if gives_lone_part and len(parts) == 1:
            return (symbol, length, None if length == 1 else itemgetter(parts[0][0]))
        if len(parts) == length:
            return (symbol, length, method)

    def build(items: list[Any]) -> Any:
        chosen: list[Any] = []
        for part in parts:
            if part is None:
                chosen.append(None)
            elif not part[1]:
                chosen.append(items[part[0]])
            elif chosen:
                chosen += items[part[0]]
            else:  # A list grows at its end, and copying it each time would be quadratic.
                chosen = items[part[0]]
        return chosen[0] if gives_lone_part and len(chosen) == 1 else method(chosen)

    return (symbol, length, build)


def _as_they_are(parts: list[Any]) -> list[Any]:
    return parts
