"""Keeping some elements of a vector, without a branch. A *choice* is a word with a bit for each, as `packed` gives."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils

from . import Array
from .compiler import inline
from .intrinsics import address, shuffled, typed
from .lookups import each
from .numba_internals import has_feature
from .vectors import WIDE, WIDTH, WORDS, Vector, words_at

_BITS = np.arange(2**WIDTH)[:, None] >> np.arange(WIDTH) & 1
_PLACES = np.argsort(1 - _BITS, axis=1, kind="stable").astype(np.uint32).ravel()


@inline
def places_of(choice: Any) -> Any:
    """A vector of words: the places of the set bits, in rising order, and then those of the others."""
    return words_at(_PLACES, WIDTH * choice)


@typed
def count_of(_: Any, choice: Any) -> Any:
    """`choice.bit_count()`."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])


def _permuted(builder: Any, words: Any, places: Any) -> Any:
    """LLVM makes one instruction of this."""
    return each(builder, WORDS, places, lambda place: builder.extract_element(words, place))


@typed
def _at_places(_: Any, words: Any, places: Any) -> Any:
    return WORDS(WORDS, WORDS), lambda context, builder, signature, args: _permuted(builder, *args)


@inline
def chosen(words: Any, choice: Any) -> Any:
    """A vector of words, with the chosen ones first."""
    return _at_places(words, places_of(choice))


@typed
def _put_chosen(_: Any, array: Any, start: Any, values: Any, choice: Any, low: Any, high: Any) -> Any:
    """AVX-512 has an instruction for it. Elsewhere each half is put in the order of its `places_of`."""
    wide, bits = Vector("word", WIDE).llvm, Vector("bit", WIDE).llvm

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        def store(words: Any, at: Any) -> None:
            first = address(context, builder, array, args[0], at)
            builder.store(words, builder.bitcast(first, words.type.as_pointer()), align=4)

        words, at, chosen = builder.bitcast(args[2], wide), args[1], args[3]
        if has_feature(context, "avx512f"):
            kind, name = ir.FunctionType(wide, [wide, wide, bits]), f"llvm.x86.avx512.mask.compress.v{WIDE}i32"
            mask = builder.bitcast(builder.trunc(chosen, ir.IntType(WIDE)), bits)
            store(builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [words, words, mask]), at)
        else:
            after = builder.add(at, builder.ctpop(builder.and_(chosen, chosen.type(2**WIDTH - 1))))
            for first, places, to in ((0, args[4], at), (WIDTH, args[5], after)):
                store(_permuted(builder, shuffled(builder, words, words, range(first, first + WIDTH)), places), to)

    return types.void(array, types.int64, values, types.int64, WORDS, WORDS), generate


@inline
def put_chosen(array: Array, start: Any, values: Any, choice: Any) -> None:
    """Write the chosen elements of a wide vector to a uint32 array, floats as their bits. It spoils up to WIDE."""
    _put_chosen(array, start, values, choice, places_of(choice & ((1 << WIDTH) - 1)), places_of(choice >> WIDTH))
