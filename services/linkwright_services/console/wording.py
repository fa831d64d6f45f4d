"""Errors are written to follow "error: ". On the page they stand alone."""


def as_sentence(text: str) -> str:
    """Give text a capital and a full stop. One that begins with an edit's name keeps its case."""
    start = text[:1].upper() if text.partition(" ")[0].isalpha() else text[:1]
    return f"{start}{text[1:]}{'' if text.endswith(('.', '?')) else '.'}"
