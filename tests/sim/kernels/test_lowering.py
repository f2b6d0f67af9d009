"""Our own instructions for indexing and for counting references do what NumPy and Python do."""

import weakref

import numpy as np
import pytest

from smilecube.sim.kernels.jit import inline, kernel


def shuffle(cube, whole, i, j):
    cube[i, j, -1] = cube[-1, 0, i] + whole[j]
    cube[0, np.uint8(2), j] = whole[np.int32(-2)]
    whole[i] = cube[1][j, 3].real
    cube[1, 1] = 7
    return cube[i, -2, j]


@pytest.mark.parametrize(("kind", "order"), [(np.float32, "C"), (complex, "C"), (float, "F")])
def test_entries_are_read_and_written_as_in_numpy(kind, order):
    compiled = kernel(shuffle)
    for i, j in ((0, 1), (-1, -3), (1, -1)):
        ours, plain = ((np.arange(24).reshape(2, 3, 4).astype(kind, order), 10 * np.arange(5)) for _ in range(2))
        assert compiled(*ours, i, j) == shuffle(*plain, i, j)
        for found, expected in zip(ours, plain, strict=True):
            np.testing.assert_array_equal(found, expected)


@inline
def tail(pair):
    return pair[0][1:]


@inline
def last(pair):
    first, second = pair
    return first[1:][-1] + second[-1]


def borrows(x):
    return last((x, x[:2]))


def is_given_a_view(x):
    return tail((x, x))[0]


def copies(x):
    x[1:] = x[:-1]
    return x[2]


@pytest.mark.parametrize(("function", "expected"), [(borrows, 4), (is_given_a_view, 1), (copies, 1)])
def test_an_argument_is_neither_freed_early_nor_kept(function, expected):
    compiled, x = kernel(function), np.arange(4.0)
    alive = weakref.ref(x)
    assert compiled(x) == expected
    assert alive() is x
    del x
    assert alive() is None


def test_a_returned_view_keeps_its_array_alive():
    x = np.arange(4.0)
    alive, view = weakref.ref(x), kernel(lambda x: tail((x, x)))(x)
    del x
    assert alive() is not None
    assert view.tolist() == [1, 2, 3]
    del view
    assert alive() is None
