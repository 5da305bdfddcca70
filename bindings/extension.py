"""Describes the extension module to `cffi-gen-src`. Its declarations are the headers' own."""

import re
from pathlib import Path

from cffi import FFI

HERE = Path(__file__).parent


def declarations(header: Path) -> str:
    """The header without what cffi cannot parse: all but numeric macros, and the C++ guard."""
    text = re.sub(r"#ifdef __cplusplus.*?#endif", "", header.read_text(), flags=re.DOTALL)
    return re.sub(r"^#(?!define \w+ \d).*", "", text, flags=re.MULTILINE)


ffibuilder = FFI()
ffibuilder.cdef(declarations(HERE.parent / "c_core/include/dlfsk.h"))
ffibuilder.cdef(declarations(HERE / "batch.h"))
ffibuilder.cdef(declarations(HERE / "kernels_host.h"))
ffibuilder.set_source("dlfsk_embedded._core", '#include "batch.h"\n#include "kernels_host.h"')
