"""Fails if the files of a Rust crate import one another in a circle. Usage: imports.py FOLDER...

A name counts as coming from the file that defines it, whichever module re-exports it.
"""

import re
import sys
from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

Name = tuple[str, ...]
USE = re.compile(r"^ *(pub(?:\([^)]*\))? )?use ([\w{][^;]*);", re.MULTILINE)
PATH = re.compile(r"(?<![\w:$])\w+(?:::\w+)+")
INLINE_MODULE = re.compile(r"^mod \w+ \{$.*?^\}$", re.MULTILINE | re.DOTALL)


def read_modules(root: Path) -> dict[Name, str]:
    """The code of each module, without comments, tests and visibilities."""
    modules = {}
    for path in root.rglob("*.rs"):
        name = path.relative_to(root).with_suffix("").parts
        if name[0] != "bin":
            code = path.read_text("utf-8").split("\n#[cfg(test)]\n")[0]
            # The parent of an inline module is its own file.
            code = INLINE_MODULE.sub(lambda found: found[0].replace("use super::", "use self::"), code)
            name = name[:-1] if name[-1] in ("mod", "lib", "main") else name
            modules[name] = re.sub(r"//.*|(?<=pub)\(in [^)]*\)", "", code)
    return modules


def expand(tree: str) -> Iterator[Name]:
    """The paths in the text of a `use`."""
    prefixes: list[Name] = [()]
    for path, end in re.findall(r"([\w:*]*)(?: as \w+)?\s*([{},]|$)", tree):
        steps = tuple(step for step in path.split("::") if step)
        if end == "{":
            prefixes.append(prefixes[-1] + steps)
            continue
        if steps:
            yield prefixes[-1] + (() if steps == ("self",) else steps)
        if end == "}":
            prefixes.pop()


def absolute(modules: dict[Name, str], module: Name, path: Name) -> Name | None:
    """A path from the crate's root, or None if it leads to another crate."""
    if path[0] in ("crate", "self"):
        return (module if path[0] == "self" else ()) + path[1:]
    if path[0] == "super":
        ups = path.count("super")
        return module[: len(module) - ups] + path[ups:]
    return module + path if (*module, path[0]) in modules else None


def imports(modules: dict[Name, str]) -> dict[Name, set[Name]]:
    aliases: dict[Name, Name] = {}
    used: dict[Name, list[Name]] = {module: [] for module in modules}
    for module, code in modules.items():
        for public, tree in USE.findall(code):
            for path in filter(None, (absolute(modules, module, path) for path in expand(tree))):
                aliases[(*module, path[-1])] = path
                used[module] += [] if public else [path]
        inline = (tuple(path.split("::")) for path in PATH.findall(USE.sub("", code)))
        used[module] += filter(None, (absolute(modules, module, path) for path in inline))

    def owner(path: Name) -> Name:
        module = max((path[:n] for n in range(len(path) + 1) if path[:n] in modules), key=len)
        item = path[: len(module) + 1]
        if item == module or aliases.get(item, item) == item:
            return module
        return owner(aliases[item] + path[len(item) :])

    return {module: set(map(owner, paths)) - {module} for module, paths in used.items()}


def main(roots: list[str]) -> None:
    for root in roots:
        try:
            TopologicalSorter(imports(read_modules(Path(root)))).prepare()
        except CycleError as error:
            circle = " <- ".join("::".join(module) or "crate" for module in error.args[1])
            sys.exit(f"{root}: these import one another: {circle}")


if __name__ == "__main__":
    main(sys.argv[1:])
