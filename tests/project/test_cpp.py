"""The C++ tests; tests/cpp/run also takes them through the sanitizers."""

import subprocess

from support import ROOT


def test_cpp_tests_pass():
    result = subprocess.run([ROOT / "tests" / "cpp" / "run"], capture_output=True, text=True)
    assert result.returncode == 0 and "13 test cases out of 13 passed" in result.stderr, (
        result.stderr
    )
