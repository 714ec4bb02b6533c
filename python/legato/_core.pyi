from typing import Any

class InputError(ValueError): ...

version: str

def __getattr__(name: str) -> Any: ...
