"""The promise to programs: a released name, argument or keyword stays.

`cargo xtask python` also runs each release's own tests and examples on this package.
"""

import subprocess
import sys

import pytest
from conftest import PACKAGE, TESTDATA


@pytest.mark.parametrize("release", ["75db624"])
def test_every_released_name_argument_and_keyword_is_still_there(release):
    released = set((TESTDATA / f"python-{release}.txt").read_text().splitlines())
    line = [sys.executable, PACKAGE / "tools/interface.py"]
    printed = subprocess.run(line, check=True, stdout=subprocess.PIPE, text=True).stdout
    today = set(printed.splitlines())

    names = {fact.split()[0] for fact in released}
    lost = {fact for fact in released - today if " needs " not in fact}
    demands = {fact for fact in today - released if " needs " in fact and fact.split()[0] in names}
    assert len(names) > 50
    assert not lost and not demands
