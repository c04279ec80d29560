"""Every use of numba beyond its public interface. Any release of numba may change these parts.

So `pyproject.toml` allows one minor release, and this is the file to check before allowing another.
"""

import gc
import pickle
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache, partial
from typing import Any

import numba
from llvmlite import binding
from numba.core import cgutils, types
from numba.core.caching import NullCache
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler, CompileResult
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher, cpu_target
from numba.core.runtime import rtsys
from numba.core.serialize import dumps


class CodeStore(NullCache):  # type: ignore[misc]
    """What numba asks for a function's machine code, and tells when it has compiled some."""

    def read(self, variant: str) -> bytes | None:
        """`variant` names the types of the arguments, and the processor."""
        raise NotImplementedError

    def write(self, variant: str, code: bytes) -> None:
        raise NotImplementedError

    def making(self, variant: str) -> AbstractContextManager[object]:
        """Is entered before a variant is read, and left once it has been loaded or compiled."""
        return nullcontext()

    def load_overload(self, signature: Any, context: Any) -> Any:
        # Not `context.refresh()`, which imports the whole compiler: stored code needs the runtime
        # alone, and every start would pay for the rest in time and memory.
        rtsys.initialize(context)
        try:
            stored = pickle.loads(self.read(_variant(signature)) or b"")
        except (EOFError, pickle.UnpicklingError):
            return None
        return _restored(context, *stored)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        # Dynamic globals are addresses, which are right in this process only.
        if not compiled.library.has_dynamic_globals:
            without_listing = compiled._replace(type_annotation=None)
            self.write(_variant(signature), dumps(without_listing._reduce()))


def _restored(context: Any, library: Any, description: Any, *rest: Any) -> Any:
    """Only a caller that is being compiled needs the LLVM code, and parsing it is half of a load.

    So numba is given a stand-in, which has just the one name that it looks for.
    """
    name, kind, (machine_code, llvm_code) = library
    entry = f'define void @"{description.llvm_cpython_wrapper_name}"() {{ ret void }}'
    stand_in = binding.parse_assembly(entry).as_bitcode()
    compiled = CompileResult._rebuild(
        context, (name, kind, (machine_code, stand_in)), description, *rest
    )
    compiled.library._get_module_for_linking = cache(partial(binding.parse_bitcode, llvm_code))
    return compiled


def processor() -> str:
    """The kind that code is compiled for."""
    return repr(cpu_target.target_context.codegen().magic_tuple())


def _variant(signature: Any) -> str:
    return f"{str(signature)!r}, {processor()}"


@contextmanager
def _no_collections() -> Iterator[None]:
    """The compiler makes millions of objects, and collections would take a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _any_value(kind: Any) -> Any:
    return kind.literal_type if isinstance(kind, types.IntegerLiteral) else kind


class _Function(CPUDispatcher):  # type: ignore[misc]
    def get_call_template(self, arguments: Any, keywords: Any) -> Any:
        """numba would compile a callee anew for each constant number that a caller passes."""
        named = {name: _any_value(kind) for name, kind in keywords.items()}
        return super().get_call_template(tuple(map(_any_value, arguments)), named)

    def compile(self, signature: Any) -> Any:
        if (compiled := self.overloads.get(signature)) is not None:
            return compiled.entry_point
        with global_compiler_lock, self._cache.making(_variant(signature)), _no_collections():
            return super().compile(signature)


class _InlinedCode(JITCodeLibrary):  # type: ignore[misc]
    """Its callers take its LLVM code, so it needs no machine code of its own."""

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True
        whole = self._get_module_for_linking()
        # numba writes each function's environment to a variable, which therefore has to exist.
        kept = (each for each in whole.global_variables if each.name.startswith("_ZN08NumbaEnv"))
        empty = self.codegen._create_empty_module(self.name)
        self._final_module = binding.parse_assembly("\n".join(map(str, (empty, *kept))))
        super()._finalize_final_module()


class _StepCompiler(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        state = self.state
        state.library = _InlinedCode(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().define_pipelines()


def _declare(function: Any, store: CodeStore, compiler: type, **options: bool) -> Any:
    shared = {"nopython": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    compiled = _Function(function, targetoptions=shared | options, pipeline_class=compiler)
    compiled._cache = store
    return compiled


def callable_from_python(function: Callable[..., Any], counts: bool, store: CodeStore) -> Any:
    """`counts` turns on reference counting, without which it cannot allocate."""
    return _declare(function, store, Compiler, _nrt=counts, nogil=True)


def inlined(function: Callable[..., Any], counts: bool, store: CodeStore) -> Any:
    options = {"forceinline": True, "no_cpython_wrapper": True}
    return _declare(function, store, _StepCompiler, _nrt=counts, **options)


def entry_point(compiled: Any, arguments: tuple[object, ...]) -> Any:
    """The code for arguments of these types, without the dispatcher that would check them."""
    return compiled.compile(tuple(map(numba.typeof, arguments)))


# The rest is for intrinsics, which numba gives a `context` and an LLVM `builder`.


def first_address(context: Any, builder: Any, array_type: Any, array: Any) -> Any:
    return context.make_array(array_type)(context, builder, array).data


def uncounted_view(context: Any, builder: Any, view_type: Any, address: Any, length: Any) -> Any:
    view = context.make_array(view_type)(context, builder)
    size = length.type(context.get_abi_sizeof(context.get_data_type(view_type.dtype)))
    context.populate_array(
        view, data=address, shape=[length], strides=[size], itemsize=size, meminfo=None
    )
    return view._getvalue()


def llvm_function(builder: Any, function_type: Any, name: str) -> Any:
    return cgutils.get_or_insert_function(builder.module, function_type, name)


def no_result(context: Any) -> Any:
    return context.get_dummy_value()
