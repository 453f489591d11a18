"""Makes a kernel's object code callable.

Importing LLVM to do so takes a seventh of a short run. A kernel needs only a few absolute addresses filled
in, so on x86-64 Linux that is done here, and LLVM gets whatever else turns up.
"""

import ctypes
import mmap
import struct
import sys
from typing import Any, NamedTuple

ENTRY_POINT = "restore_kernel"
_ELF_64, _X86_64 = b"\x7fELF\x02\x01", 62
_CODE_OR_DATA, _SYMBOLS, _RELOCATIONS, _UNWINDING = 1, 2, 4, 0x70000001  # kinds of section
_WRITTEN, _LOADED = 1, 2  # its flags
_ABSOLUTE = 1  # the one kind of relocation that the large code model needs

_owners: list[Any] = []  # machine code lives only as long as these do


class _Section(NamedTuple):
    name: int
    kind: int
    flags: int
    address: int
    offset: int
    size: int
    link: int
    target: int
    alignment: int
    entry_size: int

    def of(self, code: bytes) -> bytes:
        return code[self.offset : self.offset + self.size]

    @property
    def runs_in_place(self) -> bool:
        is_aligned = self.offset % max(self.alignment, 1) == 0
        return self.kind == _CODE_OR_DATA and not self.flags & _WRITTEN and is_aligned


def _symbols(code: bytes, sections: list[_Section], base: int) -> list[tuple[str, int | None]]:
    """Each one's name and address, for the file at `base`. What it does not define is the C library's."""
    table = next(one for one in sections if one.kind == _SYMBOLS)
    names, process, found = sections[table.link].of(code), ctypes.CDLL(None), []
    for start, _, _, section, value, _ in struct.iter_unpack("<IBBHQQ", table.of(code)):
        name = names[start : names.index(0, start)].decode()
        outside = getattr(process, name, None) if name and not section else None
        is_own = 0 < section < len(sections)
        address = ctypes.cast(outside, ctypes.c_void_p).value if outside else None
        found.append((name, base + sections[section].offset + value if is_own else address))
    return found


def link_in_place(code: bytes) -> int | None:
    """The entry point's address in a copy of the whole file; None if that needs more than is done here."""
    if sys.platform != "linux" or not code.startswith(_ELF_64) or code[18] != _X86_64:
        return None
    first, size, count = struct.unpack_from("<Q10xHH", code, 40)
    sections = [_Section(*struct.unpack_from("<IIQQQQIIQQ", code, first + n * size)) for n in range(count)]
    # Nothing is ever thrown through a kernel.
    loaded = [one for one in sections if one.flags & _LOADED and one.kind != _UNWINDING]
    if not all(one.runs_in_place for one in loaded):
        return None
    memory = mmap.mmap(-1, len(code), mmap.MAP_PRIVATE)
    memory.write(code)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    symbols = _symbols(code, sections, base)
    for table in (one for one in sections if one.kind == _RELOCATIONS and sections[one.target] in loaded):
        for at, kind, symbol, addend in struct.iter_unpack("<QIIq", table.of(code)):
            if kind != _ABSOLUTE or (address := symbols[symbol][1]) is None:
                return None
            struct.pack_into("<Q", memory, sections[table.target].offset + at, address + addend)
    extent = ctypes.c_void_p(base), ctypes.c_size_t(len(code))
    if ctypes.CDLL(None).mprotect(*extent, mmap.PROT_READ | mmap.PROT_EXEC):
        return None
    _owners.append(memory)
    return dict(symbols).get(ENTRY_POINT)


def target_machine() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(*llvm_cpu(), opt=3, codemodel="jitdefault", jit=True)


def llvm_cpu() -> tuple[str, str]:
    import llvmlite.binding as llvm

    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot read the features of every CPU
        return llvm.get_host_cpu_name(), ""


def link_with_llvm(code: bytes) -> int:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    _owners.append(engine)
    return int(engine.get_function_address(ENTRY_POINT))


def link(code: bytes) -> int:
    return link_in_place(code) or link_with_llvm(code)
