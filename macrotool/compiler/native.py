"""Making machine code through llvmlite, loading it from the cache where possible, and calling it.

`assemble` turns LLVM IR into object code. `load` puts object code into this process, and builds
it only if the cache lacks it. `Code` calls it. The interpreter and a model's kernels use these,
and `routine` does all three for one of our own loops.

Every argument is one word of eight bytes: an integer, the bits of a float, or an address. A
NamedTuple goes as the address of a row of such words (`Packed`). Arrays go without their lengths,
so nothing checks an index. Unlike the solvers' native.py files, this one is ordinary Python.
"""

import contextlib
import ctypes
import importlib
import threading
import time
from collections.abc import Callable, Iterator
from functools import cache as remembered
from typing import Any

import llvmlite
import llvmlite.binding as llvm
import numpy as np

from macrotool import cache

FEWEST_FOR_VECTORS = 16
"""Vector instructions compile slowly, and need loops of a few times their width to repay it."""

_DTYPES = (np.dtype(np.float64), np.dtype(np.int64))
# Laid over an array, this gives its address, even if the array is empty.
_NO_BYTES = ctypes.c_char * 0
_time_preparing = [0.0]
_LOCK = threading.RLock()
_loaded: dict[str, int] = {}


class Code:
    """A native function whose arguments are integers, arrays and records, giving an integer."""

    def __init__(self, address: int, argument_count: int) -> None:
        self.address = address
        signature = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * argument_count)
        self._function = signature(address)

    def __call__(self, *arguments: Any) -> int:
        packed = [Packed(a) if isinstance(a, tuple) else a for a in arguments]
        result: int = self._function(*map(_word, packed))
        return result


class Packed:
    """A NamedTuple laid out for native code, in eight bytes a field. It keeps the arrays alive."""

    def __init__(self, record: tuple[Any, ...]) -> None:
        self._contents = [Packed(field) if isinstance(field, tuple) else field for field in record]
        self._words = (ctypes.c_int64 * len(record))(*map(_word, self._contents))
        self.address = ctypes.addressof(self._words)

    def change(self, position: int, field: Any) -> None:
        """Replaces a field, also for the records that hold this one."""
        self._contents[position], self._words[position] = field, _word(field)


def _word(value: Any) -> int:
    """The eight bytes that stand for an argument or a field."""
    if type(value) is int:
        return value
    if isinstance(value, np.ndarray):
        if value.dtype not in _DTYPES or not value.flags.c_contiguous:
            raise TypeError("native code takes contiguous arrays of float64 or int64")
        return ctypes.addressof(_NO_BYTES.from_buffer(value.data))
    if isinstance(value, float):
        return int(np.float64(value).view(np.int64))
    return value.address if isinstance(value, Code | Packed) else int(value)


@remembered
def _processor() -> tuple[str, str]:
    """The name and the features of this processor, for which the code is made."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


def _machine(effort: int) -> Any:
    name, features = _processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=effort, jit=True)


@remembered
def _engine() -> Any:
    return llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(0))


def assemble(text: str, *, effort: int, optimise: bool = False) -> bytes:
    """Object code for LLVM IR. `effort`, 0 to 2, is that of the code generator.

    With `optimise`, the IR is improved first. At effort 2 that is LLVM's whole pipeline, which
    finds vector lanes. Below that, a few quick passes move variables to registers and tidy loops.
    """
    machine = _machine(effort)
    module = llvm.parse_assembly(text)
    module.triple, module.data_layout = machine.triple, str(machine.target_data)
    if optimise and effort == 2:
        tuning = llvm.PipelineTuningOptions(speed_level=2)
        tuning.loop_vectorization, tuning.loop_unrolling = True, False
        builder = llvm.create_pass_builder(machine, tuning)
        builder.getModulePassManager().run(module, builder)
    elif optimise:
        module.verify()
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_loop_rotate_pass()
        passes.run(module, llvm.create_pass_builder(machine, llvm.PipelineTuningOptions()))
    code: bytes = machine.emit_object(module)
    return code


def _key(identity: str) -> str:
    return cache.key(identity, llvmlite.__version__, llvm.get_process_triple(), *_processor())


def is_made(identity: str) -> bool:
    """Whether `load` is likely to find this function, and need not build it."""
    return identity in _loaded or cache.has(_key(identity))


def load(identity: str, build: Callable[[str], bytes]) -> int:
    """The address of a function. `identity` must tell it from every other.

    `build` is given the function's name, and gives the object code, if the cache lacks it.
    """
    with preparing():
        if identity not in _loaded:
            key = _key(identity)
            symbol = f"macrotool_{key}"
            engine = _engine()
            code = cache.fetch(key, lambda: build(symbol))
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[identity] = engine.get_function_address(symbol)
        return _loaded[identity]


@contextlib.contextmanager
def preparing() -> Iterator[None]:
    """For making or loading code: one thread at a time, with `solving_clock` stopped."""
    with _LOCK:
        began = solving_clock()
        try:
            yield
        finally:
            _time_preparing[0] += solving_clock() - began


def imported(name: str) -> Any:
    """Imports a library that only some solves need, with `solving_clock` stopped."""
    with preparing():
        return importlib.import_module(name)


def solving_clock() -> float:
    """Seconds on a clock that stands still while machine code or a library is made or loaded."""
    return time.perf_counter() - _time_preparing[0]


@remembered
def routine(function: Callable[..., int], *, wide: bool = False) -> Code:
    """The machine code of a function written in the subset of Python that `translate` takes.

    With `wide`, its loops use vector lanes, and add in any order. That takes longer to compile.
    """

    def build(symbol: str) -> bytes:
        from macrotool.compiler.translate import translate

        text = translate(function, symbol)
        if wide:
            # A sum can be split over lanes only if its terms may be regrouped.
            text = text.replace("= fadd ", "= fadd reassoc nsz ")
        return assemble(text, effort=2 if wide else 1, optimise=True)

    address = load(f"{function.__module__}.{function.__name__} {wide}", build)
    return Code(address, function.__code__.co_argcount)
