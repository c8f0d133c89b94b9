"""Markdown tables, printed a line at a time."""


def line(*cells):
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*titles):
    line(*titles)
    print("|" + "---|" * len(titles))


def show(values, form=".2f"):
    """Up to four values, or the first and the range of the others."""
    if values is None:
        return ""
    if len(values) > 4:
        text = f"{values[0]:{form}}; {min(values[1:]):{form}} to {max(values[1:]):{form}}"
    else:
        text = ", ".join(f"{value:{form}}" for value in values)
    return text.replace("inf", "∞")
