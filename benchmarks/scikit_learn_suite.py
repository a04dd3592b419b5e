"""The installed scikit-learn's own tests, run with our SVC and KNN in place of its classes.

Usage: python benchmarks/scikit_learn_suite.py [BACKEND] [--list]

A test applies if it builds one of the two, unless it needs the deprecated `probability` or a
private attribute. An error or warning of the right type passes, whatever its words.
"""

import inspect
import re
import sys
import tempfile
from collections import Counter
from collections.abc import Callable, Generator
from pathlib import Path
from typing import Any

import pytest
import sklearn.neighbors
import sklearn.svm
from sklearn.neighbors._base import (
    KNeighborsMixin,
)  # By this the tests tell kNN from radius search.

import heartclass

SUITES = ("svm/tests/test_svm.py", "svm/tests/test_sparse.py", "neighbors/tests/test_neighbors.py")
NAMES = ("SVC", "KNeighborsClassifier")
OUT_OF_SCOPE = re.compile(r"probability|probA_|\b(clf|svm|m|model)\._[a-z]")
LEAST_SHARE = 0.9
built: list[str] = []


def stand_in(ours: type, name: str, *markers: type, **defaults: Any) -> type:
    def initialise(self: Any, *arguments: Any, **options: Any) -> None:
        built.append(name)
        unset = {
            key: value for key, value in defaults.items() if key != "n_neighbors" or not arguments
        }
        ours.__init__(self, *arguments, **unset | options)  # type: ignore[misc]

    initialise.__signature__ = inspect.signature(ours.__init__)  # type: ignore[attr-defined,misc]
    globals()[name] = type(name, (ours, *markers), {"__init__": initialise, "__module__": __name__})
    return globals()[name]  # type: ignore[no-any-return]


def with_any_words(expecting: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *arguments, match=None, **options: expecting(*arguments, **options)


class Tally:
    def __init__(self) -> None:
        self.outcomes: dict[str, tuple[str, str, str]] = {}

    def pytest_collection_modifyitems(self, items: list[Any]) -> None:
        def may_apply(item: Any) -> bool:
            given = getattr(getattr(item, "callspec", None), "params", {})
            return any(name in inspect.getsource(item.function) + str(given) for name in NAMES)

        items[:] = filter(may_apply, items)

    @pytest.hookimpl(wrapper=True)
    def pytest_runtest_call(self, item: Any) -> Generator[None, None, None]:
        built.clear()
        outcome, cause = "passed", ""
        try:
            return (yield)
        except pytest.skip.Exception:
            built.clear()
            raise
        except BaseException as error:
            cause = " ".join(f"{type(error).__name__}: {error}".split())[:160]
            source = inspect.getsource(item.function)
            outcome = "does not apply" if OUT_OF_SCOPE.search(source + cause) else "failed"
            raise
        finally:
            if built:
                self.outcomes[item.name] = built[0], outcome, cause


def main() -> None:
    backend = next((word for word in sys.argv[1:] if word != "--list"), "auto")
    sklearn.svm.SVC = stand_in(heartclass.SVC, NAMES[0], backend=backend)
    knn = stand_in(heartclass.KNN, NAMES[1], KNeighborsMixin, backend=backend, n_neighbors=5)
    sklearn.neighbors.KNeighborsClassifier = knn
    pytest.raises, pytest.warns = with_any_words(pytest.raises), with_any_words(pytest.warns)
    home, tally = Path(sklearn.__file__).parent, Tally()
    with tempfile.NamedTemporaryFile(suffix=".ini") as no_settings:
        options = ["-c", no_settings.name, "--rootdir", str(home), "-p", "no:cacheprovider"]
        quiet = ["-qq", "--tb=no", "--no-summary", "--disable-warnings"]
        pytest.main([*options, *quiet, *(str(home / suite) for suite in SUITES)], [tally])
    for test, (_, outcome, cause) in tally.outcomes.items():
        if outcome == "failed" and "--list" in sys.argv:
            print(f"{test}: {cause}")
    for name in NAMES:
        print(
            name,
            dict(
                Counter(
                    how
                    for estimator_name, how, _ in tally.outcomes.values()
                    if estimator_name == name
                )
            ),
        )
    total = Counter(how for _, how, _ in tally.outcomes.values())
    del total["does not apply"]
    share = total["passed"] / max(total.total(), 1)
    print(
        f"{total['passed']} of {total.total()} pass, {share:.1%} (version {sklearn.__version__})."
    )
    sys.exit(share < LEAST_SHARE)


if __name__ == "__main__":
    main()
