"""As plain Python, a kernel does what its machine code does."""

import numpy as np

from dcdsl.kernels import jit
from dcdsl.kernels.interpreting import interpreted
from dcdsl.kernels.jit import kernel


def stir(rows, words):
    for index in range(62, 64):
        words[0] |= 1 << index
    for row in rows:
        row.sum += row.size * row.size
        row.size = row.sum + 1
    rows[1] = rows[0]
    return rows[0].is_set + rows[1].is_set, words[0] * 3


def test_fields_widening_and_overflow_are_as_in_compiled_code(monkeypatch, tmp_path):
    def result_of(function):
        fields = [("sum", np.int64), ("size", np.int32), ("is_set", np.bool_)]
        rows, words = np.array([(0, 2**20, True), (5, 3, False)], fields), np.zeros(1, np.int64)
        return function(rows, words), rows.tolist(), words.tolist()

    monkeypatch.setattr("numba.config.CACHE_DIR", str(tmp_path))
    expected = (2, 2**62), [(2**40, 1, True)] * 2, [-(2**62)]
    assert result_of(interpreted(stir)) == result_of(kernel(stir)) == expected


def test_trailing_zeros():
    words = [np.int64(word) for word in (1, 40, -(2**63))]
    assert list(map(jit._trailing_zeros_in_python, words)) == [0, 3, 63]
