from pathlib import Path
from typing import Literal, final

__all__ = ["VERSION", "Output", "call", "main"]

VERSION: str

@final
class Output:
    json: str
    text: str
    html: str
    model_warnings: list[str]
    warnings: list[str]
    error: tuple[Literal["model", "usage", "evaluation"], str] | None
    files: dict[Path, bytes]

def call(arguments: list[str], files: dict[Path, bytes]) -> Output: ...
def main(arguments: list[str]) -> int: ...
