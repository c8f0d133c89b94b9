"""Keep the modules that released pickles name importable, wherever their contents live now.

A pickle names the module that defined each class. When such a module moves, add it here.
"""

import sys
from importlib import import_module

_MOVED_AFTER_0_1 = {
    "_bootstrap": "_results._bootstrap",
    "_client": "_collect._client",
    "_covariates": "_models._covariates",
    "_executor": "_simulation._executor",
    "_fit": "_fitting._fit",
    "_hypothesis": "_results._hypothesis",
    "_messages": "_collect._messages",
    "_result": "_results._result",
    "_sample_size": "_simulation._sample_size",
    "_screening": "_input._screening",
    "_server": "_collect._server",
    "_simulate": "_simulation._simulate",
    "_stream": "_fitting._stream",
    "_study": "_simulation._study",
    "_summary": "_results._summary",
}


def register_old_names() -> None:
    """`pickle` imports the package before one of its modules, and then finds these."""
    for old, new in _MOVED_AFTER_0_1.items():
        sys.modules[f"ldpsgd.{old}"] = import_module(f"ldpsgd.{new}")
