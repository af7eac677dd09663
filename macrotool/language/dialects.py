"""Telling from its content which language a model file is in."""

import re

_BIMETS = r"(?m)^\s*(?:MODEL\s*$(?!\s*[;(])|(?i:IDENTITY|BEHAVIORAL)\s*>\s*\w+\s*(?:TSRANGE.*)?$)"


def dialect(text: str) -> str:
    """mdl or bimets."""
    code = re.sub(r"(?m)^\s*\n", "", text)
    if re.search(_BIMETS, code) and re.search(r"(?im)^\s*EQ\s*>|^\s*END\s*$", code):
        return "bimets"
    return "mdl"
