"""Lark turns a grammar into the tables that `automaton.py` parses by.

That takes a tenth of a second, so the tables are cached, and this file is imported only when the
cache lacks them. They are plain lists and dictionaries, stored as JSON.
"""

import re
from collections.abc import Sequence
from typing import Any

from lark import Lark
from lark.grammar import Rule
from lark.lexer import TerminalDef

from macrotool.resources import bundled


def make_tables(name: str, starts: Sequence[str], contextual: bool) -> dict[str, Any]:
    """For a file in `grammar/`. If `contextual`, each state reads only the tokens that it takes."""
    text = (bundled("grammar") / f"{name}.lark").read_text(encoding="utf-8")
    lark = Lark(text, parser="lalr", start=list(starts))
    table = lark.parse_interactive("", start=starts[0]).parser_state.parse_conf.parse_table
    rules = {rule: number for number, rule in enumerate(lark.rules)}
    states = [
        {
            str(symbol): -1 - rules[target] if isinstance(target, Rule) else target
            for symbol, (_, target) in table.states[state].items()
        }
        for state in range(len(table.states))
    ]
    # Lark's documented order: by priority, then the longest possible, then the longest pattern.
    terminals = sorted(
        (t for t in lark.terminals if t.name not in lark.ignore_tokens),
        key=lambda t: (-t.priority, -t.pattern.max_width, -len(t.pattern.value), t.name),
    )
    readers = {tuple(terminals): 0}
    reader_of_state = [
        readers.setdefault(tuple(t for t in terminals if t.name in state), len(readers))
        if contextual
        else 0
        for state in states
    ]
    ignored = "|".join(lark.get_terminal(name).pattern.to_regexp() for name in lark.ignore_tokens)
    return {
        "states": states,
        "starts": {start: (table.start_states[start], table.end_states[start]) for start in starts},
        "rules": list(map(_rule, rules)),
        "ignored": f"(?:{ignored})*+",
        "readers": list(map(_reader, readers)),
        "reader_of_state": reader_of_state,
    }


def _rule(rule: Rule) -> list[Any]:
    """Its symbol, its length, its method, its `parts`, and whether a lone part is its value.

    Each of `parts` is None for an optional item that was left out, or else the place of an item
    and whether that is a list to be spread.
    """
    places = iter(enumerate(rule.expansion))
    parts: list[tuple[int, bool] | None] = []
    for is_left_out in rule.options.empty_indices or [False] * len(rule.expansion):
        if is_left_out:
            parts.append(None)
            continue
        place, item = next(places)
        if not item.is_term:
            parts.append((place, item.name.startswith("_")))
        elif rule.options.keep_all_tokens or not getattr(item, "filter_out", False):
            parts.append((place, False))
    symbol = str(rule.origin.name)
    gives_lone_part = rule.options.expand1 and not rule.alias
    return [symbol, len(rule.expansion), str(rule.alias or symbol), parts, gives_lone_part]


def _reader(terminals: Sequence[TerminalDef]) -> tuple[str, dict[str, list[tuple[str, str]]]]:
    """A pattern for the next token, and the keywords that each kind of token may turn out to be.

    So `model` is a keyword, but `models` is a name.
    """
    words = [t for t in terminals if t.pattern.type == "str"]
    keywords: dict[str, list[tuple[str, str]]] = {}
    covered = set()
    for general in (t for t in terminals if t.pattern.type == "re"):
        for word in (word for word in words if word.priority == general.priority):
            found = re.match(general.pattern.to_regexp(), word.pattern.value)
            if found and found[0] == word.pattern.value:
                keywords.setdefault(general.name, []).append((word.name, word.pattern.to_regexp()))
                covered.add(word)
    # With its group at the end, a choice is passed over at a glance at its first character.
    choices = (f"(?:{t.pattern.to_regexp()})(?P<{t.name}>)" for t in terminals if t not in covered)
    return "|".join(choices) or "(?!)", keywords
