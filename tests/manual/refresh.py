"""Write today's output into the manual's examples, after a change of method.

    python -m tests.manual.refresh [PAGE ...]

Read the difference before committing it: the prose around an example may quote its numbers.
"""

import contextlib
import doctest
import io
import os
import sys
import tempfile
import textwrap
from pathlib import Path

from tests.manual.test_docs import EXAMPLE, FLAGS, PAGES


def refreshed(text):
    namespace = {"__name__": "__main__"}

    def run(block):
        indent, language, code = block[1], block[2], textwrap.dedent(block[3])
        if language == "python":
            exec(code, namespace)
            return block[0]
        lines = code.splitlines(keepends=True)
        added = 0
        for example in doctest.DocTestParser().get_examples(code):
            with contextlib.redirect_stdout(io.StringIO()) as printed:
                try:
                    exec(compile(example.source, "example", "single"), namespace)
                except Exception:
                    if example.exc_msg is None:
                        raise
                    continue
            if not doctest.OutputChecker().check_output(example.want, printed.getvalue(), FLAGS):
                start = example.lineno + example.source.count("\n") + added
                old, new = example.want.count("\n"), printed.getvalue().splitlines(keepends=True)
                lines[start : start + old] = new
                added += len(new) - old
        return textwrap.indent(f"```pycon\n{''.join(lines)}```", indent)

    return EXAMPLE.sub(run, text)


if __name__ == "__main__":
    os.environ["MPLBACKEND"] = "Agg"
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            text = refreshed(page.read_text(encoding="utf-8"))
        page.write_text(text, encoding="utf-8")
