"""Turns the Arm kernels' inline assembly into C, so that the host can run it under sanitizers."""

import re

_STATEMENT = re.compile(r'__asm__\s*(?:volatile\s*)?\(((?:\s*"[^"]*")+)\s*(:[^;]*)\);')
_OPERAND = re.compile(r'"[=+&]*\w+"\s*\(((?:[^()]|\((?:[^()]|\([^()]*\))*\))*)\)')


def without_assembly(preprocessed: str) -> str:
    """Each instruction becomes a call to its twin in arm_dsp.h. One that has none will not link."""
    return _STATEMENT.sub(_as_call, preprocessed)


def _as_call(statement: re.Match[str]) -> str:
    text = "".join(re.findall(r'"([^"]*)"', statement[1]))
    if not text:  # only steers the compiler
        return ";"
    values = _OPERAND.findall(statement[2])
    text = re.sub(r"%Q(\d), %R\1", r"%\1, %\1", text)
    text = re.sub(r"(%\d), (lsl|asr) #(\w+)", r"arm_\2(\1, \3)", text)
    name, result, sources = re.split(r",? ", text.replace("#", ""), maxsplit=2)
    call = f"{result} = (__typeof__({result}))arm_{name}({sources});"
    return re.sub(r"%(\d)", lambda number: f"({values[int(number[1])]})", call)
