"""Each of numba's private parts that we use still does what we use it for."""

import inspect

import numba
import numpy as np
import pytest
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary, JITCPUCodegen
from numba.core.compiler import Compiler

from stream_dera.solver.runtime.numba_internals import cache_in, compiled, trailing_zeros, widen_integers


def kernel(function):
    return compiled(function, from_python=True, inline=False)


def doubled(number):
    return 2 * number


@pytest.mark.parametrize(
    ("owner", "name", "arguments"),
    [
        (JITCodeLibrary, "get_pointer_to_function", 2),
        (JITCodeLibrary, "_ensure_finalized", 1),
        (JITCodeLibrary, "_optimize_final_module", 1),
        (JITCodeLibrary, "_finalize_final_module", 1),
        (JITCPUCodegen, "set_env", 3),
        (Compiler, "compile_extra", 2),
        (FunctionCache, "load_overload", 3),
        (FunctionCache, "_index_key", 3),
        (JITCodeLibrary, "_get_module_for_linking", 1),
        (FunctionCache, "_guard_against_spurious_io_errors", 1),
    ],
)
def test_the_methods_that_we_override_or_call_are_there(owner, name, arguments):
    assert len(inspect.signature(getattr(owner, name)).parameters) == arguments


def test_a_part_runs_inside_a_kernel_and_has_no_machine_code_of_its_own():
    part = compiled(doubled, from_python=False, inline=False)
    assert kernel(lambda number: part(number) + 1)(20) == 41
    (result,) = part.overloads.values()
    assert result.library.get_pointer_to_function(result.fndesc.llvm_func_name) == 0


def test_a_part_is_compiled_once_for_all_widths_and_constants():
    widen_integers(part := compiled(doubled, from_python=False, inline=False))
    assert kernel(lambda small: part(small[0]) + part(1) + part(2))(np.array([3], np.int16)) == 12
    assert part.signatures == [(numba.int64,)]


def test_kernels_count_no_references_and_so_cannot_allocate():
    assert "NRT_incref" not in (first := _first_of_ones()).inspect_llvm(first.signatures[0]).split("define")[1]
    with pytest.raises(Exception, match="NRT"):
        kernel(lambda size: np.ones(size)[0])(3)


def _first_of_ones():
    first = kernel(lambda values: values[1:][0])
    assert first(np.ones(2)) == 1
    return first


def test_a_kernel_is_cached_in_the_folder_given_and_loaded_from_it(tmp_path):
    first, second = kernel(doubled), kernel(doubled)
    for dispatcher in (first, second):
        cache_in(dispatcher, tmp_path)
        assert dispatcher(4) == 8
    assert {path.suffix for path in tmp_path.iterdir()} == {".nbi", ".nbc"}
    assert (first.stats.cache_hits.total(), second.stats.cache_hits.total()) == (0, 1)


def test_a_loaded_kernel_comes_without_bitcode_and_a_new_one_can_still_call_it(tmp_path):
    first, loaded = kernel(doubled), kernel(doubled)
    for dispatcher in (first, loaded):
        cache_in(dispatcher, tmp_path)
        dispatcher(4)
    (result,) = loaded.overloads.values()
    assert not list(result.library._shared_module.functions)
    assert list(result.library._get_module_for_linking().functions)
    assert kernel(lambda number: loaded(number) + 1)(20) == 41


def test_trailing_zeros_finds_the_lowest_bit():
    assert list(map(kernel(lambda bits: trailing_zeros(bits)), (1, 12, 1 << 40))) == [0, 2, 40]


def test_a_kernel_takes_an_index_as_it_is_and_other_compiled_code_still_counts_from_the_end():
    def at(values, index):
        return values[index]

    values, checked = np.arange(4), kernel(at)
    checked.targetoptions["boundscheck"] = True
    assert checked(values, 3) == numba.njit(at, boundscheck=True)(values, -1) == 3
    with pytest.raises(IndexError):
        checked(values, -1)


def test_a_kernel_reads_and_writes_a_record_in_place_without_asking_for_its_buffer():
    def counted(record):
        record.count += 1
        return record.weight

    table, ours, usual = (
        np.array([(1, 0.5), (7, 2.5)], [("count", "i8"), ("weight", "f8")]),
        kernel(counted),
        numba.njit(counted),
    )
    assert (ours(table[1]), usual(table[1]), table["count"].tolist()) == (2.5, 2.5, [1, 9])
    assert ["extract_record_data" in each.inspect_llvm(each.signatures[0]) for each in (ours, usual)] == [False, True]
