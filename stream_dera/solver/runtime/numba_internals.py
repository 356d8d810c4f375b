"""All that is used of numba beyond its public interface."""

import struct
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import numba
from llvmlite.binding import Linkage, parse_assembly, parse_bitcode
from numba.core.caching import FunctionCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.pythonapi import PythonAPI
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.np import arrayobj

__all__ = ["KernelCompiler", "cache_in", "compiled", "trailing_zeros", "widen_integers"]


def compiled(function: Callable[..., Any], *, from_python: bool, inline: bool) -> Any:
    """Without reference counting, and without the wrappers that nobody calls."""
    own: dict[str, Any] = {"nogil": True} if from_python else {"no_cpython_wrapper": True}
    own["pipeline_class"] = KernelCompiler if from_python else _PartCompiler
    # `forceinline` is said either way, or a callee would inherit it from its caller.
    return numba.njit(_nrt=False, error_model="numpy", no_cfunc_wrapper=True, forceinline=inline, **own)(function)


def cache_in(dispatcher: Any, folder: Path) -> None:
    """Wherever the package is installed, and even if the folder is read-only."""
    usual = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES, CacheLocator.folder = f"{__name__}.{CacheLocator.__name__}", folder
    try:
        dispatcher._cache = _KernelCache(dispatcher.py_func)
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = usual


def widen_integers(dispatcher: Any) -> None:
    """Left alone, numba compiles a copy for each width of integer and for each constant that it is called with."""
    resolve = dispatcher.get_call_template

    def widened(kind: Any) -> Any:
        if isinstance(kind, numba.types.Integer) and kind.signed:
            return numba.int64
        return numba.boolean if isinstance(kind, numba.types.Boolean) else kind

    dispatcher.get_call_template = lambda arguments, keywords: resolve(tuple(map(widened, arguments)), keywords)


class _PartLibrary(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into kernels. Numba would also make machine code of it on its own."""

    @property
    def codegen(self) -> Any:
        return _WithoutEnvironments(self._codegen) if self._finalized else self._codegen

    def get_pointer_to_function(self, _name: str) -> int:
        self._ensure_finalized()
        return 0

    def _optimize_final_module(self) -> None:
        """The kernel's library does."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _WithoutEnvironments:
    def __init__(self, codegen: Any) -> None:
        self._codegen = codegen

    def __getattr__(self, name: str) -> Any:
        return (lambda *_: None) if name == "set_env" else getattr(self._codegen, name)


class _KernelLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """Told that nobody else calls the parts, LLVM passes each only those fields of an instance that it reads."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and not function.is_declaration:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _is_for_a_kernel(context: Any) -> bool:
    """The two changes below must leave the rest of a program that uses numba alone."""
    return any(isinstance(library, _PartLibrary | _KernelLibrary) for library in context._codelib_stack[-1:])


def _index_as_it_is(context: Any, builder: Any, kind: Any, index: Any, size: Any) -> Any:
    """Kernels never count from an array's end. Allowing for that at each index would take a fifth of their time."""
    if kind.signed and _is_for_a_kernel(context):
        return context.cast(builder, index, kind, numba.intp)
    return _index_from_either_end(context, builder, kind, index, size)


def _data_of_record(api: Any, record: Any, buffer: Any) -> Any:
    """`PyVoidScalarObject.obval`. Asked for a buffer, numpy describes every field, which outlasts a short kernel."""
    if not _is_for_a_kernel(api.context):
        return _data_through_buffer(api, record, buffer)
    words = api.builder.bitcast(record, api.voidptr.as_pointer())
    return api.builder.load(api.builder.gep(words, [api.py_ssize_t(_AFTER_OBJECT_HEAD)]))


_AFTER_OBJECT_HEAD = object.__basicsize__ // struct.calcsize("P") + 1
_index_from_either_end, arrayobj.fix_integer_index = arrayobj.fix_integer_index, _index_as_it_is
_data_through_buffer, PythonAPI.extract_record_data = PythonAPI.extract_record_data, _data_of_record


class KernelCompiler(Compiler):  # type: ignore[misc]
    library_class: ClassVar[type[JITCodeLibrary]] = _KernelLibrary

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = self.library_class(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class _PartCompiler(KernelCompiler):
    library_class = _PartLibrary


class CacheLocator:
    folder: ClassVar[Path]

    def __init__(self, line: int) -> None:
        self._line, self._folder = line, self.folder

    @classmethod
    def from_function(cls, function: Callable[..., Any], _source: str) -> "CacheLocator":
        return cls(function.__code__.co_firstlineno)

    def ensure_cache_path(self) -> None:
        """It has been made."""

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> str:
        return self._folder.name

    def get_disambiguator(self) -> str:
        return str(self._line)


class _KernelCache(FunctionCache):  # type: ignore[misc]
    def load_overload(self, signature: Any, target_context: Any) -> Any:
        """Only the machine code. Numba would first ready its whole compiler, and parse each kernel's bitcode too."""
        codegen = target_context.codegen()
        key = self._index_key(signature, codegen)
        with self._guard_against_spurious_io_errors():
            if stored := self._cache_file.load(key):
                (name, kind, (machine_code, _)), description, *rest = stored
                codegen._engine._defined_symbols |= {description.llvm_func_name, description.llvm_cpython_wrapper_name}
                library = name, kind, (machine_code, parse_assembly("").as_bitcode())
                loaded = self._impl.rebuild(target_context, (library, description, *rest))
                loaded.library._get_module_for_linking = cache(lambda: self._bitcode_of(key))
                return loaded
        return None

    def _bitcode_of(self, key: object) -> Any:
        """For a new kernel that calls this one."""
        (_, _, (_, bitcode)), *_ = self._cache_file.load(key)
        return parse_bitcode(bitcode)
