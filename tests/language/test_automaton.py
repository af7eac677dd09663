"""Lark's own parser is the reference, on texts that are made from each grammar and then spoilt."""

import random
import re

import lark
import pytest

from macrotool.importers.dynare.parser import _STARTS
from macrotool.language.automaton import Automaton, ParseError, Rules
from tests.support import ROOT

STARTS = {"mdl": ["start", "expression"], "bimets": ["start", "expression"], **_STARTS}
WORDS = """a b2 model models in not VAR var when é `x` "t" 't' $x$ 1 2.5 .5e-3 1..3
+ - * / ^ ** .* .^ '
< <= == != ~= ! ~ & && | || .GT. ( ) [ ] { } , ; : = # (real) AUTO MODEL END EQ> IF> IDENTITY> PDL>
BEHAVIORAL> COEFF> ERROR> IV>x TSRANGE,1,1,2,1 ? //c %c""".split()


class AsTuples(Rules):
    def otherwise(self, rule, parts):
        return rule, [(p.kind, str(p), p.start) if isinstance(p, str) else p for p in parts]


def as_tuples(tree):
    if isinstance(tree, lark.Tree):
        return str(tree.data), list(map(as_tuples, tree.children))
    return tree if tree is None else (tree.type, str(tree), tree.start_pos)


def sentence(theirs, generator, symbol, depth=0):
    if symbol.is_term:
        pattern = theirs.get_terminal(symbol.name).pattern
        if pattern.type == "str":
            return [pattern.value]
        return [generator.choice([w for w in WORDS if re.fullmatch(pattern.to_regexp(), w)])]
    choices = [rule.expansion for rule in theirs.rules if rule.origin == symbol]
    is_ending = depth > 20 or generator.random() < 0.7
    items = min(choices, key=len) if is_ending and depth > 2 else generator.choice(choices)
    return [word for item in items for word in sentence(theirs, generator, item, depth + 1)]


@pytest.mark.parametrize("grammar", STARTS)
def test_trees_and_errors_are_those_of_lark(grammar):
    generator, starts = random.Random(0), STARTS[grammar]
    theirs = lark.Lark(
        (ROOT / "grammar" / f"{grammar}.lark").read_text(encoding="utf-8"),
        parser="lalr",
        start=starts,
        lexer="basic" if grammar == "mdl" else "contextual",
    )
    ours = Automaton(grammar, AsTuples(), starts, contextual=grammar != "mdl")
    accepted = 0
    for _ in range(400):
        start = generator.choice(starts)
        words = sentence(theirs, generator, lark.grammar.NonTerminal(start))
        if generator.random() < 0.5:
            at = generator.randrange(len(words) + 1)
            words[at : at + generator.randrange(2)] = generator.sample(
                WORDS, generator.randrange(2)
            )
        text = "".join(word + generator.choice([" "] * 8 + ["\n", ""]) for word in words)
        try:
            expected = as_tuples(theirs.parse(text, start=start))
        except lark.UnexpectedInput as error:
            with pytest.raises(ParseError) as caught:
                ours.parse(text, start)
            assert caught.value.token.start == error.pos_in_stream, text
            if isinstance(error, lark.UnexpectedToken) and len(words) < 12:  # Lark is slow at this.
                assert caught.value.expected == error.accepts - {"$END"}, text
        else:
            assert ours.parse(text, start) == expected, text
            accepted += 1
    assert 100 < accepted < 380
