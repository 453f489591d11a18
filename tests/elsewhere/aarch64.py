"""Compiles every kernel for ARM, on any machine: python -m tests.elsewhere.aarch64

It does not run them. LLVM ends the process if a kernel uses an instruction that ARM lacks.
"""

import os
from unittest import mock

os.environ.update(NUMBA_CPU_NAME="generic", NUMBA_CPU_FEATURES="")  # numba reads these as it is imported

import llvmlite.binding as llvm

from restore_cli.kernels import catalog
from restore_cli.kernels.runtime import compiler, linker
from restore_cli.kernels.runtime.calling import Kernel, Variant

# Each one's CPU, and how an object file's header names ARM.
TARGETS = {
    "aarch64-unknown-linux-gnu": ("generic", b"\x01\x00\xb7\x00"),
    "arm64-apple-darwin": ("apple-m1", b"\x0c\x00\x00\x01"),
}


def compiled(kernel, triple):
    machine = llvm.Target.from_triple(triple).create_target_machine(TARGETS[triple][0], opt=3)

    def retargeted(text, parse=llvm.parse_assembly):
        assert "llvm.x86" not in text, kernel.name
        module = parse(text)
        module.triple, module.data_layout = triple, str(machine.target_data)
        return module

    variant = Variant(curved=True, given=frozenset(p.name for p in kernel.parameters if p.optional))
    with (
        mock.patch.object(linker, "target_machine", return_value=machine),
        mock.patch.object(compiler, "llvm", mock.Mock(wraps=llvm, parse_assembly=retargeted)),
    ):
        return compiler.build(kernel.name, variant, kernel.kinds(variant))


def main():
    with mock.patch("platform.machine", return_value="aarch64"):
        import restore_cli.kernels.lanes  # noqa: F401
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    for kernel in (value for value in vars(catalog).values() if isinstance(value, Kernel)):
        for triple, (_, signature) in TARGETS.items():
            code, stands_alone = compiled(kernel, triple)
            assert stands_alone, kernel.name
            assert signature in code[:20], kernel.name
            print(f"{kernel.name}: {len(code)} bytes for {triple}")


if __name__ == "__main__":
    main()
